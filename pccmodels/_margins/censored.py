"""A margin whose values beyond two limits are recorded as those limits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pccmodels._data.copula_data import Ends
from pccmodels._families.intervals import log_probability
from pccmodels._margins.base import MarginCore, refuse_outside
from pccmodels._margins.family import Number
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._tables.bounds import just_below, unbounded
from pccmodels._tables.intervals import Observations
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, of_rows


@dataclass(frozen=True, eq=False)
class CensoredMargin(MarginCore):
    """The distribution `rest`, clipped to the limits, as by `pm.Censored`.

    A vine joins the values before they are clipped, so its `ends` are those of `rest`.
    """

    rest: MarginCore
    lower: float | np.ndarray
    upper: float | np.ndarray

    accepts_tensors = False

    @property
    def title(self) -> str:
        return f"Censored{self.rest.title}"

    @property
    def is_discrete(self) -> bool:
        return self.rest.is_discrete

    @property
    def is_of_counts(self) -> bool:
        return self.rest.is_of_counts

    @property
    def support(self) -> tuple[Any, Any]:
        low, high = self.rest.support
        return np.maximum(low, self.lower)[()], np.minimum(high, self.upper)[()]

    @property
    def sample_space(self) -> SampleSpace:
        return self.rest.sample_space

    @property
    def named_values(self) -> dict[str, Number]:
        return {**self.rest.named_values, "lower": self.lower, "upper": self.upper}

    @property
    def rows(self) -> int | None:
        return max(filter(None, [super().rows, self.rest.rows]), default=None)

    def take(self, rows: np.ndarray) -> CensoredMargin:
        return CensoredMargin(
            self.rest.take(rows), of_rows(self.lower, rows), of_rows(self.upper, rows)
        )

    @property
    def latent(self) -> MarginCore:
        return self.rest

    def latent_cells(self, x: np.ndarray, bounds: np.ndarray) -> Observations:
        is_low = (x == self.lower) & np.isfinite(x)
        is_high = (x == self.upper) & np.isfinite(x)
        low = np.where(bounds[..., 0] < self.lower, -np.inf, bounds[..., 0])
        high = np.where(bounds[..., 1] >= self.upper, np.inf, bounds[..., 1])
        ends = np.where(is_high, just_below(x), low), np.where(is_low, x, high)
        values = np.select(
            [is_low | is_high, (x < self.lower) | (x > self.upper)], [np.nan, np.inf], x
        )
        return Observations(values, np.stack(ends, axis=-1))

    def logpdf(self, x: Tensor) -> np.ndarray:
        recorded, *_ = np.broadcast_arrays(np.asarray(x), self.lower, self.upper)
        values, bounds = self.latent_cells(recorded, unbounded(recorded.shape))
        masses = log_probability(*(self.rest.bound_logit(bounds[..., k]) for k in (0, 1)))
        cases = [np.isnan(values) & ~np.isnan(recorded), np.isinf(values)]
        return np.select(cases, [np.asarray(masses), -np.inf], np.asarray(self.rest.logpdf(x)))

    def logit(self, x: Tensor) -> np.ndarray:
        numbers = np.asarray(x)
        beyond = [numbers < self.lower, numbers >= self.upper]
        return np.select(beyond, [-np.inf, np.inf], self.rest.cdf_logit(numbers))

    def ends(self, x: Tensor) -> Ends:
        return self.rest.ends(x)

    def interval_around(self, logit: Tensor) -> Ends:
        return self.rest.interval_around(logit)

    def from_logit(self, logit: Tensor) -> np.ndarray:
        return np.clip(np.asarray(self.rest.from_logit(logit)), self.lower, self.upper)

    def check(self, x: np.ndarray, title: Label) -> None:
        is_outside = (x < self.lower) | (x > self.upper)
        refuse_outside(
            np.broadcast_to(x, is_outside.shape)[is_outside], title, "the limits", self.title
        )
        self.rest.check(x, title)
