"""A margin on a few values, with a probability for each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pccmodels._margins.base import OnePassMargin, refuse_outside
from pccmodels._margins.family import Number
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor


def _chosen(table: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return a table's entries at some places along its last axis, broadcasting the others."""
    shape = np.broadcast_shapes(table.shape[:-1], places.shape)
    whole = np.broadcast_to(table, (*shape, table.shape[-1]))
    return np.take_along_axis(whole, np.broadcast_to(places, shape)[..., None], axis=-1)[..., 0]


@dataclass(frozen=True, eq=False)
class CategoricalMargin(OnePassMargin):
    """Some rising `levels`, and their `masses` along a last axis. Any other axis is for rows."""

    levels: np.ndarray
    masses: np.ndarray

    accepts_tensors = False

    @property
    def title(self) -> str:
        return "Categorical"

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def is_of_counts(self) -> bool:
        return bool((self.levels == np.round(self.levels)).all())

    @property
    def support(self) -> tuple[float, float]:
        return float(self.levels[0]), float(self.levels[-1])

    @property
    def named_values(self) -> dict[str, Number]:
        return {f"p[{k}]": self.masses[..., k][()] for k in range(len(self.levels))}

    def with_values(self, values: Iterable[Number]) -> CategoricalMargin:
        return replace(self, masses=np.stack(np.broadcast_arrays(*values), axis=-1))

    @cached_property
    def _cuts(self) -> np.ndarray:
        """The logits of the CDF below the first level, and then at each level."""
        nothing = np.zeros_like(self.masses[..., :1])
        below = np.cumsum(np.concatenate([nothing, self.masses], axis=-1), axis=-1)
        above = np.cumsum(np.concatenate([nothing, self.masses[..., ::-1]], axis=-1), axis=-1)
        with np.errstate(divide="ignore"):
            return np.log(below) - np.log(above[..., ::-1])

    def forward(self, x: Tensor) -> Sequence[np.ndarray]:
        left = np.asarray(self.levels.searchsorted(np.asarray(x), "left"))
        right = np.asarray(self.levels.searchsorted(np.asarray(x), "right"))
        mass = _chosen(self.masses, np.minimum(left, len(self.levels) - 1)) * (right > left)
        with np.errstate(divide="ignore"):
            return np.log(mass), _chosen(self._cuts, left), _chosen(self._cuts, right)

    def from_logit(self, logit: Tensor) -> np.ndarray:
        places = np.sum(self._cuts[..., 1:-1] < np.asarray(logit)[..., None], axis=-1)
        return self.levels[places]

    def check(self, x: np.ndarray, title: Label) -> None:
        refuse_outside(x[~np.isin(x, self.levels)], title, "the levels", self.title)
