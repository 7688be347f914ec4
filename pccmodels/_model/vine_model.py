"""The public `VineModel`: a joint distribution on the data's own scale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._data.checks import check_finite, check_no_infinities
from pccmodels._data.incomplete import MAR_ASSUMPTION, warn_of_missing
from pccmodels._families import PairCopula
from pccmodels._formats import files
from pccmodels._formats.record import located
from pccmodels._html import table_html
from pccmodels._margins.margin import Margin, margin_of
from pccmodels._model import saving
from pccmodels._model.arguments import read_bounds, read_conditions, read_margins
from pccmodels._model.conditionals import copula_conditional
from pccmodels._model.distribution import ConditionalDistribution
from pccmodels._model.imputation import imputed
from pccmodels._model.incomplete import integrated_logpdf
from pccmodels._model.model import Model
from pccmodels._randomness import Seed
from pccmodels._tables.bounds import bounds_by_column, states_of
from pccmodels._tables.completing import completed_tables
from pccmodels._tables.intervals import Observations
from pccmodels._tables.schema import NewRows, Schema
from pccmodels._tables.types import ByLabel, Label, Rows, Table, are_named, as_rows
from pccmodels._vine import Vine, core_of, vine_of
from pccmodels._vine.display import vine_html
from pccmodels._vine.incomplete.rules import read_points
from pccmodels._vine.integrate.boxes import box_probability
from pccmodels._vine.sequential_draws import Conditions
from pccmodels._warnings import warns_once

_AnyMargins: TypeAlias = Sequence[Any] | ByLabel[Any]


class VineModel:
    """A vine with a margin for each variable: a joint distribution in the data's own units.

    It is immutable. `fit.model` is one, with the fit's own margins. Methods take new rows as a
    DataFrame or a dict, which is matched by name, or as an array in the order of `names`.

    Parameters
    ----------
    vine
        A vine, or one pair-copula, with its values.
    margins
        A list, or a dict by name. Each is a `Margin`, a frozen SciPy distribution, or a PyMC
        distribution with numeric parameters, of a class that `fit` takes. None means uniform.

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

    def __init__(self, vine: Vine | PairCopula, margins: _AnyMargins | None = None) -> None:
        copula = core_of(vine)
        copula.require_values("a VineModel")
        cores, schema = read_margins(margins, copula.names)
        vars(self).update(_model=Model(copula, cores), _schema=schema)

    @classmethod
    def _of(cls, model: Model, schema: Schema) -> Self:
        made = object.__new__(cls)
        vars(made).update(_model=model, _schema=schema)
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
    def vine(self) -> Vine:
        """The copula."""
        return vine_of(self._model.copula)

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

    def _observed(self, data: Table) -> Observations:
        rows = self._schema.read(data, "data", range(len(self.names)), censored=True)
        values = np.column_stack(list(rows.columns.values()))
        return Observations(values, bounds_by_column(values.shape, rows.bounds))

    @warns_once
    def logpdf(self, data: Table, *, points: int | None = None) -> np.ndarray:
        """Return each row's log density; minus infinity if a value is outside its support.

        A discrete value contributes its mass. A continuous margin must not be empirical. Missing
        and censored cells are integrated out, with `points` as in `fit`. A row whose integral is
        inaccurate gets more points, and a `VineWarning` if its error may still exceed 0.02.
        """
        count = read_points(points)
        rows = self._observed(data)
        titles = self._schema.titles
        if not np.isnan(rows.values).any():
            return self._model.logpdf(rows.values, titles)
        warn_of_missing(states_of(*rows), titles, MAR_ASSUMPTION)
        return integrated_logpdf(self._model, rows, titles, count)

    def loglik(self, data: Table, *, points: int | None = None) -> float:
        """Return the log-likelihood: the sum of `logpdf` over the rows."""
        return float(self.logpdf(data, points=points).sum())

    @warns_once
    def impute(self, data: Table, draws: int = 1, rng: Seed = None) -> list[Rows]:
        """Draw the missing and censored cells of each row, given the observed part of that row.

        The model's parameters are taken as known, and the cells as missing at random (MAR).

        Parameters
        ----------
        data
            A table with every variable.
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
        rows = self._observed(data)
        check_no_infinities(rows.values, self._schema.titles)
        return completed_tables(
            data, imputed(self._model, rows, self._schema, draws, rng), self._schema
        )

    @warns_once
    def probability(
        self,
        lower: ByLabel[ArrayLike] | None = None,
        upper: ByLabel[ArrayLike] | None = None,
        rng: Seed = None,
    ) -> np.ndarray:
        """Return P(lower < X <= upper), with a small relative error even far in the tails.

        Parameters
        ----------
        lower, upper
            Bounds for some variables, by name: numbers, or arrays that broadcast together.
        rng
            A seed or a NumPy Generator, for the quasi-Monte Carlo integration. There is a
            `VineWarning` if the relative error is over 1%.
        """
        self._model.copula.require_shared_values("probability")
        bounds, shape = read_bounds(lower, upper, self._model.margins, self._schema)
        if not bounds:
            return np.ones(shape)[()]
        arrays = self._model.copula.arrays
        return box_probability(arrays, self._model.interval_finders, bounds, rng).reshape(shape)[()]

    @warns_once
    def sample(
        self,
        n: int,
        rng: Seed = None,
        given: ByLabel[ArrayLike | pd.Interval] | None = None,
        quasi: bool = False,
    ) -> Rows:
        """Draw n rows: a DataFrame if the variables have names, and otherwise an array.

        Parameters
        ----------
        n, rng, quasi
            As in `Vine.sample`.
        given
            For some variables a value, one for each row, or a `pandas.Interval` within which they
            lie. A discrete value conditions on its whole probability interval. The draws are exact
            if the vine can draw the variables with values first, and then the one with an interval,
            if there is one. Otherwise they come from Metropolis chains, as in `Vine.sample`.
        """
        conditions, between = read_conditions(given, n, self._model.margins, self._schema)
        drawn = self._model.predict(n, rng, conditions, between, quasi=quasi)
        return self._schema.table_of(drawn, given=conditions)

    @warns_once
    def conditional(self, target: Label, given: Table) -> ConditionalDistribution:
        """Return one variable's conditional distribution, given each row of a table of others.

        It is exact if the vine can draw the given variables first and then the target. Otherwise
        it is integrated, with a `VineWarning` if the result is inaccurate.

        Parameters
        ----------
        target
            The variable's name.
        given
            A DataFrame or a dict. A column that holds the target itself is ignored.

        Returns
        -------
        ConditionalDistribution
            It has `ppf(q)`, with a row for each row and a column for each q; and `cdf(x)`,
            `logpdf(x)` and `mean()`, with a value for each row.
        """
        position = self._schema.locate(target, "target")
        others = [k for k in range(len(self.names)) if k != position]
        rows = self._schema.read(given, "given", others, every=False)
        return distribution_of(self._model, self._schema, position, rows)

    @warns_once
    def rosenblatt(self, data: Table, rng: Seed = None) -> Rows:
        """Return the Rosenblatt transform: independent uniforms, if the model is right.

        A discrete value gets a random point in its probability interval, from `rng`. A DataFrame
        keeps its index.
        """
        rows = self._schema.read(data, "data", range(len(self.names)))
        values, index = np.column_stack(list(rows.columns.values())), rows.labels
        # An infinite value is merely outside every support.
        check_finite(np.where(np.isinf(values), 0, values), self._schema.titles)
        uniforms = self._model.rosenblatt(values, self._schema.titles, rng)
        if index is None or not are_named(self.names):
            return as_rows(uniforms, self.names)
        return pd.DataFrame(uniforms, index=index, columns=list(self.names))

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


def distribution_of(
    model: Model, schema: Schema, target: int, given: NewRows
) -> ConditionalDistribution:
    """Return a variable's conditional distribution in each of the given rows."""
    model.copula.require_shared_values("conditional")
    conditions = {}
    for k, x in given.columns.items():
        check_finite(x, [schema.titles[k]])
        conditions[k] = [
            np.asarray(end) for end in model.margins[k].conditioning_ends(x, schema.titles[k])
        ]
    distribution = copula_conditional(model, target, Conditions(conditions), given.length)
    return ConditionalDistribution(
        distribution, model.margins[target], schema, target, given.length
    )
