"""Which variables each edge of a vine joins."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from pccmodels._data import Label
from pccmodels._formats.matrix import read_matrix
from pccmodels._formats.table import Link, Trees
from pccmodels._vine import graph


def check_names(labels: Iterable[Label]) -> tuple[Label, ...]:
    """Give the column order for these labels: strings as they come, integers from 0 up."""
    if isinstance(labels, str | numbers.Number):
        raise TypeError(f"Pass a list of the variables' labels, not {labels!r}.")
    given = list(labels)
    if len(given) < 2:
        raise ValueError(f"A vine needs at least two variables, not {given}.")
    if len(set(given)) < len(given):
        seen: set[Label] = set()
        twice = next(label for label in given if label in seen or seen.add(label))  # type: ignore[func-returns-value]
        raise ValueError(f"The variable {twice!r} is listed twice. Give each a label of its own.")
    if all(isinstance(label, str) for label in given):
        return tuple(map(str, given))
    whole = all(isinstance(label, numbers.Integral) for label in given)
    if not whole or set(given) != set(range(len(given))):
        raise ValueError(
            f"Labels must be all strings, or the column positions 0 to {len(given) - 1}, "
            f"not {given!r:.200}."
        )
    return tuple(range(len(given)))


def check_depth(trees: int, available: int) -> int:
    """Check a number of trees to keep; more than there are means all."""
    if isinstance(trees, bool) or not isinstance(trees, numbers.Integral) or trees < 0:
        raise ValueError(f"trees must be a whole number from 0 up, not {trees!r}.")
    return min(int(trees), available)


def _path_tree(order: tuple[int, ...], t: int) -> tuple[Link, ...]:
    return tuple(
        Link(order[i], order[i + t + 1], order[i + 1 : i + t + 1])
        for i in range(len(order) - t - 1)
    )


def _star_tree(order: tuple[int, ...], t: int) -> tuple[Link, ...]:
    given = order[:t]
    return tuple(Link(order[t], other, given) for other in order[t + 1 :])


def _listed_tree(trees: Trees, t: int) -> tuple[Link, ...]:
    return trees[t]


class Structure:
    """The trees of a regular vine, without its copulas.

    Make one with `dvine`, `cvine` or `from_matrix`, or take a vine's `structure`. Labels are
    strings, or else the column positions 0 to d - 1.
    """

    # Trees are made on demand: a D-vine on 300 variables has 44,850 edges, few of them kept.
    def __init__(
        self,
        names: tuple[Label, ...],
        tree: Callable[[int], tuple[Link, ...]],
        depth: int,
        order: tuple[int, ...],
    ) -> None:
        self._names, self._tree, self._depth, self._order = names, tree, depth, order

    @classmethod
    def _from_order(
        cls, order: Iterable[Label], tree: Callable[..., tuple[Link, ...]]
    ) -> Structure:
        if isinstance(order, set | frozenset):
            raise TypeError("A set has no order. Pass a list of the variables' labels.")
        labels = order if isinstance(order, str | numbers.Number) else list(order)
        names = check_names(labels)
        positions = tuple(map({name: k for k, name in enumerate(names)}.__getitem__, labels))
        return cls(names, partial(tree, positions), len(names) - 1, positions)

    @classmethod
    def _from_links(
        cls, names: tuple[Label, ...], links: Iterable[Link], order: Sequence[int] | None = None
    ) -> Structure:
        by_tree: dict[int, list[Link]] = {}
        for link in links:
            by_tree.setdefault(len(link.given), []).append(link)
        trees = tuple(tuple(by_tree.get(t, ())) for t in range(max(by_tree, default=-1) + 1))
        graph.validate(names, trees)
        drawn = graph.drawing_order(range(len(names)) if order is None else order, trees)
        return cls(names, partial(_listed_tree, trees), len(trees), drawn)

    @classmethod
    def dvine(cls, order: Iterable[Label]) -> Structure:
        """Make a D-vine.

        Edge i of tree t joins `order[i]` and `order[i + t + 1]`, given those between.
        """
        return cls._from_order(order, _path_tree)

    @classmethod
    def cvine(cls, order: Iterable[Label]) -> Structure:
        """Make a C-vine.

        Edge i of tree t joins `order[t]` and `order[t + i + 1]`, given `order[:t]`.
        """
        return cls._from_order(order, _star_tree)

    @classmethod
    def from_matrix(
        cls, matrix: Any, convention: str = "vinecopulib", names: Sequence[Label] | None = None
    ) -> Structure:
        """Read another library's structure matrix. Edge i of a tree is that of column i.

        Parameters
        ----------
        matrix
            Square, with labels from 1.
        convention
            "vinecopulib", or "VineCopula" for the R package.
        names
            Label k becomes `names[k - 1]`, by default k - 1.
        """
        trees, order = read_matrix(matrix, convention)
        labels, place = relabelling(len(order), names)
        links = [relabel(link, place) for tree in trees for link in tree]
        return cls._from_links(labels, links, [place[k] for k in order])

    @property
    def names(self) -> tuple[Label, ...]:
        """The variables, in the order of the data's columns."""
        return self._names

    @property
    def edges(self) -> tuple[tuple[Label, Label, tuple[Label, ...]], ...]:
        """Each edge as (first, second, given), tree by tree."""
        names = self._names
        return tuple(
            (names[first], names[second], tuple(names[k] for k in given))
            for tree in self._trees()
            for first, second, given in tree
        )

    def _trees(self) -> Trees:
        return tuple(map(self._tree, range(self._depth)))

    def truncate(self, trees: int) -> Structure:
        """Keep the first so many trees."""
        return Structure(self._names, self._tree, check_depth(trees, self._depth), self._order)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Structure) and (self._names, self._trees()) == (
            other._names,
            other._trees(),
        )

    def __hash__(self) -> int:
        return hash((self._names, self._depth))

    def __repr__(self) -> str:
        first = (
            "; ".join(link.label(self._names) for link in self._tree(0)) if self._depth else "none"
        )
        return f"Structure({len(self._names)} variables, {self._depth} trees, first tree: {first})"


def relabelling(size: int, names: Sequence[Label] | None) -> tuple[tuple[Label, ...], list[int]]:
    """Give the column order when variable k is called `names[k]`, and each variable's column."""
    if isinstance(names, str | set | frozenset):
        raise TypeError(f"Pass a list of the variables' labels, not {names!r}.")
    labels = list(range(size) if names is None else names)
    if len(labels) != size:
        raise ValueError(
            f"The matrix has {size} variables, so it needs {size} names, not {len(labels)}."
        )
    columns = check_names(labels)
    return columns, list(map({name: k for k, name in enumerate(columns)}.__getitem__, labels))


def relabel(link: Link, place: Sequence[int]) -> Link:
    """Move an edge's variables to new columns."""
    return Link(place[link.first], place[link.second], tuple(place[k] for k in link.given))
