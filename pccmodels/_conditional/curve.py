"""The inside of a `LocalFit`: a parameter as a function of covariates, and its bands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pccmodels._conditional.covariates import Covariates
from pccmodels._conditional.cross_validation import (
    Bandwidths,
    Candidate,
    cross_validate,
    lists_candidates,
    read_bandwidths,
)
from pccmodels._conditional.information import StableScale, stable_scale
from pccmodels._conditional.smoother import FEWEST_ROWS, Smoother, row_order
from pccmodels._conditional.varying import FamilyChoice, Varying, constant_fit, read_families
from pccmodels._conditional.windows import SHAPES, LocalPolynomial
from pccmodels._data.cells import Cells
from pccmodels._data.randomness import Seed
from pccmodels._estimation.repeats import attempt_each
from pccmodels._families.family import numbers_of
from pccmodels._jobs import Execution
from pccmodels._warnings import warn

_MOST_DRAWS_LOST = 0.1
_SHORT_DISTANCE = 1e-3  # Along the stable scale.


@dataclass(frozen=True)
class Smoothing:
    """A user's options for a local fit, as `local_fit` describes them."""

    family: FamilyChoice
    bandwidth: Bandwidths
    degree: int
    kernel: str
    left_out: int | None

    def polynomial(self, covariates: Covariates) -> LocalPolynomial:
        """Check the degree and the kernel."""
        if self.degree not in (0, 1):
            raise ValueError(
                "degree must be 0, for a local constant, or 1, for a local line; not "
                f"{self.degree!r}."
            )
        if self.kernel not in SHAPES:
            raise ValueError(
                f"kernel must be one of {', '.join(map(repr, SHAPES))}, not {self.kernel!r}."
            )
        return LocalPolynomial(self.kernel, int(self.degree), len(covariates.titles))


@dataclass(frozen=True, eq=False)
class Curve:
    """A smoother at its bandwidth. Methods take points as a matrix, a column a covariate.

    Attributes
    ----------
    cells, covariates
        The pair and the covariates, in the order in which their rows came.
    scores
        The table of cross-validation, if there was a choice.
    """

    smoother: Smoother
    bandwidth: np.ndarray
    cells: Cells
    covariates: Covariates
    scores: pd.DataFrame | None

    @classmethod
    def fit(
        cls, cells: Cells, covariates: Covariates, options: Smoothing, execution: Execution
    ) -> Curve:
        """Set up the local fit of two columns, choosing among any candidates."""
        polynomial = options.polynomial(covariates)
        bandwidths = read_bandwidths(options.bandwidth, covariates, polynomial)
        smoothers = [
            Smoother.of(Varying(constant_fit(pair, cells)), polynomial, cells, covariates.values)
            for pair in read_families(options.family)
        ]
        chosen = Candidate(smoothers[0], bandwidths[0])
        scores = None
        if len(smoothers) * len(bandwidths) > 1 or lists_candidates(options.bandwidth, covariates):
            chosen, scores = cross_validate(smoothers, bandwidths, options.left_out, execution)
        return cls(*chosen, cells=cells, covariates=covariates, scores=scores)

    @property
    def varying(self) -> Varying:
        """The family, with its constant fit."""
        return self.smoother.varying

    def at(self, points: np.ndarray) -> np.ndarray:
        """Estimate the parameter; NaN, with a warning, where the window is too empty."""
        eta = self.smoother.eta(points, self.bandwidth)
        lost = np.sum(np.isnan(eta) & ~np.isnan(points).any(axis=1))
        if lost:
            warn(
                f"The local fit is NaN at {lost} of {len(points)} points, whose windows hold too "
                f"few rows (under {FEWEST_ROWS}, or too alike to fit). Widen the bandwidth, or "
                "stay nearer the data."
            )
        return self.varying.from_eta(eta)

    def analytic_band(self, points: np.ndarray, estimates: np.ndarray, z: float) -> np.ndarray:
        """Give the two ends that lie z standard errors from the estimates at the points."""
        known = ~np.isnan(estimates)
        others = tuple(numbers_of(self.varying.constant)[1:])
        scale = stable_scale(self.varying.form.family, others)
        rows = self.smoother.effective_rows(points[known], self.bandwidth)
        if any(self.cells.discrete):
            rows *= self._share_of_information(points[known], estimates[known], scale)
        half_widths = z / np.sqrt(rows)
        ends = np.full((2, len(points)), np.nan)
        ends[:, known] = scale.moved(estimates[known], np.outer([-1, 1], half_widths))
        return ends

    def _share_of_information(
        self, points: np.ndarray, estimates: np.ndarray, scale: StableScale
    ) -> np.ndarray:
        """Give the information in each window's cells, as a share of what points would hold."""
        # The link is flat at independence, so the share is taken a little way from there.
        low, high = scale.moved(scale.values[[0, -1]], np.array([2, -2]) * _SHORT_DISTANCE)
        inside = np.clip(estimates, low, high)
        beside = scale.moved(inside, np.array([[-1], [1]]) * _SHORT_DISTANCE)
        below, above = self.varying.to_eta(beside)
        rate = (above - below) / (2 * _SHORT_DISTANCE)
        in_eta = self.smoother.mean_information(points, self.bandwidth, (below + above) / 2)
        return np.clip(in_eta * rate**2, 1e-12, 1)

    def bootstrap_band(
        self,
        points: np.ndarray,
        level: float,
        resample: Callable[[np.ndarray], Cells],
        seeds: Sequence[Seed],
        execution: Execution,
    ) -> np.ndarray:
        """Give the two ends of percentile intervals. `resample` gives the pair in some rows."""
        order = row_order(self.cells, self.covariates.values)
        job = partial(self._draw, points, resample, order)
        draws = pd.DataFrame(attempt_each(job, seeds, execution, shape=(len(points),)).results)
        ends = draws.quantile([0.5 - level / 2, 0.5 + level / 2])
        # A band from only the draws that happened to fill a sparse window would mislead.
        return np.where(draws.isna().mean() <= _MOST_DRAWS_LOST, ends, np.nan)

    def _draw(
        self,
        points: np.ndarray,
        resample: Callable[[np.ndarray], Cells],
        order: np.ndarray,
        seed: Seed,
    ) -> np.ndarray:
        rows = np.random.default_rng(seed).choice(order, len(order))
        x = self.covariates.values[rows]
        smoother = Smoother.of(self.varying, self.smoother.polynomial, resample(rows), x)
        return self.varying.from_eta(smoother.eta(points, self.bandwidth))
