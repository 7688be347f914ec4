"""Fit a vine to data."""

from __future__ import annotations

from collections.abc import Iterable

from pccmodels._data.design import Clusters, DesignArguments, Weights
from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._data.sample import Reading
from pccmodels._diagnostics.few_rows import check_rows
from pccmodels._estimation.methods import MethodName
from pccmodels._families import PairCopula
from pccmodels._fit.arguments import read_problem
from pccmodels._fit.estimate import keeps_diagnostics
from pccmodels._fit.result import Fit, fit_of
from pccmodels._jobs import Execution
from pccmodels._margins.fitting.choices import MarginChoices
from pccmodels._tables.types import Table
from pccmodels._vine import AnyVine, any_core_of


@keeps_diagnostics
def fit(
    vine: AnyVine | PairCopula,
    data: Table,
    method: MethodName = "ssp",
    margins: MarginChoices | None = None,
    fixed: Iterable[str] = (),
    *,
    discrete: DiscreteColumns = None,
    weights: Weights = None,
    clusters: Clusters = None,
    serial: bool | None = None,
    points: int | None = None,
    n_jobs: int | None = None,
    progressbar: bool = False,
) -> Fit:
    """Estimate a vine's parameters, and with `margins` those of the margins too.

    Parameters
    ----------
    vine
        The structure and families, or one pair-copula. Values are ignored unless `fixed`. For
        a `MarkovVine` the rows are in time order, and only the tree-by-tree methods take gaps.
    data
        A table with a row per observation. Only "ml" and "stepwise" without `margins` need it on
        the copula scale. A missing cell is NaN, and a censored column is one of pandas intervals,
        such as `censored` makes. No row is dropped.
    method
        On ranks: "ssp" (tree by tree), "sp" (jointly) or "itau" (inverting Kendall's tau, on
        the edges that join continuous variables). With margins: "ml" (everything jointly), "ifm"
        (margins, then the copula jointly) or "stepwise" (margins, then tree by tree). With latent
        variables the copula is always fitted jointly, so "ssp" is "sp", and "stepwise" is "ifm".
    margins
        A class or its name for each variable, as a list or a dict by name: PyMC's Normal,
        LogNormal, StudentT, Exponential, Gamma, Weibull, Beta, Poisson, NegativeBinomial or
        Bernoulli; their zero-inflated and hurdle forms, such as HurdleGamma; or `GeneralizedGamma`,
        `GeneralizedPareto`, `GeneralizedExtremeValue`, `SkewT` or `LogLogistic`. A
        `RegressionMargin` follows covariates. The other choices of `fit_margins` work too, and so
        does a `Margin`, which is taken as known unless it was fitted to these same data. A
        fitted result of `arch` filters its column, whose residuals then enter by their ranks.
    fixed
        Parameters that keep the vine's values: labels, or a bare name such as "nu" for that
        parameter of every pair-copula.
    discrete
        The names of the discrete columns, or True for all. Each of their values stands for the
        probability interval from F(x-) to F(x). By default they are those that are bool or
        categorical, have few distinct values, or have one value in more than 5% of the rows and in
        at least 10. With `()`, tied values share their average rank. A parametric margin decides
        for its own column.
    weights
        A non-negative number for each row, on any scale; 0 leaves the row out. They are sampling
        weights: they do not make the sample larger, and the covariance is a sandwich estimator.
    clusters
        A label for each row, or the name of a column of labels. Rows of different clusters are
        independent, and those of one cluster may depend on each other in any way. For a
        `MarkovVine` each cluster is a series.
    serial
        True if the rows are in time order and may depend on each other, and False if their order
        means nothing. By default they are taken as independent, and the standard errors warn if
        their order shows otherwise. `clusters` and `serial` change standard errors, tests and
        criteria, but not the estimates. For a `MarkovVine`, True allows for dependence that its
        lags miss, in the errors of "ml" and in the criteria.
    points
        The number of integration points for a row's missing and censored cells, where
        there is no closed form; 1,024 by default. A `VineWarning` says if more are needed.
    n_jobs
        The number of threads. The result does not depend on it.
    progressbar
        Whether to show progress.

    Returns
    -------
    Fit
        The estimates and the fitted vine. Standard errors are computed on first use.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Clayton(2.0).sample(500, rng=1)
    >>> fit = pcc.fit(pcc.Clayton(), data)
    >>> fit.summary()[["estimate", "se", "tau"]].round(2)
                estimate    se   tau
    theta[0,1]      1.86  0.18  0.48
    """
    copula = any_core_of(vine)
    design = DesignArguments(weights, clusters, serial, copula.lags)
    reading = Reading(discrete, design, incomplete_allowed=True)
    estimator, sample = read_problem(
        copula, data, reading, method=method, margins=margins, fixed=fixed, points=points
    )
    check_rows(len(sample), estimator)
    return fit_of(estimator.solve(sample, Execution(n_jobs, progressbar)))
