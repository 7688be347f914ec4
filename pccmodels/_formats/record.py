"""A vine as plain data: what every format is read into and written from."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pccmodels._families import PairCopula
from pccmodels._families.family import transposed
from pccmodels._structure.matrix import write_matrix
from pccmodels._structure.names import relabelling
from pccmodels._structure.pairing import Pairing
from pccmodels._tables.tables import Label

Converted = TypeVar("Converted")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Begin the message of any `ValueError` with where it arose."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where} {error}") from None


def labels_from_one(size: int) -> range:
    """Give the labels by which other libraries know their variables."""
    return range(1, size + 1)


@dataclass(frozen=True)
class VineRecord:
    """The names, each edge's pair-copula by tree, and the order in which variables are drawn."""

    names: tuple[Label, ...]
    pairs: dict[Pairing, PairCopula]
    order: tuple[int, ...]

    @classmethod
    def named(
        cls, pairs: dict[Pairing, PairCopula], order: Sequence[int], names: Sequence[Label] | None
    ) -> VineRecord:
        """Make the record of another library's vine, calling its variable k `names[k]`."""
        labels, columns = relabelling(len(order), names)
        return cls(
            names=labels,
            pairs={pairing.moved(columns): pair for pairing, pair in pairs.items()},
            order=tuple(columns[k] for k in order),
        )

    def as_matrix(
        self, convert: Callable[[PairCopula], Converted], *, diagonal_first: bool
    ) -> tuple[np.ndarray, dict[tuple[int, int], Converted]]:
        """Give the structure matrix, and by (tree, column) what `convert` makes of each pair.

        A pair is turned so that the diagonal's variable is its first argument, or its second.
        """
        matrix, places = write_matrix(self.pairs, self.order)
        converted = {}
        for (pairing, pair), place in zip(self.pairs.items(), places, strict=True):
            with located(f"Edge {pairing.label(self.names)}:"):
                convert(pair)  # An error should show the pair as the user has it, not turned.
            turned = pair if place.straight == diagonal_first else transposed(pair)
            converted[place.tree, place.column] = convert(turned)
        return matrix, converted
