"""Fit a vine to data."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._data.rankings import look_ranked
from pccmodels._data.sample import Reading
from pccmodels._data.weights import Weights
from pccmodels._diagnostics.bias import warn_of_simulated_bias
from pccmodels._diagnostics.estimates import check_estimates
from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.methods import MethodName
from pccmodels._estimation.trees.pairs import edge_taus
from pccmodels._families import PairCopula
from pccmodels._fit.arguments import check_rows, read_problem
from pccmodels._fit.estimate import DrawnVariable, Estimate, adds_diagnostics, keeps_diagnostics
from pccmodels._jobs import Execution
from pccmodels._margins import UniformMargin
from pccmodels._margins.empirical import warn_beyond_ranks
from pccmodels._margins.fitting.choices import MarginChoices
from pccmodels._model.vine_model import VineModel, model_of
from pccmodels._parameters.parameter import Parameter
from pccmodels._randomness import Seed
from pccmodels._scales import inside
from pccmodels._tables.tables import ByLabel, Label, Rows, Table, are_named
from pccmodels._uncertainty.covariance import covariance, warn_of_few_rows
from pccmodels._vine import Edge, EdgeKey, Vine, core_of, vine_of
from pccmodels._vine.incomplete.rules import read_points
from pccmodels._warnings import warn


@adds_diagnostics
def _loglik_of(fit: Fit) -> float:
    return float(fit._found.whole_loglik())  # noqa: SLF001


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimate):
    """An `Estimate` from `fit` or `select`.

    Attributes
    ----------
    vine : Vine
        The fitted vine, with any fixed parameters at their values.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> vine = pcc.Vine.dvine(["rain", "flow"], pcc.Gumbel(2.0))
    >>> fit = pcc.fit(vine, 100 * vine.sample(500, rng=1))
    >>> print(fit.vine.edges[0].copula.tau.round(2))
    0.49
    >>> fit.sample(3, rng=0, given={"rain": 90}).round(1)
       rain  flow
    0  90.0  74.5
    1  90.0  22.0
    2  90.0  96.9
    """

    vine: Vine
    _found: Solution
    # Computed on first use: over missing cells it can take far longer than a fit tree by tree.
    loglik: float = field(init=False, default=cached_property(_loglik_of))  # type: ignore[assignment]

    @cached_property
    def _solution(self) -> Solution:
        """What was found, under `vine`, which `dataclasses.replace` may have changed."""
        copula = core_of(self.vine)
        if copula is self._found.model.copula:
            return self._found
        return replace(self._found, model=replace(self._found.model, copula=copula))

    @property
    def covariance(self) -> str:
        """How `cov` is computed."""
        return self._solution.estimator.covariance_on(self._solution.sample)

    @cached_property
    @adds_diagnostics
    def model(self) -> VineModel:
        """The vine with the fit's own margins, which are empirical after a fit on ranks."""
        solution = self._solution
        columns = zip(solution.model.margins, solution.sample.columns, strict=True)
        warn_beyond_ranks((m, c.bounds, c.title) for m, c in columns if c.bounds is not None)
        return model_of(solution.model, solution.sample.schema)

    @property
    def discrete(self) -> tuple[Label, ...]:
        """The columns that were taken as discrete."""
        sample = self._solution.sample
        return tuple(itertools.compress(sample.titles, sample.discrete))

    @property
    def _degrees_of_freedom(self) -> float:
        return self._count + self._found.model.copula.smoothing_degrees_of_freedom

    @property
    def _effective_rows(self) -> float:
        sample = self._found.sample
        return self.nobs if sample.weights is None else sample.effective_rows

    @property
    def _ignores_ranks(self) -> bool:
        margins = self._found.estimator.template.margins
        are_known = all(isinstance(margin, UniformMargin) for margin in margins)
        return are_known and look_ranked(self._found.sample.values)

    def _more_in_repr(self) -> str:
        return f", discrete={self.discrete}" if self.discrete else ""

    def _described_estimates(self) -> pd.DataFrame:
        model = self._solution.model
        families = [margin.title for margin in model.margins for _ in margin.parameters]
        families += [model.copula.forms[edge].title for edge in model.copula.owners]
        of_margins = np.full(model.margin_parameter_count, np.nan)
        taus = np.concatenate([of_margins, edge_taus(model.copula)[model.copula.owners]])
        positions = self._solution.estimator.index.positions
        return pd.DataFrame(
            {
                "family": [families[k] for k in positions],
                "estimate": self.params,
                "tau": taus[positions],
            }
        )

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate each parameter's family, estimate, standard error, interval and edge's tau."""
        described = self._described_estimates()
        table = super().summary(level)
        table.insert(0, "family", described["family"])
        table.insert(5, "tau", described["tau"])
        return table

    def sample(self, n: int, rng: Seed = None, given: ByLabel[ArrayLike] | None = None) -> Rows:
        """Draw n rows on the data's own scale: a DataFrame if the vine has names, else an array.

        The margins are the fitted ones or, after a fit on ranks, the data's quantiles, joined by
        straight lines and never beyond the observed range. A discrete column keeps its values and
        its dtype. `given` holds some variables at values on that scale, as in `Vine.sample`; a
        discrete value conditions on its whole cell.
        """
        return self.model.sample(n, rng, given)

    @adds_diagnostics
    def pseudo_obs(self, edge: EdgeKey | Edge) -> Rows:
        """Give the two columns that an edge joins: each variable's CDF, given its conditions.

        `edge` is (first, second, given), or one of `vine.edges`, and the columns come in its
        order. They are a DataFrame with the data's index if the variables have names, and else an
        array. A discrete value stands at the middle of its cell.
        """
        solution = complete_solution_of(self, "pseudo_obs")
        pairing, copula_data = solution.edge_as_written(edge)
        if pairing.given and any(copula_data.discrete):
            warn(
                "discrete-pseudo-obs",
                "This edge joins a discrete variable, and the middles of its cells are less "
                "dependent than the variables. Fit and test no family on them: use "
                "gof_test(fit, edge=...).",
            )
        u = inside(copula_data.middles)
        titles = [solution.sample.titles[k] for k in (pairing.first, pairing.second)]
        return pd.DataFrame(u, solution.sample.index, titles) if are_named(titles) else u

    @cached_property
    @adds_diagnostics
    def _matrix(self) -> np.ndarray:
        warn_of_few_rows(self._found.sample)
        warn_of_simulated_bias(self._found)
        return covariance(self._found)

    def _covariance(self) -> np.ndarray:
        return self._matrix

    def _on_boundary(self) -> np.ndarray:
        return self._found.on_bound

    def _moved(self, errors: np.ndarray) -> np.ndarray:
        return self._solution.estimator.index.coordinates.moved(self.params.to_numpy(), errors)

    def _drawn_variables(self) -> list[DrawnVariable]:
        """Give a vector over the edges for each name of the copula's, as `priors` does."""
        model = self._solution.model
        copula = model.copula
        index = self._solution.estimator.index
        edges_by_name: dict[str, dict[int, str]] = {}
        scalars = []
        for position, in_copula in enumerate(index.positions - model.margin_parameter_count):
            if in_copula < 0:
                scalars.append(DrawnVariable(index.labels[position], np.array(position), {}))
            else:
                edges = edges_by_name.setdefault(copula.parameters[in_copula].name, {})
                edges[position] = copula.edges[copula.owners[in_copula]].label
        vectors = [
            DrawnVariable(name, np.array(list(edges)), {f"{name}_edge": list(edges.values())})
            for name, edges in edges_by_name.items()
        ]
        return vectors + scalars

    def _described(self) -> dict[str, tuple[Parameter, float]]:
        copula = self._solution.model.copula
        values = np.array(copula.values, float)
        return dict(zip(copula.labels, zip(copula.parameters, values, strict=True), strict=True))


_AnyFit = TypeVar("_AnyFit", bound=Fit)
_ON_COMPLETE_ROWS = "Fit the complete rows instead, if the others are hidden by pure chance."


def fit_of(solution: Solution) -> Fit:
    """Give a solution its public face."""
    return presented(Fit, solution)


def presented(kind: type[_AnyFit], solution: Solution, **more: object) -> _AnyFit:
    """Make a `Fit` or a subclass of it, with a warning if the solution is in doubt."""
    check_estimates(solution)
    result = kind(
        params=pd.Series(
            solution.estimates, index=solution.estimator.index.labels, name="estimate"
        ),
        nobs=len(solution.sample),
        converged=not (solution.failed or solution.unbounded),
        method=solution.estimator.name,
        vine=vine_of(solution.model.copula),
        _found=solution,
        **more,
    )
    if solution.estimator.method.joint:
        # These estimates rest on the integral over hidden cells, so a rough one must warn now.
        _ = result.loglik
    return result


def solution_of(fit: Fit, function: str) -> Solution:
    """Give the inside of what a user passed to `function` as a fit."""
    if not isinstance(fit, Fit):
        raise TypeError(
            f"{function} takes the result of `fit` or `select`, not a {type(fit).__name__}."
        )
    return fit._solution  # noqa: SLF001


def complete_solution_of(fit: Fit, function: str, cure: str = _ON_COMPLETE_ROWS) -> Solution:
    """Do as `solution_of`, for a function that needs every cell."""
    solution = solution_of(fit, function)
    if not solution.sample.is_complete:
        raise ValueError(
            f"{function} cannot take a fit to data with missing or censored cells. {cure}"
        )
    return solution


def plain_solution_of(fit: Fit, function: str) -> Solution:
    """Do as `complete_solution_of`, for a function that cannot honour weights either."""
    solution = complete_solution_of(fit, function)
    if solution.sample.weights is not None:
        raise ValueError(
            f"{function} cannot honour the fit's weights, and would mislead if it ignored them. "
            "Fit again without `weights`."
        )
    return solution


@keeps_diagnostics
def fit(
    vine: Vine | PairCopula,
    data: Table,
    method: MethodName = "ssp",
    margins: MarginChoices | None = None,
    fixed: Iterable[str] = (),
    *,
    discrete: DiscreteColumns = None,
    weights: Weights = None,
    points: int | None = None,
    n_jobs: int | None = None,
    progressbar: bool = False,
) -> Fit:
    """Estimate a vine's parameters, and with `margins` those of the margins too.

    Parameters
    ----------
    vine
        The structure and families, or one pair-copula. Values are ignored unless `fixed`.
    data
        A table with a row per observation. Only "ml" and "stepwise" without `margins` need it on
        the copula scale. A missing cell is NaN, and a censored column is one of pandas intervals,
        such as `censored` makes. No row is dropped.
    method
        On ranks: "ssp" (tree by tree), "sp" (jointly) or "itau" (inverting Kendall's tau, on
        the edges that join continuous variables). With margins: "ml" (everything jointly), "ifm"
        (margins, then the copula jointly) or "stepwise" (margins, then tree by tree).
    margins
        A class for each variable, as a list or a dict by name: PyMC's Normal, LogNormal, StudentT,
        Exponential, Gamma, Weibull, Beta, Poisson, NegativeBinomial or Bernoulli; their
        zero-inflated and hurdle forms, such as HurdleGamma; or `GeneralizedGamma`,
        `GeneralizedPareto` or `GeneralizedExtremeValue`. The other choices of `fit_margins` work
        too, and so does a `Margin`, which is taken as known unless these same data gave it.
    fixed
        Parameters that keep the vine's values: labels, or a bare name such as "nu" for that
        parameter of every pair-copula.
    discrete
        The names of the columns whose values each stand for the cell from F(x-) to F(x), or True
        for all. By default they are those that are bool or categorical, have few distinct values,
        or have one value in more than 5% of the rows and in at least 10. With `()`, tied values
        share their average rank. A parametric margin decides for its own column.
    weights
        A non-negative number for each row, on any scale; 0 leaves the row out. They are sampling
        weights: they do not make the sample larger, and the standard errors are sandwiches.
    points
        The number of points at which a row's missing and censored cells are integrated, where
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
    reading = Reading(discrete, weights, points=read_points(points))
    estimator, sample = read_problem(
        core_of(vine), data, reading, method=method, margins=margins, fixed=fixed
    )
    check_rows(len(sample), estimator)
    return fit_of(estimator.solve(sample, Execution(n_jobs, progressbar)))
