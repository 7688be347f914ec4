"""The margin of a continuous variable that is recorded after rounding."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._families.intervals import ProbabilityInterval
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.probability import saturate
from pccmodels._margins.base import MarginCore, OnePassMargin, refuse_outside
from pccmodels._margins.lattice import Lattice
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, namespace

_ROUNDING = 1e-7  # In steps. A quantile midway between two points belongs to the lower one.


def _log_mass(left: Expr, right: Expr, x: Expr, low: Expr, high: Expr) -> list[Expr]:
    log_width = ProbabilityInterval(saturate(left), saturate(right)).log_width
    return [where((x < low) | (x > high), -math.inf, log_width)]


@dataclass(frozen=True, eq=False)
class RoundedMargin(OnePassMargin):
    """The distribution of `unrounded`, rounded to the nearest point of a `lattice`.

    A value represents the interval of one step around it, even if it is not a lattice point.
    """

    unrounded: MarginCore
    lattice: Lattice

    @property
    def title(self) -> str:
        return self.unrounded.title

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def is_of_counts(self) -> bool:
        return self.lattice == Lattice(1.0)

    @property
    def _outermost_indices(self) -> list[float]:
        borders = np.asarray(self.lattice.index(np.array(self.unrounded.support)))
        return (np.round(borders + np.array([0.5, -0.5])) + 0.0).tolist()

    @property
    def support(self) -> tuple[float, float]:
        low, high = np.asarray(self.lattice.point(np.array(self._outermost_indices))).tolist()
        return low, high

    def _logit_above(self, index: Tensor) -> Tensor:
        """Return the logit of the CDF half a step above an index."""
        return self.unrounded.logit(self.lattice.point(index + 0.5))

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        index = self.lattice.index(x)
        left, right = self._logit_above(index - 1), self._logit_above(index)
        [log_mass] = apply(Formula(_log_mass), [left, right, index], self._outermost_indices)
        return log_mass, left, right

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        logit = self._logit_above(np.floor(np.asarray(self.lattice.index(x))))
        return np.where(np.isnan(x), np.nan, np.asarray(logit))

    def below_logit(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._logit_above(np.ceil(np.asarray(self.lattice.index(x))) - 1))

    def bound_logit(self, x: np.ndarray) -> np.ndarray:
        # A bound just below a lattice point excludes that point, so must not be rounded to it.
        index = np.floor(np.asarray(self.lattice.index(x)))
        is_just_below = x < np.asarray(self.lattice.point(index))
        return np.asarray(self._logit_above(index - is_just_below))

    def from_logit(self, logit: Tensor) -> Tensor:
        xp = namespace(logit)
        exact = self.unrounded.from_logit(logit) / self.lattice.step - self.lattice.offset
        index = xp.clip(xp.ceil(exact - 0.5 - _ROUNDING), *self._outermost_indices)
        return self.lattice.point(index)

    def check(self, x: np.ndarray, title: Label) -> None:
        support = "[{:g}, {:g}]".format(*self.support)
        refuse_outside(x[np.isneginf(self.logpdf(x))], title, support, self.title)
