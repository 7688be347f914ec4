"""D-vine quantile regression (Kraus and Czado, 2017)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like

from pccmodels._data.design import Clusters, DesignArguments, Weights
from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._data.outliers import warn_of_outliers
from pccmodels._data.sample import Reading, Sample
from pccmodels._diagnostics.dependent_rows import warn_of_spurious_choice
from pccmodels._estimation.trees.stepwise import FittedCopula
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._fit.estimate import adds_diagnostics, keeps_diagnostics
from pccmodels._fit.reading import read_table
from pccmodels._fit.result import Fit, checked_fit
from pccmodels._jobs import Execution
from pccmodels._margins.fitting.choices import (
    MarginChoices,
    read_with_margins,
    responses_of,
    specs_of,
)
from pccmodels._margins.fitting.estimator import FittedMargins, MarginEstimator
from pccmodels._model.distribution import ConditionalDistribution
from pccmodels._model.rows import model_rows
from pccmodels._selection.criteria import Choice, Criterion, read_families
from pccmodels._selection.forward import forward_selection
from pccmodels._selection.selector import CLEAR_GAIN, Selector, as_solution
from pccmodels._structure.skeleton import Skeleton
from pccmodels._tables.adapters import by_position
from pccmodels._tables.conversion import convert, is_by_name
from pccmodels._tables.converted import ConvertedTable
from pccmodels._tables.numeric import numbers_of
from pccmodels._tables.types import Label, Table


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Fit):
    """A `Fit` from `regress`, whose vine has the response first.

    Attributes
    ----------
    order : tuple
        The covariates that were chosen, in that order.
    """

    order: tuple[Label, ...]
    _columns: tuple[Label, ...]
    _covariates: tuple[Label, ...]

    def _more_in_repr(self) -> str:
        return f", order={self.order}{super()._more_in_repr()}"

    def _with_names(self, new: Table) -> Table:
        """Name an array's columns: as all the data's columns, or else as the covariates."""
        table = new if is_by_name(new) else convert(new)
        if isinstance(table, Mapping | pd.DataFrame | pd.Series):
            return table
        values = numbers_of(table)
        is_one_covariate = len(self._covariates) == 1 and values.ndim < 2
        rows = values.reshape(-1, 1) if is_one_covariate else np.atleast_2d(values)
        if rows.shape[1:] == (len(self._columns),):
            return pd.DataFrame(rows, columns=list(self._columns))
        if rows.shape[1:] == (len(self._covariates),):
            return pd.DataFrame(rows, columns=list(self._covariates))
        raise ValueError(
            f"`new` has shape {values.shape}. Pass a table with names, or an array with the "
            f"columns {list(self._covariates)}."
        )

    @adds_diagnostics
    def predict(self, new: Table, q: ArrayLike | None = None) -> np.ndarray:
        """Return the response's mean in each new row, or its quantiles: a column for each q.

        An array has all the columns of the data, or else the `covariates` passed to `regress`.
        """
        solution = self._solution
        schema = solution.sample.schema
        rows = schema.read(self._with_names(new), "new", range(1, 1 + len(self.order)))
        given = model_rows(rows, solution.model, schema)
        distribution = ConditionalDistribution(given, target=0)
        return distribution.mean() if q is None else distribution.ppf(q)


def _as_names(labels: Iterable[Label] | Label) -> list[str]:
    return list(map(str, labels if is_list_like(labels) else [labels]))  # type: ignore[arg-type]


def _variables(
    columns: Sequence[str], response: str, covariates: Iterable[Label] | None
) -> list[str]:
    """Check the response and the covariates, and list them in that order."""
    others = [name for name in columns if name != response]
    listed = others if covariates is None else _as_names(covariates)
    for name in (response, *listed):
        if name not in columns:
            raise ValueError(f"The data have no column {name!r:.60}; they have {list(columns)}.")
    if not listed or len({response, *listed}) <= len(listed):
        raise ValueError(
            "covariates must list one or more columns, once each and without the response "
            f"{response!r}, not {listed}."
        )
    return [response, *listed]


def _read_sample(
    converted: ConvertedTable, margins: MarginChoices, reading: Reading
) -> tuple[Sample, tuple[MarginEstimator, ...]]:
    """Read the variables. `margins` and `discrete` may also name the unused columns."""
    table = converted.frame
    assert table is not None
    unused = set(table.columns) - set(converted.names)
    if isinstance(margins, list | tuple) and len(margins) == table.shape[1]:
        margins = dict(zip(table.columns, margins, strict=True))
    if isinstance(margins, Mapping):
        margins = {str(key): choice for key, choice in margins.items() if str(key) not in unused}
    if reading.discrete is not None and not isinstance(reading.discrete, bool | Mapping):
        listed = [name for name in _as_names(reading.discrete) if name not in unused]
        reading = reading._replace(discrete=listed)
    return read_with_margins(converted, margins, reading, default="kernel")


@keeps_diagnostics
def regress(
    data: Table,
    response: Label,
    covariates: Iterable[Label] | None = None,
    families: Iterable[Choice] | None = None,
    criterion: Criterion = "aic",
    margins: MarginChoices = "kernel",
    *,
    discrete: DiscreteColumns = None,
    weights: Weights = None,
    clusters: Clusters = None,
    serial: bool | None = None,
    n_jobs: int | None = None,
    progressbar: bool = False,
) -> Regression:
    """Model one column's distribution given others, with quantiles that never cross.

    The response is the first variable of a D-vine. Each step tries every remaining covariate at the
    far end, and keeps the one that most improves the criterion of the response's conditional
    likelihood, until none does.

    Parameters
    ----------
    data
        A table with a row per observation.
    response, covariates
        Names of columns. By default the covariates are all the others. The columns of an array go
        by their positions, and the vine calls them "0", "1" and so on.
    families, criterion, n_jobs, progressbar
        As in `select`.
    margins
        As in `fit_margins`; a column that a dict leaves out gets "kernel".
    discrete, weights, clusters, serial
        As in `fit`.

    Returns
    -------
    Fit
        It also has `order`, the covariates that were chosen, and `predict(new, q=None)`, which
        gives each new row's mean or, with a column for each q, its quantiles.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> truth = pcc.Vine.dvine(["y", "x", "noise"], [[pcc.Gaussian(0.8), pcc.Independence()]])
    >>> fit = pcc.regress(100 * truth.sample(1000, rng=1), "y", criterion="bic")
    >>> fit.order
    ('x',)
    >>> fit.predict({"x": [20, 80]}, q=[0.1, 0.5, 0.9]).round()
    array([[ 8., 25., 52.],
           [48., 76., 92.]])
    """
    selector = Selector(read_families(families), criterion, Execution(n_jobs, progressbar))
    design = DesignArguments(weights, clusters, serial)
    design, converted = read_table(
        data, None, design, specs_of(margins), responses=[response, *responses_of(margins)]
    )
    frame = converted.frame
    if frame is None:
        frame = by_position(pd.DataFrame(converted.numbers()))
    labels = tuple(frame.columns)
    table = frame.rename(columns=str)
    variables = _variables(list(table.columns), str(response), covariates)
    named = replace(converted, data=table, names=tuple(variables))
    sample, estimators = _read_sample(named, margins, Reading(discrete, design))
    warn_of_outliers(sample.columns[0], sample.index)
    fitted_margins = FittedMargins.of(estimators, sample, n_jobs)
    first = TreeData.first(fitted_margins.copula_data())
    chosen = forward_selection(first, selector.for_sample(fitted_margins))

    # A vine needs two variables, so with no covariate the first is kept as independent.
    kept = [0, *(extension.covariate for extension in chosen)] if chosen else [0, 1]
    label_of: dict[Label, Label] = dict(zip(table.columns, labels, strict=True))
    titles = tuple(label_of[name] for name in variables)
    spurious = [
        titles[one.covariate]
        for one in chosen
        if CLEAR_GAIN < one.penalised_loglik < one.chance_gain
    ]
    warn_of_spurious_choice("covariate", spurious)
    kept_margins = fitted_margins._replace(sample=replace(sample, titles=titles)).keep(kept)
    sample = kept_margins.sample
    skeleton = Skeleton.dvine(sample.names).truncate(len(chosen))
    fits = [chosen[edge.second - 1].fits[len(edge.given)] for edge in skeleton.pairings]
    solution = as_solution(FittedCopula.of_pairs(skeleton, fits), kept_margins, "stepwise")
    order = sample.titles[1 : 1 + len(chosen)]
    return checked_fit(Regression, solution, order=order, _columns=labels, _covariates=titles[1:])
