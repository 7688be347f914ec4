"""Goodness of fit by Cramér-von Mises statistics (Genest, Rémillard and Beaudoin, 2009)."""

from __future__ import annotations

import numpy as np

from pccmodels._data.cells import Cells
from pccmodels._data.randomness import Seed, seeds
from pccmodels._data.ranks import count_below, strips
from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.fit import Fit, plain_solution_of
from pccmodels._inference.calibration import HypothesisTest, bootstrap_tests
from pccmodels._jobs import Execution
from pccmodels._vine import VineCore

_NARROWEST = 1e-6  # A narrower cell is as good as a point, and its cubic would cancel.


def _pair_distance(copula: VineCore, u: np.ndarray) -> float:
    """Sum the squared gaps between the empirical copula and the fitted one at the data."""
    empirical = count_below(u, u, strictly=False) / len(u)
    if copula.pairs:
        [(first, second, _)] = copula.pairings
        fitted = copula.pairs[0].cdf(u[:, first], u[:, second])
    else:
        fitted = u.prod(axis=1)
    return float(np.sum((empirical - fitted) ** 2))


def _mean_minimum(middles: np.ndarray, widths: np.ndarray, strip: slice) -> np.ndarray:
    """Give the mean of the smaller of two rows, each uniform in its cell, for a strip of rows."""
    smaller = np.minimum(middles[strip, None], middles)
    if not widths.any():
        return smaller
    # Their difference has a trapezoid for its density, whose tail beyond 0 is a cubic.
    halves = np.maximum(widths, _NARROWEST) / 2
    gaps = np.abs(middles[strip, None] - middles)
    foot = np.maximum(halves[strip, None] + halves - gaps, 0)
    shoulder = np.maximum(np.abs(halves[strip, None] - halves) - gaps, 0)
    cubic = foot * foot * foot - shoulder * shoulder * shoulder
    return smaller - cubic / (24 * halves[strip, None] * halves)


def _uniformity_distance(cells: Cells) -> float:
    """Give n times the integrated squared gap between the rows' empirical CDF and independence.

    A row is spread evenly over its cells, so that no random jitter is needed (Czado, Gneiting and
    Held, 2009).
    """
    left, right = cells.bounds
    middles = (left + right) / 2
    widths = right - left
    rows, size = middles.shape
    columns = list(zip(np.ascontiguousarray(1 - middles.T), widths.T, strict=True))
    overlap = 0.0
    for strip in strips(rows, against=rows):
        first, *others = (_mean_minimum(*column, strip) for column in columns)
        for other in others:
            first *= other
        overlap += first.sum()
    cross = np.prod((1 - middles**2 - widths**2 / 12) / 2, axis=1).sum()
    return rows * 3.0**-size - 2 * cross + overlap / rows


def _statistic(solution: Solution) -> np.ndarray:
    copula = solution.model.copula
    with np.errstate(under="ignore"):
        if len(copula.names) == 2:
            _, u = solution.cells.bounds
            return np.array([_pair_distance(copula, u)])
        return np.array([_uniformity_distance(copula.rosenblatt_cells(solution.cells))])


def gof_test(
    fit: Fit,
    draws: int = 199,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    progressbar: bool = True,
) -> HypothesisTest:
    """Test whether the data could have come from the fitted model.

    For a pair, the statistic is the Cramér-von Mises distance between the empirical copula and the
    fitted one. For a vine it is that between the Rosenblatt transform of the data and
    independence. Its null distribution comes from a parametric bootstrap that repeats the fit, but
    not a selection. Each draw takes time in proportion to the square of the number of rows.

    Parameters
    ----------
    fit
        The result of `fit` or `select`, without weights.
    draws, rng, n_jobs, progressbar
        As in `bootstrap`.

    Returns
    -------
    HypothesisTest
        A small p-value says that the model does not fit.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Clayton(2.0).sample(300, rng=1)
    >>> wrong = pcc.fit(pcc.Gumbel(), data)
    >>> pcc.gof_test(wrong, draws=99, rng=1, progressbar=False).pvalue
    0.01
    """
    solution = plain_solution_of(fit, "gof_test")
    execution = Execution(n_jobs, progressbar)
    [result] = bootstrap_tests(solution, _statistic, seeds(rng, draws), execution)
    return result
