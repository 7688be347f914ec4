"""Compare families on one pair, and fits on one data set."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pccmodels._data import Table, check_sample
from pccmodels._estimation.calibration import HypothesisTest
from pccmodels._estimation.columns import two_columns
from pccmodels._estimation.fit import Fit, check_fit
from pccmodels._estimation.kendall import kendall_taus
from pccmodels._estimation.pairs import logits
from pccmodels._kernels.machine import Pool
from pccmodels._selection import likelihood_ratio
from pccmodels._selection.families import fit_candidates, log_densities, penalty, read_menu


def independence_pvalues(columns: np.ndarray, pairs: np.ndarray, taus: np.ndarray) -> np.ndarray:
    """Give the two-sided p-values of the taus of pairs of lines of `columns`.

    They use the variance of tau over all orders of the rows, which ties make larger.
    """
    n, factors = float(columns.shape[1]), np.zeros(len(columns))
    for k in np.unique(pairs):
        ties = np.unique(columns[k], return_counts=True)[1].astype(float)
        factors[k] = (n**3 - np.sum(ties**3)) / max(3 * (n**2 - np.sum(ties**2)), 1) - 1
    variances = (2 + 4 * factors[pairs].prod(axis=1).clip(0) / max(n - 2, 1)) / (n * (n - 1))
    return 2 * ndtr(-np.abs(taus) / np.sqrt(variances))


def independence_test(u: Table, v: Table) -> HypothesisTest:
    """Test two columns, on any scale, for independence by Kendall's tau, which is the statistic.

    The two-sided p-value is from the normal approximation, allowing for ties.
    """
    values, titles = two_columns(u, v)
    check_sample(values[:, :1], titles[:1])
    check_sample(values[:, 1:], titles[1:])
    pair = np.array([[0, 1]])
    taus = kendall_taus(values.T, pair)
    return HypothesisTest(float(taus[0]), float(independence_pvalues(values.T, pair, taus)[0]))


def _check_comparable(a: Fit, b: Fit) -> None:
    if bool(a._problem.margins) != bool(b._problem.margins):
        raise ValueError(
            "One log-likelihood includes parametric margins and the other is the copula's alone, "
            "so they cannot be compared. Fit both with margins, or both on ranks."
        )
    first, second = a._solution.data, b._solution.data
    if list(a._titles) != list(b._titles) and set(a._titles) == set(b._titles):
        second = second[:, [list(b._titles).index(title) for title in a._titles]]
    if first.shape != second.shape or not np.allclose(first, second, rtol=1e-12, atol=0):
        raise ValueError(
            "The fits are not on the same data, so their likelihoods cannot be compared. Fit both "
            "to the same rows and columns, and both on ranks or both with known margins."
        )


def _differences(a: Fit, b: Fit, correction: str | None, function: str) -> tuple[np.ndarray, float]:
    _check_comparable(check_fit(a, function), check_fit(b, function))
    costs = {None: 0.0, "akaike": 1.0, "schwarz": 0.5 * math.log(a.nobs)}
    if correction not in costs:
        raise ValueError(f"correction must be None, 'akaike' or 'schwarz', not {correction!r}.")
    return a._pointwise - b._pointwise, costs[correction] * (len(a.params) - len(b.params))


def vuong_test(a: Fit, b: Fit, correction: str | None = None) -> HypothesisTest:
    """Test whether two non-nested fits are equally close to the data's distribution (Vuong, 1989).

    The statistic is standard normal if they are, and a large one favours `a`. The p-value is
    two-sided, and takes the margins as known: on ranks it can be too small.

    Parameters
    ----------
    a, b
        Fits of pair-copulas or of vines to the same data.
    correction
        None, "akaike" or "schwarz": the penalty for each extra parameter.
    """
    statistic, pvalue = likelihood_ratio.vuong(*_differences(a, b, correction, "vuong_test"))
    return HypothesisTest(float(statistic), float(pvalue))


def clarke_test(a: Fit, b: Fit, correction: str | None = None) -> HypothesisTest:
    """Test whether each of two fits gives the higher density to half of the rows (Clarke, 2007).

    The statistic is the number of rows that favour `a`. The p-value is two-sided and ignores that
    the parameters are estimated, so it can be far too small. The arguments are as in `vuong_test`.
    """
    won, _, pvalue = likelihood_ratio.clarke(*_differences(a, b, correction, "clarke_test"))
    return HypothesisTest(float(won), float(pvalue))


def compare_fits(
    fits: Mapping[Any, Fit] | Sequence[Fit], correction: str | None = "akaike"
) -> pd.DataFrame:
    """Tabulate fits to the same data, best AIC first, with Vuong's test of the best against each.

    `fits` is a dict by name, or a list. `correction` is as in `vuong_test`.
    """
    named = dict(fits) if isinstance(fits, Mapping) else dict(enumerate(fits))
    if not named:
        raise ValueError("compare_fits needs at least one fit.")
    ranked = sorted(named, key=lambda name: check_fit(named[name], "compare_fits").aic)
    best, rows = named[ranked[0]], []
    for fit in map(named.__getitem__, ranked):
        test = (np.nan, np.nan) if fit is best else vuong_test(best, fit, correction)
        rows.append([fit.method, len(fit.params), fit.loglik, fit.aic, fit.bic, *test])
    return pd.DataFrame(
        rows, ranked, ["method", "parameters", "loglik", "aic", "bic", "vuong", "pvalue"]
    )


def rank_families(
    u: Table, v: Table, families: Iterable[Any] | None = None, criterion: str = "aic"
) -> pd.DataFrame:
    """Fit each candidate family to the ranks of two columns; tabulate them, best first.

    The columns `vuong` and `clarke` count the candidates that each beats at the 5% level, less
    those that beat it. `families` and `criterion` are as in `select`.
    """
    pool = Pool.of(logits(check_sample(*two_columns(u, v))).T)
    penalty(criterion, pool.rows)
    pair = np.array([[0, 1]])
    [candidates] = fit_candidates(pool, pair, kendall_taus(pool.columns, pair), read_menu(families))
    copulas, densities = [c.copula for c in candidates], log_densities(pool, pair[0], candidates)
    table = pd.DataFrame(
        {
            "copula": copulas,
            "tau": [c.tau for c in copulas],
            "loglik": [c.loglik for c in candidates],
        },
        index=[copula._title for copula in copulas],
    )
    for name in ("aic", "bic"):
        table[name] = [
            2 * (penalty(name, pool.rows) * len(c.values) - c.loglik) for c in candidates
        ]
    for name in ("vuong", "clarke"):
        table[name] = likelihood_ratio.scores(densities, name)
    table["converged"] = [candidate.converged for candidate in candidates]
    return table.sort_values("aic", kind="stable").sort_values(
        criterion, ascending=criterion in ("aic", "bic"), kind="stable"
    )
