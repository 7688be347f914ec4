"""A vine's trees on column positions: the internal representation of a `Structure`."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from pccmodels._limits import require_edges
from pccmodels._structure import graph
from pccmodels._structure.lags import copies_of, lagged_names
from pccmodels._structure.names import read_order
from pccmodels._structure.pairing import Pairing, Tree, Trees
from pccmodels._tables.types import Label


def check_depth(trees: object, available: int) -> int:
    """Validate a number of trees to keep, and cap it at the number `available`."""
    if isinstance(trees, bool) or not isinstance(trees, numbers.Integral) or trees < 0:
        raise ValueError(f"trees must be a whole number from 0 up, not {trees!r}.")
    return min(int(trees), available)


def _path_tree(order: tuple[int, ...], t: int) -> Tree:
    return tuple(
        Pairing(order[i], order[i + t + 1], order[i + 1 : i + t + 1])
        for i in range(len(order) - t - 1)
    )


def _star_tree(order: tuple[int, ...], t: int) -> Tree:
    return tuple(Pairing(order[t], other, order[:t]) for other in order[t + 1 :])


def listed_tree(trees: Trees, t: int) -> Tree:
    """Return one of some trees."""
    return trees[t]


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The trees of a regular vine.

    Attributes
    ----------
    names
        The variables, in the order of the columns.
    tree
        Returns tree t, counted from 0. Trees are built on demand: a D-vine on 300 variables has
        44,850 edges, few of which survive truncation.
    depth
        The number of trees.
    order
        The order in which the variables are sampled.
    lags
        The order of a stationary vine. Its trees hold only the edges that reach the present, each
        of which stands for all its shifts in time.
    latent
        The variables that are never seen. They are numbered after the others.
    """

    names: tuple[Label, ...]
    tree: Callable[[int], Tree]
    depth: int
    order: tuple[int, ...]
    lags: int = 0
    latent: tuple[Label, ...] = ()

    @classmethod
    def path(cls, names: tuple[Label, ...], columns: tuple[int, ...]) -> Skeleton:
        """Return the D-vine through these columns."""
        return cls(names, partial(_path_tree, columns), depth=len(names) - 1, order=columns)

    @classmethod
    def dvine(cls, order: Iterable[Label]) -> Skeleton:
        """Return the D-vine on `order`, whose trees are paths."""
        return cls.path(*read_order(order))

    @classmethod
    def cvine(cls, order: Iterable[Label]) -> Skeleton:
        """Return the C-vine on `order`, whose trees are stars."""
        names, columns = read_order(order)
        return cls(names, partial(_star_tree, columns), depth=len(names) - 1, order=columns)

    @classmethod
    def of(
        cls,
        names: tuple[Label, ...],
        pairings: Iterable[Pairing],
        order: Sequence[int],
        latent: tuple[Label, ...] = (),
    ) -> Skeleton:
        """Build a validated vine from its edges, with `order` as sampling order if possible."""
        trees = graph.by_tree(pairings)
        graph.validate((*names, *latent), trees)
        early = range(len(names), len(names) + len(latent))
        sampling_order = graph.sampling_order(order, trees, early)
        return cls(names, partial(listed_tree, trees), len(trees), sampling_order, latent=latent)

    @cached_property
    def trees(self) -> Trees:
        """All the trees."""
        self.check_size()
        return tuple(map(self.tree, range(self.depth)))

    @cached_property
    def pairings(self) -> tuple[Pairing, ...]:
        """All the edges, tree by tree."""
        return tuple(itertools.chain(*self.trees))

    @cached_property
    def vertices(self) -> tuple[Label, ...]:
        """The names of all that the edges join: the variables, and then any lags or latent ones."""
        return (*lagged_names(self.names, self.lags), *self.latent)

    @property
    def revealed(self) -> Skeleton:
        """The same trees, with the latent variables as the last columns."""
        return replace(self, names=self.vertices, latent=())

    def label(self, pairing: Pairing) -> str:
        """Return an edge's label."""
        return pairing.label(self.vertices)

    def window(self, lags: int) -> Skeleton:
        """Return the regular vine on the variables now and at some lags, drawn oldest first."""
        size = len(self.names)
        names = lagged_names(self.names, lags)
        trees = tuple(
            tuple(copy for pairing in tree for copy in copies_of(pairing, size, lags))
            for tree in self.trees[: len(names) - 1]
        )
        order = tuple(k + lag * size for lag in reversed(range(lags + 1)) for k in self.order)
        return Skeleton(names, partial(listed_tree, trees), len(trees), order)

    def check_size(self) -> None:
        """Raise `ValueError` if the vine has too many edges to enumerate."""
        remedy = "Truncate its structure, as in Structure.dvine(order).truncate(2)."
        require_edges(len(self.vertices), self.depth, remedy)

    def truncate(self, trees: int) -> Skeleton:
        """Return the vine truncated after `trees` trees."""
        return replace(self, depth=check_depth(trees, self.depth))
