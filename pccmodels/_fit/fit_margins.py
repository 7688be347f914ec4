"""Fit each column's marginal distribution."""

from __future__ import annotations

from pccmodels._data.design import DesignArguments, Weights
from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._data.incomplete import MCAR_ASSUMPTION, warn_of_missing
from pccmodels._data.sample import Reading
from pccmodels._fit.reading import read_table
from pccmodels._margins.fitting.bounds import Bounds
from pccmodels._margins.fitting.choices import MarginChoices, read_columns, responses_of, specs_of
from pccmodels._margins.fitting.estimator import FittedMargins
from pccmodels._margins.fitting.misfit import warn_of_margins
from pccmodels._margins.margin import Margin, margin_of
from pccmodels._tables.types import Label, Table
from pccmodels._warnings import warn, warns_once


@warns_once
def fit_margins(
    data: Table,
    margins: MarginChoices = "auto",
    *,
    discrete: DiscreteColumns = None,
    weights: Weights = None,
    bounds: Bounds = None,
) -> dict[Label, Margin]:
    """Estimate the marginal distribution of each column separately.

    Parameters
    ----------
    data
        A table with a row per observation, or one column. Cells may be missing or censored, as in
        `fit`, but a censored column cannot have a kernel margin.
    margins
        One choice for all columns, or a dict by name; a column that it leaves out gets "auto".
        "empirical" is the data's own quantiles. "kernel" is smooth, keeps to evident bounds, keeps
        atoms and rounding, and has tails beyond the data. A class is one of those that `fit` takes;
        there is a `VineWarning` if it is far from the data. "auto" is the class of least AIC among
        those that suit the column's support and kind; where none does, as for ordered categories,
        or the best is far from the data, it is "kernel". A `RegressionMargin` follows covariates,
        which get no margins of their own.
    discrete, weights
        As in `fit`.
    bounds
        The range in which some columns must lie, such as `{"x": (0, 40)}`. None leaves an end open.
        "kernel" and "auto" keep to it, and a class that does not is refused.

    Returns
    -------
    dict
        A `Margin` for each column, by name.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> rng = np.random.default_rng(1)
    >>> data = {"visits": rng.poisson(3, 1000), "cost": rng.lognormal(5, 1, 1000)}
    >>> {name: margin.family for name, margin in pcc.fit_margins(data).items()}
    {'visits': 'Poisson', 'cost': 'LogNormal'}
    """
    design, table = read_table(
        data,
        None,
        DesignArguments(weights),
        specs_of(margins),
        responses=responses_of(margins),
        may_be_column=True,
    )
    reading = Reading(discrete, design, perfect_dependence_allowed=True, incomplete_allowed=True)
    sample, estimators = read_columns(table, margins, reading, "auto", bounds=bounds)
    fitted = FittedMargins.of(estimators, sample)
    warn_of_missing(sample.states, sample.titles, MCAR_ASSUMPTION)
    warn_of_margins(estimators, fitted.margins, [column.non_missing for column in sample.columns])
    if fitted.failed:
        warn(
            "not-converged",
            f"The fit did not converge for {', '.join(fitted.failed)}, so the estimates may not "
            "be maxima. Try another family, or 'kernel'.",
            concerns=fitted.failed,
        )
    parts = zip(sample.names, fitted.margins, sample.dtypes, strict=True)
    return {name: margin_of(core, dtype) for name, core, dtype in parts}
