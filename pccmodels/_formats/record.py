"""A vine as plain data, which every format is read into and written from."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pccmodels._families import PairCopula
from pccmodels._families.family import transposed
from pccmodels._families.signed import unsigned
from pccmodels._structure.lags import lagged_names
from pccmodels._structure.matrix import write_matrix
from pccmodels._structure.names import relabelling
from pccmodels._structure.pairing import Pairing
from pccmodels._tables.types import Label

Converted = TypeVar("Converted")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Prefix the message of any `ValueError` raised in the block with `where`."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where} {error}") from None


def labels_from_one(size: int) -> range:
    """Return the labels 1 to `size`, by which other libraries identify variables."""
    return range(1, size + 1)


@dataclass(frozen=True)
class VineRecord:
    """A vine's variable names, its pair-copulas by edge in tree order, and its sampling order."""

    names: tuple[Label, ...]
    pairs: dict[Pairing, PairCopula]
    order: tuple[int, ...]
    lags: int = 0
    latent: tuple[Label, ...] = ()

    @property
    def vertices(self) -> tuple[Label, ...]:
        """The variables, and then any lags or latent ones."""
        return (*lagged_names(self.names, self.lags), *self.latent)

    @classmethod
    def named(
        cls, pairs: dict[Pairing, PairCopula], order: Sequence[int], names: Sequence[Label] | None
    ) -> VineRecord:
        """Return the record of another library's vine, with its variable k named `names[k]`."""
        labels, columns = relabelling(len(order), names)
        return cls(
            names=labels,
            pairs={pairing.moved(columns): pair for pairing, pair in pairs.items()},
            order=tuple(columns[k] for k in order),
        )

    def as_matrix(
        self, convert: Callable[[PairCopula], Converted], *, diagonal_first: bool
    ) -> tuple[np.ndarray, dict[tuple[int, int], Converted]]:
        """Return the structure matrix, and the converted pair-copulas by (tree, column).

        Each pair-copula is transposed if necessary, so that the variable on the diagonal is its
        first argument if `diagonal_first`, and its second otherwise.
        """
        matrix, places = write_matrix(self.pairs, self.order)
        converted = {}
        for (pairing, declared), place in zip(self.pairs.items(), places, strict=True):
            with located(f"Edge {pairing.label(self.vertices)}:"):
                pair = unsigned(declared)
                convert(pair)  # An error should show the user's pair-copula, not its transpose.
            oriented = pair if place.first_on_diagonal == diagonal_first else transposed(pair)
            converted[place.tree, place.column] = convert(oriented)
        return matrix, converted
