"""The public `VineModel`: a joint distribution on the data's own scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._data.design import Clusters
from pccmodels._data.design.timeline import Timeline
from pccmodels._data.incomplete import MAR_ASSUMPTION, warn_of_missing
from pccmodels._families import PairCopula
from pccmodels._formats import files
from pccmodels._formats.record import located
from pccmodels._html import table_html
from pccmodels._margins.margin import Margin, margin_of
from pccmodels._model import saving
from pccmodels._model.arguments import bounded_variables, read_box, read_margins
from pccmodels._model.distribution import ConditionalDistribution
from pccmodels._model.forecast import Outlook, stationary_path, table_of_paths
from pccmodels._model.imputation import completed_copula_data, imputed
from pccmodels._model.incomplete import integrated_logpdf
from pccmodels._model.model import Model
from pccmodels._model.questions import draws_given, probability_given
from pccmodels._model.rows import Given, ModelRows, model_rows, read_data, read_given
from pccmodels._model.series import (
    for_question,
    for_target,
    labels_in,
    on_innovations,
    read_timeline,
    warn_if_unlabelled,
)
from pccmodels._randomness import Seed
from pccmodels._tables.completing import completed_tables
from pccmodels._tables.schema import Schema
from pccmodels._tables.types import ByLabel, Label, Rows, Table, are_named, as_rows
from pccmodels._vine import AnyVine, any_core_of, any_vine_of
from pccmodels._vine.display import vine_html
from pccmodels._vine.incomplete.rules import read_points
from pccmodels._vine.windows import check_no_gaps
from pccmodels._warnings import warns_once

_AnyMargins: TypeAlias = Sequence[Any] | ByLabel[Any]


class VineModel:
    """A vine with a margin for each variable: a joint distribution in the data's own units.

    It is immutable. `fit.model` is one, with the fit's own margins. Methods take new rows as a
    DataFrame or a dict, which is matched by name, or as an array in the order of `names`.

    A model with regression margins or varying edges reads its covariates from each method's table.
    A parameter may also have a number for each row. Either way the model answers row by row.

    With a `MarkovVine` the rows are a series. `logpdf` and `rosenblatt` are then given the earlier
    rows, and `sample` is a path. `probability` and `conditional` are of the stationary
    distribution, and may name lags, as in given={"flow(-1)": 900}.

    A latent variable is standard normal, and a question may name it: its `conditional` mean given
    the data is the factor score.

    Parameters
    ----------
    vine
        A vine, or one pair-copula, with its values.
    margins
        A list, or a dict by name. Each is a `Margin`, a frozen SciPy distribution, or a PyMC
        distribution with numeric parameters, of a class that `fit` takes. None means uniform. With
        a fitted result of `arch`, the model gives only `forecast` and `rosenblatt`.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> from scipy import stats
    >>> vine = pcc.Vine.dvine(["rain", "flow"], pcc.Gumbel(2.0))
    >>> margins = {"rain": stats.gamma(2, scale=10), "flow": stats.lognorm(0.5, scale=300)}
    >>> model = pcc.VineModel(vine, margins)
    >>> print(f"{model.probability(lower={'rain': 80, 'flow': 900}, rng=1):.4f}")
    0.0027
    >>> model.conditional("flow", given={"rain": [10, 50]}).ppf([0.05, 0.5, 0.95]).round()
    array([[128., 238., 423.],
           [340., 638., 911.]])
    """

    _model: Model
    _schema: Schema

    def __init__(self, vine: AnyVine | PairCopula, margins: _AnyMargins | None = None) -> None:
        copula = any_core_of(vine)
        copula.require_values("a VineModel")
        cores, schema = read_margins(margins, copula.names)
        self._fill(Model(copula, cores), schema)

    def _fill(self, model: Model, schema: Schema) -> None:
        _ = model.rows  # Checks that their lengths agree.
        covariates = [name for spec in model.specs for name in spec.formula.columns]
        if both := [name for name in covariates if name in (*schema.names, *schema.titles)]:
            raise ValueError(
                f"A formula names {both[0]!r}, which is a variable of the vine. A covariate is "
                "always given, so take it out of the vine, or out of the formula."
            )
        vars(self).update(_model=model, _schema=schema.with_covariates(covariates))

    @classmethod
    def _of(cls, model: Model, schema: Schema) -> Self:
        made = object.__new__(cls)
        made._fill(model, schema)
        return made

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A VineModel is immutable: make a new one with the {name} you want.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A VineModel is immutable.")

    def __repr__(self) -> str:
        margins = [f"  {t}: {m!r}" for t, m in zip(self._schema.titles, self._margins, strict=True)]
        return "\n".join(["VineModel with the margins", *margins, f"and {self.vine!r}"])

    def _repr_html_(self) -> str:
        margins = pd.DataFrame({"margin": map(repr, self._margins)}, list(self._schema.titles))
        return table_html("VineModel", margins) + vine_html(self._model.copula)

    @property
    def vine(self) -> AnyVine:
        """The copula."""
        return any_vine_of(self._model.copula)

    @property
    def names(self) -> tuple[Label, ...]:
        """The variables, in the column order of every array that goes in or comes out."""
        return self._schema.names

    @property
    def _margins(self) -> list[Margin]:
        return list(map(margin_of, self._model.margins, self._schema.dtypes))

    @property
    def margins(self) -> dict[Label, Margin]:
        """Each variable's `Margin`, by name."""
        return dict(zip(self.names, self._margins, strict=True))

    def _for_question(self, *arguments: object) -> tuple[Model, Schema]:
        """Return the model of independent rows that has any lags or factors that these name."""
        if not (self._model.copula.lags or self._model.copula.latent):
            return self._model, self._schema
        return for_question(self._model, self._schema, labels_in(*arguments))

    def _read(
        self, data: Table, clusters: Clusters, method: str, *, for_density: bool = True
    ) -> tuple[ModelRows, Timeline | None]:
        table, timeline = read_timeline(data, self._model, self._schema, clusters)
        rows = read_data(table, self._model, self._schema, for_density=for_density)
        if self._model.copula.lags:
            check_no_gaps(np.isnan(rows.cells.values), self._schema.titles, f"`{method}`")
            warn_if_unlabelled(timeline, self._schema)
        return rows, timeline

    @warns_once
    def logpdf(
        self, data: Table, *, points: int | None = None, clusters: Clusters = None
    ) -> np.ndarray:
        """Return each row's log density; minus infinity if a value is outside its support.

        A discrete value contributes its mass. A continuous margin must not be empirical. Missing
        and censored cells are integrated out, with `points` as in `fit`. A row whose integral is
        inaccurate gets more points, and a `VineWarning` if its error may still exceed 0.02.

        With a `MarkovVine`, `clusters` tells a panel's series apart, as in `fit`. By default it is
        the column that did so in the fit, if the table has it.
        """
        count = read_points(points)
        rows, timeline = self._read(data, clusters, "logpdf")
        titles = self._schema.titles
        if not (np.isnan(rows.cells.values).any() or rows.model.copula.latent):
            return rows.model.logpdf(rows.cells.values, titles, timeline)
        warn_of_missing(rows.states, titles, MAR_ASSUMPTION)
        return integrated_logpdf(rows.model, rows.cells, titles, count)

    def loglik(self, data: Table, *, points: int | None = None, clusters: Clusters = None) -> float:
        """Return the log-likelihood: the sum of `logpdf` over the rows."""
        return float(self.logpdf(data, points=points, clusters=clusters).sum())

    @warns_once
    def impute(self, data: Table, draws: int = 1, rng: Seed = None) -> list[Rows]:
        """Draw the missing and censored cells of each row, given the observed part of that row.

        The model's parameters are taken as known, and the cells as missing at random (MAR).

        Parameters
        ----------
        data
            A table with every variable, and any covariates.
        draws
            The number of completed tables.
        rng
            A seed or a NumPy Generator.

        Returns
        -------
        list
            The completed tables. A DataFrame keeps its index, its other columns, its observed
            values and its dtypes, so draws for a column of integers are rounded. A column of
            intervals becomes one of numbers.
        """
        data = self._schema.convert(data)
        rows, _ = self._read(data, None, "impute", for_density=False)
        return completed_tables(data, imputed(rows, draws, rng), self._schema)

    @warns_once
    def probability(
        self,
        lower: ByLabel[ArrayLike] | None = None,
        upper: ByLabel[ArrayLike] | None = None,
        rng: Seed = None,
        given: Given = None,
    ) -> np.ndarray:
        """Return P(lower < X <= upper | given), with a small relative error even far in the tails.

        Parameters
        ----------
        lower, upper
            Bounds for some variables, by name: numbers, or arrays that broadcast together.
        rng
            A seed or a NumPy Generator, for the quasi-Monte Carlo integration. There is a
            `VineWarning` if the relative error is over 1%.
        given
            As in `conditional`. Its rows broadcast with the bounds, along the last axis. A bounded
            variable may be given too, as when it is known to exceed a lower value.
        """
        model, schema = self._for_question(lower, upper, given)
        new = read_given(given, schema, asked=bounded_variables(lower, upper, schema))
        rows = model_rows(new, model, schema)
        return probability_given(read_box(lower, upper, schema, rows.labels), rows, rng)

    @warns_once
    def sample(
        self,
        n: int,
        rng: Seed = None,
        given: Given = None,
        quasi: bool = False,
    ) -> Rows:
        """Draw n rows: a DataFrame if the variables have names, and otherwise an array.

        Parameters
        ----------
        n, rng, quasi
            As in `Vine.sample`.
        given
            As in `conditional`, with one row or n. A discrete value conditions on its whole
            probability interval. The draws are exact if the vine can draw the variables with values
            first, and then the one with an interval, if there is one. Otherwise they come from
            Metropolis chains, as in `Vine.sample`. The result has no columns for covariates.
        """
        has_latent = bool(self._model.copula.latent)
        model, schema = self._for_question(given) if has_latent else (self._model, self._schema)
        rows = model_rows(read_given(given, schema), model, schema)
        draw = stationary_path if self._model.copula.lags else draws_given
        return rows.table_of(draw(rows, n, rng, quasi=quasi))

    @warns_once
    def forecast(
        self, history: Table, horizon: int = 1, n: int = 1000, rng: Seed = None, given: Given = None
    ) -> pd.DataFrame:
        """Draw paths that continue a series, in its own units.

        Parameters
        ----------
        history
            One series in time order, with every variable and any covariates. A `MarkovVine` reads
            only as many of its last rows as it has lags, and an `arch` margin reads all.
        horizon
            The number of steps ahead.
        n
            The number of paths.
        rng
            A seed or a NumPy Generator.
        given
            The covariates of the steps ahead: a row for each, or one for all.

        Returns
        -------
        DataFrame
            A column for each variable, indexed by `draw` from 0 and by `step` from 1.
        """
        outlook = Outlook.read(history, horizon, given, self._model, self._schema)
        outlook.check_count(n)
        return table_of_paths(outlook.paths(self._model, self._schema, n, rng), self._schema)

    @warns_once
    def conditional(self, target: Label, given: Given = None) -> ConditionalDistribution:
        """Return one variable's conditional distribution, given each row of a table of others.

        It is exact if the vine can draw the given variables first and then the target. Otherwise
        it is integrated, with a `VineWarning` if the result is inaccurate.

        Parameters
        ----------
        target
            The variable's name.
        given
            A DataFrame or a dict, with any covariates and some of the variables. A variable's cell
            is a value, a `pandas.Interval` within which it lies, or NaN if it is unknown. A column
            that holds the target itself is ignored.

        Returns
        -------
        ConditionalDistribution
            It has `ppf(q)`, with a row for each row and a column for each q; and `cdf(x)`,
            `logpdf(x)` and `mean()`, with a value for each row.
        """
        model, schema = self._for_question({target: None} if isinstance(target, str) else {}, given)
        position = schema.locate(target, "target")
        rows = model_rows(read_given(given, schema, target=position), model, schema)
        return ConditionalDistribution(for_target(rows, given, position), position)

    @warns_once
    def rosenblatt(self, data: Table, rng: Seed = None, *, clusters: Clusters = None) -> Rows:
        """Return the Rosenblatt transform: independent uniforms, if the model is right.

        These are randomised quantile residuals (Dunn and Smyth, 1996), on the uniform scale. A
        discrete value gets a random point in its probability interval, and a censored or missing
        cell is first drawn given the rest of its row, both from `rng`. A DataFrame keeps its index.
        `clusters` is as in `logpdf`. The first rows are NaN if an `arch` margin's mean has lags.
        """
        whole, timeline = self._read(data, clusters, "rosenblatt")
        rows, timeline = on_innovations(whole, timeline)
        rows = rows.revealed
        generator = np.random.default_rng(rng)
        completed = completed_copula_data(rows, generator)
        completed = replace(completed, design=replace(completed.design, timeline=timeline))
        uniforms = np.full(whole.cells.values.shape, np.nan)
        found = rows.model.rosenblatt(completed, rows.schema.titles, generator)
        uniforms[len(whole) - len(rows) :] = found[:, : len(self.names)]
        if whole.labels is None or not are_named(self.names):
            return as_rows(uniforms, self.names)
        return pd.DataFrame(uniforms, index=whole.labels, columns=list(self.names))

    def save(self, path: files.PathLike) -> None:
        """Write JSON that every later release reads. A failure leaves the old file intact.

        An empirical margin writes all its data into the file, and a kernel margin some of them.
        """
        files.write_text(path, saving.dumps(self._model, self._schema))

    @classmethod
    def load(cls, path: files.PathLike) -> Self:
        """Load a model that `save` wrote."""
        document = files.read_json(path)
        with located(f"Cannot load {path}."):
            return cls._of(*saving.parse(document))


def model_of(model: Model, schema: Schema) -> VineModel:
    """Wrap an internal model as a public `VineModel`."""
    return VineModel._of(model, schema)  # noqa: SLF001


def contents_of_model(model: VineModel) -> tuple[Model, Schema]:
    """Return the internal model and the schema of a public `VineModel`."""
    return model._model, model._schema  # noqa: SLF001
