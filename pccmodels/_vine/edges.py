"""A vine's edges, and the checks on what users put on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pccmodels._families import PairCopula
from pccmodels._families.family import form_of
from pccmodels._parameters.parameter import is_function
from pccmodels._structure.pairing import Pairing, edge_label
from pccmodels._structure.skeleton import Skeleton
from pccmodels._tables.types import Label

Pairs: TypeAlias = PairCopula | Sequence[Sequence[PairCopula]]
"""A list of trees, each a list of pair-copulas; or one pair-copula for every edge."""

EdgeKey: TypeAlias = tuple[Label, Label, Sequence[Label]] | tuple[Label, Label]
"""An edge as (first, second, given); `given` may be left out in the first tree."""


@dataclass(frozen=True)
class Edge:
    """The copula of `first` and `second` given the variables in `given`.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> edge = pcc.Vine.dvine(["a", "b", "c"], pcc.Frank(2.0)).edges[-1]
    >>> edge.label, edge.tree, edge.copula
    ('a,c|b', 2, Frank(theta=2))
    """

    first: Label
    second: Label
    given: tuple[Label, ...]
    copula: PairCopula

    @property
    def tree(self) -> int:
        """The edge's tree, counted from 1."""
        return len(self.given) + 1

    @property
    def label(self) -> str:
        """The edge as it appears in parameter labels: "Co,K|Ti,Sc"."""
        return edge_label(self.first, self.second, self.given)


def check_pair(pair: object, pairing: Pairing, names: Sequence[Label]) -> None:
    """Raise an error unless `pair` is a pair-copula that is valid on this edge."""
    if not isinstance(pair, PairCopula):
        cure = (
            f"write {pair.__name__}()" if isinstance(pair, type) else "use one such as Gumbel(2.0)"
        )
        raise TypeError(f"Edge {pairing.label(names)} needs a pair-copula, not {pair!r}: {cure}.")
    for name, value in pair.parameters.items():
        if is_function(value) and not pairing.given:
            raise ValueError(
                f"{name} on edge {pairing.label(names)} is a function, but an edge of the first "
                "tree has no conditioning variables. For a covariate, pass one value per row."
            )
        dimensions = getattr(value, "ndim", 0)
        if dimensions > 1:
            raise ValueError(
                f"{name} on edge {pairing.label(names)} has {dimensions} dimensions. Pass a "
                "scalar, or a vector with one value per row."
            )


def check_constant(pair: PairCopula, edge: str) -> None:
    """Raise `ValueError` if a pair-copula varies by row, as that of a stationary vine cannot."""
    values = pair.parameters.values()
    if form_of(pair).spec or any(is_function(x) or getattr(x, "ndim", 0) for x in values):
        raise ValueError(
            f"Edge {edge} varies by row, but the pair-copulas of a MarkovVine are the same at all "
            "times. Give each parameter one value. Seasons and trends belong in the margins."
        )


def pairs_by_tree(skeleton: Skeleton, pairs: Pairs) -> list[list[PairCopula]]:
    """Return a user's pair-copulas by tree, checking their number."""
    if isinstance(pairs, PairCopula | type):  # `check_pair` has the message for a class.
        skeleton.check_size()
        return [[pairs] * len(skeleton.tree(t)) for t in range(skeleton.depth)]
    given = list(pairs)
    if any(isinstance(tree, PairCopula | type) for tree in given):
        raise TypeError(
            "pairs must be a list of trees, each a list of pair-copulas: [[a, b], [c]]."
        )
    if len(given) > skeleton.depth:
        raise ValueError(f"The structure has {skeleton.depth} trees, but pairs has {len(given)}.")
    trees = [list(tree) for tree in given]
    for t, tree in enumerate(trees):
        needed = skeleton.tree(t)
        if len(tree) != len(needed):
            edges = "; ".join(map(skeleton.label, needed))
            raise ValueError(
                f"Tree {t + 1} needs {len(needed)} pair-copulas, not {len(tree)}: {edges}."
            )
    return trees


def read_edge(edge: EdgeKey | Edge) -> tuple[Label, Label, tuple[Label, ...]]:
    """Return (first, second, given), however a user names an edge."""
    match edge:
        case Edge():
            return edge.first, edge.second, edge.given
        case (first, second):
            return first, second, ()
        case (first, second, tuple() | list() as given):
            return first, second, tuple(given)
    raise ValueError(
        "An edge is (first, second, given), with `given` a tuple such as () or ('b',); not "
        f"{edge!r}."
    )
