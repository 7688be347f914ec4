"""A vine's edge, identified by the column positions of its variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from pccmodels._tables.types import Label

Conditional: TypeAlias = tuple[int, frozenset[int]]
"""A conditional distribution, as (variable, conditioning set)."""


def marginal(variable: int) -> Conditional:
    """Return a variable's marginal distribution, as a `Conditional` with no conditioning set."""
    return variable, frozenset()


def edge_label(first: Label, second: Label, given: Sequence[Label]) -> str:
    """Return an edge's label, in the form "a,b|c,d"."""
    pair = f"{first},{second}"
    return f"{pair}|{','.join(map(str, given))}" if given else pair


class Pairing(NamedTuple):
    """An edge's two conditioned variables and its conditioning set, as column positions."""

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
        """The distributions that the h-functions return: each variable, also given the other."""
        given = frozenset(self.given)
        return (self.first, given | {self.second}), (self.second, given | {self.first})

    def other(self, variable: int) -> int:
        """Return the conditioned variable that is not `variable`."""
        return self.second if variable == self.first else self.first

    def result_for(self, variable: int) -> Conditional:
        """Return the member of `results` that is the conditional distribution of `variable`."""
        return variable, frozenset((*self.given, self.other(variable)))

    def named(self, names: Sequence[Label]) -> tuple[Label, Label, tuple[Label, ...]]:
        """Return (first, second, given) as labels."""
        return names[self.first], names[self.second], tuple(names[k] for k in self.given)

    def label(self, names: Sequence[Label]) -> str:
        """Return the edge's label, in the form "a,b|c,d"."""
        return edge_label(*self.named(names))

    def moved(self, columns: Sequence[int]) -> Pairing:
        """Return the edge with each variable k renumbered to `columns[k]`."""
        given = tuple(columns[k] for k in self.given)
        return Pairing(columns[self.first], columns[self.second], given)


Tree: TypeAlias = tuple[Pairing, ...]
Trees: TypeAlias = tuple[Tree, ...]
