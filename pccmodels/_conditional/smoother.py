"""Local likelihood: maximise a kernel-weighted likelihood around each of many points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pccmodels._conditional.local_family import LocalFamily, LocalLikelihood
from pccmodels._conditional.windows import LocalPolynomial, Windows, window_columns
from pccmodels._data.copula_data import CopulaData
from pccmodels._kernels.batch import Columns, Derivatives
from pccmodels._optimize.newton import Box, maximise

MIN_ROWS = 5
_ANCHORS = 24
_MAX_SLOPE = 50.0  # In units of eta per bandwidth: a bound for windows whose slope diverges.
_RIDGE = 1e-14
_MAX_VARIANCE_INFLATION = (
    1e8  # An intercept with this variance inflation is identified only by the ridge.
)


def row_order(copula_data: CopulaData, x: np.ndarray) -> np.ndarray:
    """Return the order that sorts rows by covariates and then values, whatever the input order."""
    return np.lexsort((*copula_data.ends.T, *x.T[::-1]))


@dataclass(frozen=True, eq=False)
class Smoother:
    """Local likelihoods of a pair of columns, given one or two covariates `x`.

    The rows are sorted by the first covariate, so a window is a contiguous range. Methods take
    points as a matrix like `x`, and `left_out` as the position of a row to ignore at each point.
    """

    local_family: LocalFamily
    polynomial: LocalPolynomial
    copula_data: CopulaData
    x: np.ndarray

    @classmethod
    def of(
        cls,
        local_family: LocalFamily,
        polynomial: LocalPolynomial,
        copula_data: CopulaData,
        x: np.ndarray,
    ) -> Smoother:
        """Build a smoother, sorting the rows by their covariates."""
        order = row_order(copula_data, x)
        return cls(local_family, polynomial, copula_data.take(order), x[order])

    @cached_property
    def _columns(self) -> Columns:
        return window_columns(self.local_family.ends(self.copula_data), self.x)

    def _windows(
        self, points: np.ndarray, bandwidth: np.ndarray, left_out: np.ndarray | None = None
    ) -> Windows:
        return Windows(self.polynomial, self._columns, points, bandwidth, left_out)

    def _intercept_weights(self, moments: np.ndarray) -> np.ndarray:
        """Return the least-squares weights that map the terms' means to the intercept."""
        totals = np.maximum(moments[:, :1, :1], 1e-300)
        # A small ridge penalty reveals whether the intercept depends on unidentified slopes.
        return np.linalg.inv(moments / totals + _RIDGE * np.eye(self.polynomial.terms))[:, 0]

    def defined(
        self, points: np.ndarray, bandwidth: np.ndarray, left_out: np.ndarray | None = None
    ) -> np.ndarray:
        """Return whether each window has enough rows, and spread, to identify the intercept."""
        known = np.isfinite(points).all(axis=1)
        rows, moments = self._windows(
            np.where(known[:, None], points, 0), bandwidth, left_out
        ).moments()
        return (
            known
            & (rows >= MIN_ROWS)
            & (self._intercept_weights(moments)[:, 0] < _MAX_VARIANCE_INFLATION)
        )

    def effective_rows(self, points: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
        """Return each window's effective sample size: the n of an equally precise constant fit."""
        windows = self._windows(points, bandwidth)
        _, moments = windows.moments()
        _, noise = windows.moments(squared=True)
        weights = self._intercept_weights(moments)
        return moments[:, 0, 0] ** 2 / np.einsum("mi,mij,mj->m", weights, noise, weights)

    def mean_information(
        self, points: np.ndarray, bandwidth: np.ndarray, eta: np.ndarray
    ) -> np.ndarray:
        """Return the weighted mean, in each window, of a row's squared score in eta."""
        windows = self._windows(points, bandwidth)
        coefficients = np.zeros((len(points), self.polynomial.terms))
        coefficients[:, 0] = eta
        kinds = self.local_family.kinds(self.copula_data)
        summand = LocalLikelihood(self.local_family.form.family, kinds, squared=True)
        numbers = self.local_family.window_numbers(coefficients)
        squares = windows.sums(summand, np.arange(len(points)), numbers).hessian
        _, moments = windows.moments()
        return squares[:, 0, 0] / moments[:, 0, 0]

    def _box(self) -> Box:
        low, high = self.local_family.limits
        # Frank's link is the identity, so the step size must grow with the parameter.
        unit = (
            max(abs(self.local_family.start), 4)
            if self.local_family.parameter.low == -np.inf
            else 1.0
        )
        slopes = np.full(self.polynomial.terms - 1, _MAX_SLOPE * unit)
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
        summand = LocalLikelihood(
            self.local_family.form.family, self.local_family.kinds(self.copula_data)
        )
        # With only one distinct x in a window the Hessian is singular, and the last step fails.
        ridge = _RIDGE * np.diag(np.arange(self.polynomial.terms) > 0)

        def objective(problems: np.ndarray, trial: np.ndarray) -> Derivatives:
            derivatives = windows.sums(summand, problems, self.local_family.window_numbers(trial))
            return derivatives._replace(hessian=derivatives.hessian - ridge)

        box = self._box()
        found = maximise(objective, np.clip(start[usable], box.low, box.high), box, tolerance=1e-6)
        coefficients[usable[found.converged]] = found.point[found.converged]
        return coefficients

    def _flat_start(self, count: int) -> np.ndarray:
        start = np.zeros((count, self.polynomial.terms))
        start[:, 0] = self.local_family.start
        return start

    def _anchored_start(self, points: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
        """Return starting values interpolated from fits at a few anchors, to save Newton steps.

        The anchors are used even for one point: a sparse window can have two maxima, and which of
        them is found must not depend on the other points requested.
        """
        anchors = np.quantile(self.x, (np.arange(_ANCHORS) + 0.5) / _ANCHORS, axis=0)
        flat = self._flat_start(_ANCHORS)
        pilot = self._maximise(anchors, bandwidth, flat)
        # Under a log link the likelihood is flat near independence, so a search would stall there.
        furthest = np.inf if self.local_family.parameter.signed else 3
        usable = np.abs(pilot - flat).max(axis=1) < furthest
        if not usable.any():
            return self._flat_start(len(points))
        places = np.nan_to_num(points[:, 0])
        return np.column_stack([np.interp(places, anchors[usable, 0], c) for c in pilot[usable].T])

    def eta_from_constant(self, points: np.ndarray, bandwidth: np.ndarray) -> np.ndarray:
        """Estimate eta like `eta`, but starting from the constant fit: faster for a few points."""
        return self._maximise(points, bandwidth, self._flat_start(len(points)))[:, 0]

    def eta(
        self, points: np.ndarray, bandwidth: np.ndarray, left_out: np.ndarray | None = None
    ) -> np.ndarray:
        """Estimate eta, the parameter on the link scale; NaN where a window has too few rows."""
        if self.polynomial.covariates == 1:
            start = self._anchored_start(points, bandwidth)
        else:
            start = self._flat_start(len(points))
        return self._maximise(points, bandwidth, start, left_out)[:, 0]
