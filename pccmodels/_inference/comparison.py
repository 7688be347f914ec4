"""Compare fits to one data set."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pccmodels._estimation.estimator import Solution
from pccmodels._fit.estimate import Compared, Estimate
from pccmodels._fit.evidence import DescribedColumn, Evidence
from pccmodels._fit.result import Fit, any_solution_of, require_complete
from pccmodels._inference.calibration import HypothesisTest
from pccmodels._inference.likelihood_ratio import clarke
from pccmodels._inference.vuong import vuong_test_of
from pccmodels._warnings import warn, warns_once

Name = TypeVar("Name", bound=Hashable)
Correction: TypeAlias = Literal["akaike", "schwarz"] | None

_ROUNDING = 1e-9


def _are_close(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(
        first, second, rtol=1e-12, atol=0, equal_nan=True
    )


def _check_comparable(a: Solution, b: Solution) -> None:
    """Raise `ValueError` unless two likelihoods are of the same kind and on the same data."""
    if a.template.has_parametric_margins != b.template.has_parametric_margins:
        raise ValueError(
            "One log-likelihood includes parametric margins and the other is the copula's alone, "
            "so they cannot be compared. Fit both with margins, or both on ranks."
        )
    for one in (a, b):
        if one.model.copula.lags:
            cure = "It has no whole likelihood there. Fit the stretches between gaps as `clusters`."
            require_complete(one, "With a MarkovVine, a comparison", cure)
    titles = b.sample.titles
    is_shuffled = a.sample.titles != titles and set(a.sample.titles) == set(titles)
    order = [titles.index(t) for t in a.sample.titles] if is_shuffled else range(len(titles))
    discrete = tuple(b.sample.discrete[k] for k in order)
    if len(a.sample.discrete) == len(discrete) and a.sample.discrete != discrete:
        raise ValueError(
            "The fits take different columns as discrete, so one likelihood has a probability "
            "where the other has a density. Fit both with the same `discrete` and kinds of margin."
        )
    first, second = a.likelihood.by_variable, b.likelihood.by_variable
    same_rows = _are_close(np.hstack(first), np.hstack([second[k] for k in order]))
    weights = [sample.design.row_weights for sample in (a.sample, b.sample)]
    if not same_rows or not _are_close(*weights):
        raise ValueError(
            "The fits are not on the same data, so their likelihoods cannot be compared. Fit both "
            "to the same rows, columns and weights, and both on ranks or both with known margins."
        )


def _check_same_columns(a: Evidence, b: Evidence) -> None:
    """Raise `ValueError` unless two likelihoods are of the same columns, in any order."""

    def are_alike(one: DescribedColumn, other: DescribedColumn) -> bool:
        first, second = (
            np.append(c.values, () if c.bounds is None else c.bounds) for c in (one, other)
        )
        is_alike = one.is_discrete == other.is_discrete and first.shape == second.shape
        return is_alike and np.allclose(first, second, 1e-6, 1e-200, equal_nan=True)

    if a.columns is None or b.columns is None:
        raise ValueError(
            "The fit's likelihood leaves out the margins of discrete columns, which a PyMC model's "
            "includes. Fit it with parametric margins, or compare two results of find_mle."
        )
    is_matched = [[are_alike(one, other) for other in b.columns] for one in a.columns]
    same_shape = len(a.columns) == len(b.columns) and len(a.terms) == len(b.terms)
    same_weights = same_shape and _are_close(a.design.row_weights, b.design.row_weights)
    if not (same_weights and np.any(is_matched, axis=0).all() and np.any(is_matched, axis=1).all()):
        raise ValueError(
            "The fits are not on the same data, so their likelihoods cannot be compared. Fit both "
            "to the same rows and columns, without weights: both on ranks, or both with margins "
            "that take the same columns as discrete, and the same cells as censored."
        )


def _penalty(a: Compared, b: Compared, correction: Correction) -> float:
    """Check that two estimates can be compared, and return the correction's penalty."""
    if isinstance(a.estimate, Fit) and isinstance(b.estimate, Fit):
        _check_comparable(*(any_solution_of(one.estimate, "") for one in (a, b)))  # type: ignore[arg-type]
    else:
        _check_same_columns(a.evidence, b.evidence)
    if not a.design.has_same_dependence(b.design):
        raise ValueError(
            "The fits disagree on which rows depend on each other. Fit both with the same "
            "`clusters` and `serial`. Beside a MarkovVine, fit a Vine with one of those."
        )
    costs = {None: 0.0, "akaike": 1.0, "schwarz": 0.5 * math.log(a.design.effective_rows)}
    if correction not in costs:
        raise ValueError(f"correction must be None, 'akaike' or 'schwarz', not {correction!r}.")
    return costs[correction] * (a.effective_parameters - b.effective_parameters)


@warns_once
def vuong_test(a: Estimate, b: Estimate, correction: Correction = None) -> HypothesisTest:
    """Test whether two fits are equally close to the data's distribution (Vuong, 1989).

    The test allows for ranks (Chen and Fan, 2006) and for estimation in stages, by a bootstrap
    where the fits' standard errors need one. Fits that may estimate the same density, as nested
    models can, are never declared different: the p-value is at least that of Vuong's variance test.

    Parameters
    ----------
    a, b
        Results of `fit`, `select` or `find_mle` on the same data. A PyMC model's observed variables
        that have the same number of rows describe the same rows.
    correction
        None, "akaike" or "schwarz": the penalty for each extra parameter.

    Returns
    -------
    HypothesisTest
        A large statistic favours `a`, and the p-value is two-sided. Rely on the p-value: if the
        fits estimate the same density, the statistic is not normal, and can have any size.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Clayton(2.0).sample(300, rng=1)
    >>> test = pcc.vuong_test(pcc.fit(pcc.Clayton(), data), pcc.fit(pcc.Frank(), data))
    >>> round(test.statistic, 1)
    3.9
    """
    first, second = (Compared(estimate, "vuong_test") for estimate in (a, b))
    return vuong_test_of(first, second, _penalty(first, second, correction))


def _is_estimated(one: Compared) -> bool:
    is_ranked = isinstance(one.estimate, Fit) and any(
        any_solution_of(one.estimate, "").estimator.ranked
    )
    return bool(one.effective_parameters) or is_ranked


@warns_once
def clarke_test(a: Estimate, b: Estimate, correction: Correction = None) -> HypothesisTest:
    """Test whether each of two fits gives the higher density to half of the rows (Clarke, 2007).

    Parameters
    ----------
    a, b, correction
        As in `vuong_test`.

    Returns
    -------
    HypothesisTest
        The statistic is the number of rows that favour `a`. The p-value is two-sided, and is
        Clarke's own. It ignores estimation error, so it comes with a warning.

    Examples
    --------
    >>> import warnings
    >>> import pccmodels as pcc
    >>> data = pcc.Clayton(2.0).sample(300, rng=1)
    >>> with warnings.catch_warnings(action="ignore"):
    ...     test = pcc.clarke_test(pcc.fit(pcc.Clayton(), data), pcc.fit(pcc.Gumbel(), data))
    >>> test.statistic
    202.0
    """
    first, second = (Compared(estimate, "clarke_test") for estimate in (a, b))
    penalty = _penalty(first, second, correction)
    test = clarke(first.evidence.terms - second.evidence.terms, first.design, penalty)
    if any(map(_is_estimated, (first, second))):
        warn(
            "clarke-pvalue",
            "Clarke's p-value takes the estimates as known, and can be far too small: at the 5% "
            "level it has rejected most true hypotheses. Read its statistic as a description, and "
            "test with vuong_test.",
        )
    return HypothesisTest(float(test.statistic), float(test.pvalue))


def warn_if_weights_mislead(criterion: pd.Series, penalised_logliks: Sequence[float]) -> None:
    """Warn if a criterion prefers another model once its penalty allows for the design effect."""
    leader, best = int(criterion.argmin()), int(np.argmax(penalised_logliks))
    if penalised_logliks[leader] < penalised_logliks[best] - _ROUNDING:
        warn(
            "weighted-criterion",
            f"Unequal weights make {str(criterion.name).upper()} favour larger models. It puts "
            f"{criterion.index[leader]!r} first, but allowing for the weights, as `select` does, "
            f"{criterion.index[best]!r} is better.",
        )


@warns_once
def compare_fits(
    fits: Mapping[Name, Estimate] | Sequence[Estimate], correction: Correction = "akaike"
) -> pd.DataFrame:
    """Tabulate fits to the same data, with Vuong's test of the best against each other one.

    Parameters
    ----------
    fits
        A dict by name, or a list, of results of `fit`, `select` or `find_mle`.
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
    frank   -154.8    3.9
    """
    named = list(fits.items() if isinstance(fits, Mapping) else enumerate(fits))
    if not named:
        raise ValueError("compare_fits needs at least one fit.")
    compared = [(name, Compared(fit, "compare_fits")) for name, fit in named]
    compared.sort(key=lambda item: item[1].estimate.aic)
    _, best = compared[0]
    rows = []
    for _, one in compared:
        fit = one.estimate
        is_best = fit is best.estimate
        test = (
            (np.nan, np.nan)
            if is_best
            else vuong_test_of(best, one, _penalty(best, one, correction))
        )
        count = any_solution_of(fit, "").degrees_of_freedom if isinstance(fit, Fit) else one.count
        rows.append([fit.method, count, fit.loglik, fit.aic, fit.bic, *test])
    columns = ["method", "parameters", "loglik", "aic", "bic", "vuong", "pvalue"]
    table = pd.DataFrame(rows, index=[name for name, _ in compared], columns=columns)
    effect = best.design.design_effect
    counts = table["aic"] / 2 + table["loglik"]
    warn_if_weights_mislead(table["aic"], list(table["loglik"] - effect * counts))
    return table
