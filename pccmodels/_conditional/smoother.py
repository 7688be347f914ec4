"""Maximise a weighted likelihood around each of many points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pccmodels._conditional.varying import LocalLikelihood, Varying
from pccmodels._conditional.windows import LocalPolynomial, Windows, window_columns
from pccmodels._data.copula_data import CopulaData
from pccmodels._kernels.batch import Columns, Derivatives
from pccmodels._optimize.newton import Box, maximise

FEWEST_ROWS = 5
_ANCHORS = 24
_STEEPEST = 50.0  # In units of the link per bandwidth: a bound for windows whose slope runs away.
_RIDGE = 1e-14
_UNRESOLVED = 1e8  # A level with so many times a constant's variance rests on the ridge alone.


def row_order(copula_data: CopulaData, x: np.ndarray) -> np.ndarray:
    """Order rows by their covariates and then their values, whatever order they came in."""
    return np.lexsort((*copula_data.ends.T, *x.T[::-1]))


@dataclass(frozen=True, eq=False)
class Smoother:
    """Local likelihoods of a pair of columns, given one or two covariates `x`.

    The rows are sorted by the first covariate, so a window is a stretch of them. Methods take
    points as a matrix like `x`, and `left_out` as the position of a row to ignore at each.
    """

    varying: Varying
    polynomial: LocalPolynomial
    copula_data: CopulaData
    x: np.ndarray

    @classmethod
    def of(
        cls, varying: Varying, polynomial: LocalPolynomial, copula_data: CopulaData, x: np.ndarray
    ) -> Smoother:
        """Sort the rows."""
        order = row_order(copula_data, x)
        return cls(varying, polynomial, copula_data.take(order), x[order])

    @cached_property
    def _columns(self) -> Columns:
        return window_columns(self.varying.ends(self.copula_data), self.x)

    def _windows(
        self, points: np.ndarray, bandwidth: np.ndarray, left_out: np.ndarray | None = None
    ) -> Windows:
        return Windows(self.polynomial, self._columns, points, bandwidth, left_out)

    def _level_weights(self, moments: np.ndarray) -> np.ndarray:
        """Give what least squares multiplies each term's weighted mean by, to get the level."""
        totals = np.maximum(moments[:, :1, :1], 1e-300)
        # A little ridge on the slopes shows whether the level depends on how they are resolved.
        return np.linalg.inv(moments / totals + _RIDGE * np.eye(self.polynomial.terms))[:, 0]

    def defined(
        self, points: np.ndarray, bandwidth: np.ndarray, left_out: np.ndarray | None = None
    ) -> np.ndarray:
        """Tell which windows hold enough rows, spread widely enough to fix a value at the point."""
        known = np.isfinite(points).all(axis=1)
        rows, moments = self._windows(
            np.where(known[:, None], points, 0), bandwidth, left_out
        ).moments()
        return known & (rows >= FEWEST_ROWS) & (self._level_weights(moments)[:, 0] < _UNRESOLVED)

    def effective_rows(self, points: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
        """Give the number of rows that make a constant fit as precise as each defined window."""
        windows = self._windows(points, bandwidth)
        _, moments = windows.moments()
        _, noise = windows.moments(squared=True)
        weights = self._level_weights(moments)
        return moments[:, 0, 0] ** 2 / np.einsum("mi,mij,mj->m", weights, noise, weights)

    def mean_information(
        self, points: np.ndarray, bandwidth: np.ndarray, eta: np.ndarray
    ) -> np.ndarray:
        """Give the weighted mean, in each window, of a row's squared score in eta."""
        windows = self._windows(points, bandwidth)
        coefficients = np.zeros((len(points), self.polynomial.terms))
        coefficients[:, 0] = eta
        kinds = self.varying.kinds(self.copula_data)
        summand = LocalLikelihood(self.varying.form.family, kinds, squared=True)
        numbers = self.varying.window_numbers(coefficients)
        squares = windows.sums(summand, np.arange(len(points)), numbers).hessian
        _, moments = windows.moments()
        return squares[:, 0, 0] / moments[:, 0, 0]

    def _box(self) -> Box:
        low, high = self.varying.limits
        # Frank's link is the parameter itself, whose steps must grow with it.
        unit = max(abs(self.varying.start), 4) if self.varying.parameter.low == -np.inf else 1.0
        slopes = np.full(self.polynomial.terms - 1, _STEEPEST * unit)
        return Box(
            low=np.r_[low, -slopes],
            high=np.r_[high, slopes],
            max_step=np.full(self.polynomial.terms, 2 * unit),
        )

    def _maximise(
        self,
        points: np.ndarray,
        bandwidth: np.ndarray,
        start: np.ndarray,
        left_out: np.ndarray | None = None,
    ) -> np.ndarray:
        coefficients = np.full(start.shape, np.nan)
        usable = np.flatnonzero(self.defined(points, bandwidth, left_out))
        if not len(usable):
            return coefficients
        skipped = None if left_out is None else left_out[usable]
        windows = self._windows(points[usable], bandwidth, skipped)
        summand = LocalLikelihood(self.varying.form.family, self.varying.kinds(self.copula_data))
        # A window on one value of x is flat in the slope, which would cost the last step.
        ridge = _RIDGE * np.diag(np.arange(self.polynomial.terms) > 0)

        def objective(problems: np.ndarray, trial: np.ndarray) -> Derivatives:
            derivatives = windows.sums(summand, problems, self.varying.window_numbers(trial))
            return derivatives._replace(hessian=derivatives.hessian - ridge)

        box = self._box()
        found = maximise(objective, np.clip(start[usable], box.low, box.high), box, tolerance=1e-6)
        coefficients[usable[found.converged]] = found.point[found.converged]
        return coefficients

    def _flat_start(self, count: int) -> np.ndarray:
        start = np.zeros((count, self.polynomial.terms))
        start[:, 0] = self.varying.start
        return start

    def _anchored_start(self, points: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
        """Join the fits at a few anchors by lines, which leaves a step or two to take.

        They serve even for one point: a thin window can have two maxima, and which of them is
        found must not depend on the other points asked for.
        """
        anchors = np.quantile(self.x, (np.arange(_ANCHORS) + 0.5) / _ANCHORS, axis=0)
        flat = self._flat_start(_ANCHORS)
        rough = self._maximise(anchors, bandwidth, flat)
        # A log link is flat near independence, and a search that starts there never leaves.
        furthest = np.inf if self.varying.parameter.signed else 3
        tame = np.abs(rough - flat).max(axis=1) < furthest
        if not tame.any():
            return self._flat_start(len(points))
        places = np.nan_to_num(points[:, 0])
        return np.column_stack([np.interp(places, anchors[tame, 0], c) for c in rough[tame].T])

    def eta_from_constant(self, points: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
        """Do as `eta`, but start from the constant fit: quicker for a few points."""
        return self._maximise(points, bandwidth, self._flat_start(len(points)))[:, 0]

    def eta(
        self, points: np.ndarray, bandwidth: np.ndarray, left_out: np.ndarray | None = None
    ) -> np.ndarray:
        """Estimate the link's value at each point; NaN where the window is too empty."""
        if self.polynomial.covariates == 1:
            start = self._anchored_start(points, bandwidth)
        else:
            start = self._flat_start(len(points))
        return self._maximise(points, bandwidth, start, left_out)[:, 0]
