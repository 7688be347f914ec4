"""An edge by the positions of its variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from pccmodels._tables.tables import Label

Conditional: TypeAlias = tuple[int, frozenset[int]]
"""A conditional distribution: a variable, and those that it is conditioned on."""


def marginal(variable: int) -> Conditional:
    """Name a variable's own distribution, conditioned on nothing."""
    return variable, frozenset()


def edge_label(first: Label, second: Label, given: Sequence[Label]) -> str:
    """Write an edge as "a,b|c,d"."""
    pair = f"{first},{second}"
    return f"{pair}|{','.join(map(str, given))}" if given else pair


class Pairing(NamedTuple):
    """The two variables that an edge joins, and those that it is conditioned on, as columns."""

    first: int
    second: int
    given: tuple[int, ...]

    @property
    def arguments(self) -> tuple[Conditional, Conditional]:
        """The two conditional distributions that the edge's copula joins."""
        given = frozenset(self.given)
        return (self.first, given), (self.second, given)

    @property
    def results(self) -> tuple[Conditional, Conditional]:
        """The two that its h-functions give: each variable, given the other as well."""
        given = frozenset(self.given)
        return (self.first, given | {self.second}), (self.second, given | {self.first})

    def other(self, variable: int) -> int:
        """Give the variable that this one is joined to."""
        return self.second if variable == self.first else self.first

    def result_for(self, variable: int) -> Conditional:
        """Name the result that is a distribution of this variable."""
        return variable, frozenset((*self.given, self.other(variable)))

    def named(self, names: Sequence[Label]) -> tuple[Label, Label, tuple[Label, ...]]:
        """Give (first, second, given) by label."""
        return names[self.first], names[self.second], tuple(names[k] for k in self.given)

    def label(self, names: Sequence[Label]) -> str:
        """Write it as "a,b|c,d"."""
        return edge_label(*self.named(names))

    def moved(self, columns: Sequence[int]) -> Pairing:
        """Move each variable k to `columns[k]`."""
        given = tuple(columns[k] for k in self.given)
        return Pairing(columns[self.first], columns[self.second], given)


Tree: TypeAlias = tuple[Pairing, ...]
Trees: TypeAlias = tuple[Tree, ...]
