"""The sampling design: how the rows were drawn, and what that implies for inference."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._randomness import Seed
from pccmodels._tables.alignment import in_order_of
from pccmodels._tables.conversion import convert
from pccmodels._tables.numeric import numbers_of

RowChoice: TypeAlias = np.ndarray | slice

Weights: TypeAlias = pd.Series | ArrayLike | None
"""A non-negative number for each row."""


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """Independent rows, which may have sampling weights.

    Estimators use only the `weights`. Standard errors, tests, criteria and resampling use the
    methods, and assume nothing else about the rows.

    Attributes
    ----------
    rows
        The number of rows.
    weights
        Positive, with a mean of 1; or None if they are all equal, which kernels sum more quickly.
    """

    rows: int
    weights: np.ndarray | None = None

    @classmethod
    def weighted(cls, weights: np.ndarray) -> SamplingDesign:
        """Return the design with these positive weights, on any scale."""
        if (weights == weights[:1]).all():
            return cls(len(weights))
        relative = weights / weights.max()
        return cls(len(weights), relative / relative.mean())

    @property
    def is_simple(self) -> bool:
        """Whether this is a simple random sample, where a score's variance is the information."""
        return self.weights is None

    @property
    def row_weights(self) -> np.ndarray:
        """The weights as an array, even if they are equal."""
        return or_ones(self.weights, self.rows)

    @cached_property
    def effective_rows(self) -> float:
        """The size of a simple random sample whose mean would be as precise (Kish, 1965)."""
        if self.weights is None:
            return self.rows
        with np.errstate(under="ignore"):
            return float(self.weights.sum() ** 2 / (self.weights**2).sum())

    @property
    def design_effect(self) -> float:
        """The factor by which a criterion's penalty must grow (Lumley and Scott, 2015).

        A needless parameter adds this many times as much to a log-likelihood as it would in a
        simple random sample.
        """
        return 1.0 if self.weights is None else self.rows / self.effective_rows

    def describe(self, covariance: str) -> str:
        """Return the name of a covariance estimator under this design."""
        return covariance if self.weights is None else f"weighted {covariance}"

    def take(self, rows: RowChoice) -> SamplingDesign:
        """Return the design of a subset of the rows, which may repeat."""
        if self.weights is None:
            return SamplingDesign(len(np.broadcast_to(0, self.rows)[rows]))
        return SamplingDesign.weighted(self.weights[rows])

    def resample(self, rng: Seed) -> np.ndarray:
        """Return the positions of the rows in one nonparametric bootstrap sample."""
        return np.random.default_rng(rng).integers(self.rows, size=self.rows)

    def total(self, terms: np.ndarray) -> np.ndarray:
        """Return the weighted sum over rows, which run along the first axis."""
        return self.row_weights @ terms

    def variance_root(self, terms: np.ndarray) -> np.ndarray:
        """Return a matrix R such that R' R estimates the covariance of `total(terms)`.

        R is linear in the terms, so the roots of two totals also give their cross-covariance.
        """
        root = terms - self.total(terms) / self.rows
        if self.weights is not None:
            root *= self.weights.reshape(-1, *[1] * (terms.ndim - 1))
        return root


def or_ones(weights: np.ndarray | None, rows: int) -> np.ndarray:
    """Return weights as an array, where None stands for equal ones."""
    return np.ones(rows) if weights is None else weights


def read_weights(weights: pd.Series | ArrayLike, rows: int, index: pd.Index | None) -> np.ndarray:
    """Check a user's weights, and scale the largest to 1. A Series is matched to any `index`."""
    name = getattr(weights, "name", None)
    title = "The weights" if name is None else f"The weights in column {name!r}"
    if isinstance(weights, str):
        raise TypeError(f"weights takes a number for each row: pass data[{weights!r}].")
    weights = convert(weights)  # type: ignore[assignment]
    if isinstance(weights, pd.Series):
        weights = in_order_of(weights, index, "weights", "the data")
    try:
        values = numbers_of(weights)
    except ValueError as error:
        raise ValueError(f"The weights must be numbers. {error}") from None
    if values.shape != (rows,):
        raise ValueError(
            f"{title} have shape {values.shape}, but the data have {rows} rows. Pass one weight "
            "for each row."
        )
    faults = {
        "missing (NaN)": np.isnan(values),
        "infinite": np.isinf(values),
        "negative": values < 0,
    }
    for fault, flags in faults.items():
        if flags.any():
            raise ValueError(
                f"{title} are {fault} in {flags.sum()} rows, the first at position "
                f"{flags.argmax()}. Give each row a finite weight of at least 0; a weight of 0 "
                "leaves the row out."
            )
    if not values.any():
        raise ValueError(f"{title} are all 0. Give a positive weight to the rows to be used.")
    return values / values.max()
