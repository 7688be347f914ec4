"""Compare fits to one data set."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.fit import Fit, solution_of
from pccmodels._inference import likelihood_ratio
from pccmodels._inference.calibration import HypothesisTest

Name = TypeVar("Name", bound=Hashable)
Correction: TypeAlias = Literal["akaike", "schwarz"] | None


def _check_comparable(a: Solution, b: Solution, first: np.ndarray, second: np.ndarray) -> None:
    """Refuse two solutions unless their likelihoods, on these data, are of one kind and table."""
    if a.model.has_parametric_margins != b.model.has_parametric_margins:
        raise ValueError(
            "One log-likelihood includes parametric margins and the other is the copula's alone, "
            "so they cannot be compared. Fit both with margins, or both on ranks."
        )
    if a.sample.titles != b.sample.titles and set(a.sample.titles) == set(b.sample.titles):
        second = second[:, [b.sample.titles.index(title) for title in a.sample.titles]]
    if first.shape != second.shape or not np.allclose(first, second, rtol=1e-12, atol=0):
        raise ValueError(
            "The fits are not on the same data, so their likelihoods cannot be compared. Fit both "
            "to the same rows and columns, and both on ranks or both with known margins."
        )


def _differences(a: Fit, b: Fit, function: str) -> np.ndarray:
    """Give each row's log density under one fit, less that under another."""
    first = solution_of(a, function)
    second = solution_of(b, function)
    of_first = first.likelihood
    of_second = second.likelihood
    _check_comparable(first, second, of_first.data, of_second.data)
    return of_first.by_row(first.model.values) - of_second.by_row(second.model.values)


def _penalty(a: Fit, b: Fit, correction: Correction) -> float:
    """Give what the extra parameters of one fit cost it."""
    costs = {None: 0.0, "akaike": 1.0, "schwarz": 0.5 * math.log(a.nobs)}
    if correction not in costs:
        raise ValueError(f"correction must be None, 'akaike' or 'schwarz', not {correction!r}.")
    return costs[correction] * (len(a.params) - len(b.params))


def vuong_test(a: Fit, b: Fit, correction: Correction = None) -> HypothesisTest:
    """Test whether two non-nested fits are equally close to the data's distribution (Vuong, 1989).

    Parameters
    ----------
    a, b
        Fits of pair-copulas or of vines to the same data.
    correction
        None, "akaike" or "schwarz": the penalty for each extra parameter.

    Returns
    -------
    HypothesisTest
        The statistic is standard normal if they are, and a large one favours `a`. The p-value is
        two-sided, and takes the margins as known: on ranks it can be too small.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Clayton(2.0).sample(300, rng=1)
    >>> test = pcc.vuong_test(pcc.fit(pcc.Clayton(), data), pcc.fit(pcc.Frank(), data))
    >>> round(test.statistic, 1)
    4.0
    """
    verdict = likelihood_ratio.vuong(_differences(a, b, "vuong_test"), _penalty(a, b, correction))
    return HypothesisTest(float(verdict.statistic), float(verdict.pvalue))


def clarke_test(a: Fit, b: Fit, correction: Correction = None) -> HypothesisTest:
    """Test whether each of two fits gives the higher density to half of the rows (Clarke, 2007).

    Parameters
    ----------
    a, b, correction
        As in `vuong_test`.

    Returns
    -------
    HypothesisTest
        The statistic is the number of rows that favour `a`. The p-value is two-sided and ignores
        that the parameters are estimated, so it can be far too small.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Clayton(2.0).sample(300, rng=1)
    >>> pcc.clarke_test(pcc.fit(pcc.Clayton(), data), pcc.fit(pcc.Gumbel(), data)).statistic
    202.0
    """
    verdict = likelihood_ratio.clarke(_differences(a, b, "clarke_test"), _penalty(a, b, correction))
    return HypothesisTest(float(verdict.statistic), float(verdict.pvalue))


def compare_fits(
    fits: Mapping[Name, Fit] | Sequence[Fit], correction: Correction = "akaike"
) -> pd.DataFrame:
    """Tabulate fits to the same data, with Vuong's test of the best against each other one.

    Parameters
    ----------
    fits
        A dict by name, or a list.
    correction
        As in `vuong_test`.

    Returns
    -------
    DataFrame
        A row for each fit, best AIC first, with its `method`, its number of `parameters`,
        `loglik`, `aic` and `bic`, and the test's statistic `vuong` and `pvalue`.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Clayton(2.0).sample(300, rng=1)
    >>> fits = {"frank": pcc.fit(pcc.Frank(), data), "clayton": pcc.fit(pcc.Clayton(), data)}
    >>> pcc.compare_fits(fits)[["aic", "vuong"]].round(1)
               aic  vuong
    clayton -217.8    NaN
    frank   -154.8    4.0
    """
    named = list(fits.items() if isinstance(fits, Mapping) else enumerate(fits))
    if not named:
        raise ValueError("compare_fits needs at least one fit.")
    for _, fit in named:
        solution_of(fit, "compare_fits")
    named.sort(key=lambda item: item[1].aic)
    _, best = named[0]
    rows = []
    for _, fit in named:
        test = (np.nan, np.nan) if fit is best else vuong_test(best, fit, correction)
        rows.append([fit.method, len(fit.params), fit.loglik, fit.aic, fit.bic, *test])
    columns = ["method", "parameters", "loglik", "aic", "bic", "vuong", "pvalue"]
    return pd.DataFrame(rows, index=[name for name, _ in named], columns=columns)
