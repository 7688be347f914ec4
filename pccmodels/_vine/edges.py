"""A vine's edges, and the checks on what users put on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pccmodels._data import Label
from pccmodels._families import PairCopula
from pccmodels._formats.table import Link
from pccmodels._vine.structure import Structure
from pccmodels._vine.values import is_function

Pairs = PairCopula | Sequence[Sequence[PairCopula]]
EdgeKey = tuple[Label, Label, Sequence[Label]]


@dataclass(frozen=True)
class Edge:
    """The copula of `first` and `second` given the variables in `given`."""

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
        pair = f"{self.first},{self.second}"
        return f"{pair}|{','.join(map(str, self.given))}" if self.given else pair


def check_pair(pair: PairCopula, link: Link, names: tuple[Label, ...]) -> None:
    """Refuse what cannot stand on an edge."""
    if not isinstance(pair, PairCopula):
        cure = (
            f"write {pair.__name__}()" if isinstance(pair, type) else "use one such as Gumbel(2.0)"
        )
        raise TypeError(f"Edge {link.label(names)} needs a pair-copula, not {pair!r}: {cure}.")
    for name, value in pair.parameters.items():
        if is_function(value) and not link.given:
            raise ValueError(
                f"{name} on edge {link.label(names)} is a function, but an edge of the first tree "
                "has no conditioning variables. For a covariate, pass one value per row."
            )
        if getattr(value, "ndim", 0) > 1:
            raise ValueError(
                f"{name} on edge {link.label(names)} has {value.ndim} dimensions. Pass a scalar, "
                "or a vector with one value per row."
            )


def arrange(structure: Structure, pairs: Pairs) -> list[list[PairCopula]]:
    """Give the pair-copulas by tree, checking their number."""
    size = len(structure.names)
    if isinstance(pairs, PairCopula | type):
        return [[pairs] * (size - 1 - t) for t in range(structure._depth)]
    trees = list(pairs)
    if any(isinstance(tree, PairCopula | type) for tree in trees):
        raise TypeError(
            "pairs must be a list of trees, each a list of pair-copulas: [[a, b], [c]]."
        )
    if len(trees) > structure._depth:
        raise ValueError(f"The structure has {structure._depth} trees, but pairs has {len(trees)}.")
    arranged = [list(tree) for tree in trees]
    for t, tree in enumerate(arranged):
        if len(tree) != size - 1 - t:
            edges = "; ".join(link.label(structure.names) for link in structure._tree(t))
            raise ValueError(
                f"Tree {t + 1} needs {size - 1 - t} pair-copulas, not {len(tree)}: {edges}."
            )
    return arranged


def edge_key(key: Any) -> tuple[Label, Label, tuple[Label, ...]]:
    """Read (first, second, given); `given` may be left out in the first tree."""
    if isinstance(key, tuple | list) and len(key) == 2:
        return key[0], key[1], ()
    if not isinstance(key, tuple | list) or len(key) != 3 or not isinstance(key[2], tuple | list):
        raise ValueError(
            "An edge is (first, second, given), with `given` a tuple such as () or ('b',); not "
            f"{key!r}."
        )
    return key[0], key[1], tuple(key[2])
