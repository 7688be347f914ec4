"""Goodness of fit by Cramér-von Mises statistics (Genest, Rémillard and Beaudoin, 2009)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from pccmodels._estimation.calibration import HypothesisTest, bootstrap_tests
from pccmodels._estimation.fit import Fit, check_fit
from pccmodels._families.base import Seed
from pccmodels._vine import Vine

_CELLS_AT_ONCE = 2**15  # Both statistics compare every row with every other, a strip at a time.


def _strips(rows: int) -> Iterator[slice]:
    step = max(_CELLS_AT_ONCE // rows, 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def _pair_distance(vine: Vine, u: np.ndarray) -> float:
    """Sum the squared gaps between the empirical copula and the fitted one at the data."""
    a, b = u.T.copy()
    counts = [
        np.count_nonzero((a <= a[s, None]) & (b <= b[s, None]), axis=1) for s in _strips(len(u))
    ]
    fitted = (
        vine._pairs[0].cdf(u[:, vine._links[0].first], u[:, vine._links[0].second])
        if vine.edges
        else a * b
    )
    return float(np.sum((np.concatenate(counts) / len(u) - fitted) ** 2))


def _uniformity_distance(w: np.ndarray) -> float:
    """Give n times the integrated squared gap between the rows' empirical CDF and independence."""
    (rows, size), rest, overlap = w.shape, 1 - w.T.copy(), 0.0
    for strip in _strips(rows):
        product = np.minimum(rest[0, strip, None], rest[0])
        for column in rest[1:]:
            product *= np.minimum(column[strip, None], column)
        overlap += product.sum()
    return rows * 3.0**-size - 2 * np.prod((1 - w**2) / 2, axis=1).sum() + overlap / rows


def _statistic(vine: Vine, logits: np.ndarray) -> np.ndarray:
    u = expit(logits)
    with np.errstate(under="ignore"):
        return np.array(
            [
                _pair_distance(vine, u)
                if len(vine.names) == 2
                else _uniformity_distance(vine.rosenblatt(u))
            ]
        )


def gof_test(
    fit: Fit,
    draws: int = 199,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    progressbar: bool = True,
) -> HypothesisTest:
    """Test whether the data could have come from the fitted model; a small p-value says not.

    For a pair, the statistic is the Cramér-von Mises distance between the empirical copula and the
    fitted one. For a vine it is that between the Rosenblatt transform of the data and
    independence. Its null distribution comes from a parametric bootstrap that repeats the fit, but
    not a selection. Each draw takes time in proportion to the square of the number of rows.

    Parameters
    ----------
    fit
        The result of `fit` or `select`.
    draws, rng, n_jobs, progressbar
        As in `bootstrap`.
    """
    fit = check_fit(fit, "gof_test")
    [result] = bootstrap_tests(fit, _statistic, draws, rng, n_jobs, progressbar)
    return result
