"""Goodness of fit by Cramér-von Mises statistics (Genest, Rémillard and Beaudoin, 2009)."""

from __future__ import annotations

import numpy as np

from pccmodels._data.randomness import Seed, seeds
from pccmodels._data.ranks import count_below, strips
from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.fit import Fit, solution_of
from pccmodels._inference.calibration import HypothesisTest, bootstrap_tests
from pccmodels._jobs import Execution
from pccmodels._vine import VineCore, vine_of


def _pair_distance(copula: VineCore, u: np.ndarray) -> float:
    """Sum the squared gaps between the empirical copula and the fitted one at the data."""
    empirical = count_below(u, u, strictly=False) / len(u)
    if copula.pairs:
        [(first, second, _)] = copula.pairings
        fitted = copula.pairs[0].cdf(u[:, first], u[:, second])
    else:
        fitted = u.prod(axis=1)
    return float(np.sum((empirical - fitted) ** 2))


def _uniformity_distance(w: np.ndarray) -> float:
    """Give n times the integrated squared gap between the rows' empirical CDF and independence."""
    rows, size = w.shape
    first, *others = 1 - np.ascontiguousarray(w.T)
    overlap = 0.0
    for strip in strips(rows, against=rows):
        product = np.minimum(first[strip, None], first)
        for column in others:
            product *= np.minimum(column[strip, None], column)
        overlap += product.sum()
    return rows * 3.0**-size - 2 * np.prod((1 - w**2) / 2, axis=1).sum() + overlap / rows


def _statistic(solution: Solution) -> np.ndarray:
    copula = solution.model.copula
    u = solution.cells.uniforms
    with np.errstate(under="ignore"):
        if len(copula.names) == 2:
            return np.array([_pair_distance(copula, u)])
        return np.array([_uniformity_distance(np.asarray(vine_of(copula).rosenblatt(u)))])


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
        The result of `fit` or `select`.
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
    solution = solution_of(fit, "gof_test")
    execution = Execution(n_jobs, progressbar)
    [result] = bootstrap_tests(solution, _statistic, seeds(rng, draws), execution)
    return result
