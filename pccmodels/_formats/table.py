"""A vine as plain data: what every format is read into and written from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from pccmodels._data import Label
from pccmodels._families import PairCopula


class Link(NamedTuple):
    """An edge's variables, as column positions."""

    first: int
    second: int
    given: tuple[int, ...]

    def label(self, names: tuple[Label, ...]) -> str:
        """Write it as "a,b|c,d"."""
        pair = f"{names[self.first]},{names[self.second]}"
        return f"{pair}|{','.join(str(names[k]) for k in self.given)}" if self.given else pair


Trees = tuple[tuple[Link, ...], ...]


@dataclass(frozen=True)
class VineTable:
    """The names, each edge's pair-copula by tree, and the order in which variables are drawn."""

    names: tuple[Label, ...]
    pairs: dict[Link, PairCopula]
    order: tuple[int, ...]
