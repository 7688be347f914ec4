"""The result of `fit` and `select`."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from pccmodels._data.design import SamplingDesign
from pccmodels._data.rankings import look_ranked
from pccmodels._data.sample import Sample
from pccmodels._diagnostics.bias import warn_of_simulated_bias
from pccmodels._diagnostics.dependent_rows import check_design
from pccmodels._diagnostics.estimates import check_estimates
from pccmodels._diagnostics.few_rows import warn_of_few_rows
from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.trees.pairs import edge_taus
from pccmodels._fit.estimate import DrawnVariable, Estimate, adds_diagnostics, critical_values
from pccmodels._fit.evidence import Evidence, evidence_of
from pccmodels._jobs import Execution
from pccmodels._margins.empirical import warn_beyond_ranks
from pccmodels._model.ensemble import Ensemble
from pccmodels._model.rows import Given
from pccmodels._model.vine_model import VineModel, model_of
from pccmodels._parameters.parameter import Parameter
from pccmodels._randomness import Seed
from pccmodels._scales import inside
from pccmodels._structure.lags import lagged_names
from pccmodels._tables.types import Label, Rows, are_named
from pccmodels._uncertainty.covariance import CovarianceEstimator
from pccmodels._uncertainty.members import (
    NormalErrors,
    has_normal_approximation,
    is_far_from_normal,
    normal_members,
    possible_members,
    refitted_members,
    warn_of_known_filters,
)
from pccmodels._vine import AnyVine, Edge, EdgeKey, any_core_of, any_vine_of
from pccmodels._warnings import warn

_BY_RESIDUALS = "Check it by fit.model.rosenblatt(data), which should be independent uniforms."


@adds_diagnostics
def _loglik_of(fit: Fit) -> float:
    return float(fit._found.observed_data_loglik())  # noqa: SLF001


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimate):
    """An `Estimate` from `fit` or `select`.

    Attributes
    ----------
    vine : Vine or MarkovVine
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

    vine: AnyVine
    _found: Solution
    _select_again: Callable[[Sample], Solution] | None = field(default=None, kw_only=True)
    # Computed on first use: with missing cells it can take far longer than a tree-by-tree fit.
    loglik: float = field(  # type: ignore[assignment]
        init=False, default=cached_property(_loglik_of)
    )

    @cached_property
    def _solution(self) -> Solution:
        """The solution with the current `vine`, which `dataclasses.replace` may have changed."""
        copula = any_core_of(self.vine)
        if copula is self._found.model.copula:
            return self._found
        return replace(self._found, model=replace(self._found.model, copula=copula))

    @property
    def covariance(self) -> str:
        """How `cov` is computed."""
        return CovarianceEstimator(self._solution).name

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
    def _effective_parameters(self) -> float:
        return self._found.effective_parameters

    @property
    def _effective_rows(self) -> float:
        return self._found.sample.design.effective_rows

    @property
    def _ignores_ranks(self) -> bool:
        are_known = all(margin.takes_uniforms for margin in self._found.template.margins)
        return are_known and look_ranked(self._found.sample.values)

    @property
    def _sampling_design(self) -> SamplingDesign:
        return self._found.sample.design

    def _evidence(self) -> Evidence:
        return evidence_of(self._solution)

    def _more_in_repr(self) -> str:
        return f", discrete={self.discrete}" if self.discrete else ""

    def _described_estimates(self) -> pd.DataFrame:
        model = self._solution.model
        free = self._solution.parameters.free
        taus = edge_taus(model.copula, self._solution.sample.covariates)
        owners = [(model.margins if s.is_marginal else model.copula.forms)[s.owner] for s in free]
        return pd.DataFrame(
            {
                "family": [owner.title for owner in owners],
                "estimate": self.params,
                "tau": np.array([np.nan if s.is_marginal else taus[s.owner] for s in free]),
            }
        )

    @adds_diagnostics
    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate each parameter's family, estimate, standard error, interval and edge's tau.

        The tau of a varying edge is its mean over the rows.
        """
        described = self._described_estimates()
        table = super().summary(level)
        table.insert(0, "family", described["family"])
        table.insert(5, "tau", described["tau"])
        return table

    @adds_diagnostics
    def sample(self, n: int, rng: Seed = None, given: Given = None) -> Rows:
        """Draw n rows on the data's own scale: a DataFrame if the vine has names, else an array.

        The margins are the fitted ones or, after a fit on ranks, the empirical quantiles,
        interpolated linearly and never beyond the observed range. A discrete column keeps its
        values and its dtype. `given` holds any covariates, and values or intervals to condition
        on, as in `VineModel.sample`.
        """
        return self.model.sample(n, rng, given)

    @adds_diagnostics
    def ensemble(
        self,
        draws: int = 200,
        kind: Literal["normal", "bootstrap", "reselect"] = "normal",
        rng: Seed = None,
        *,
        n_jobs: int | None = None,
        progressbar: bool = True,
    ) -> Ensemble:
        """Return models that differ from `model` as much as the estimate is uncertain.

        Each kind honours the fit's weights, clusters or time order, and includes the error of
        empirical and kernel margins.

        Parameters
        ----------
        draws
            The number of members. Any whose refit fails is left out, with a warning.
        kind
            "normal" draws the parameters from their normal approximation. "bootstrap" refits the
            vine to resampled rows. "reselect" repeats the whole of `select` on those, so that the
            structure and the families are uncertain too.
        rng
            A seed or a NumPy Generator.
        n_jobs, progressbar
            As in `bootstrap`.

        Examples
        --------
        >>> import pccmodels as pcc
        >>> vine = pcc.Vine.dvine(["rain", "flow"], pcc.Gumbel(2.0))
        >>> fit = pcc.fit(vine, 100 * vine.sample(500, rng=1))
        >>> ensemble = fit.ensemble(100, rng=1, progressbar=False)
        >>> ensemble.summary(lambda m: m.conditional("flow", {"rain": 90}).ppf(0.5)).round()
           mean   sd  lower  upper
        0  86.0  2.0   81.0   90.0
        """
        solution = self._solution
        execution = Execution(n_jobs, progressbar)
        if kind not in ("normal", "bootstrap", "reselect"):
            raise ValueError(f"kind must be 'normal', 'bootstrap' or 'reselect', not {kind!r}.")
        is_normal = kind == "normal" and has_normal_approximation(solution)
        if is_normal and not is_far_from_normal(solution, errors := self._working_errors()):
            make = partial(normal_members, solution, errors, execution=execution)
        else:
            check_design(CovarianceEstimator(solution))
            warn_of_simulated_bias(solution)
            solve = self._selection() if kind == "reselect" else solution.estimator.solve
            make = partial(refitted_members, solve, solution.sample, execution=execution)
        warn_of_known_filters(solution)
        models = possible_members(make, solution, draws, rng)
        return Ensemble([model_of(model, solution.sample.schema) for model in models])

    def _working_errors(self) -> NormalErrors:
        if self._ignores_ranks:
            self.confint()  # It warns of that.
        if self.se[~self.boundary].isna().any():
            raise ValueError(
                "The estimate lacks standard errors, and so has no normal approximation. Pass "
                "kind='bootstrap'."
            )
        return NormalErrors(self._root(), self._error_degrees_of_freedom())

    def _selection(self) -> Callable[[Sample], Solution]:
        if self._select_again is None:
            raise ValueError(
                "kind='reselect' repeats `select`, which did not make this fit. Pass "
                "kind='bootstrap', which keeps the structure and the families."
            )
        return self._select_again

    @adds_diagnostics
    def pseudo_obs(self, edge: EdgeKey | Edge) -> Rows:
        """Return an edge's pseudo-observations: each variable's CDF given the conditioning set.

        `edge` is (first, second, given), or one of `vine.edges`, and the columns come in its
        order. They are a DataFrame with the data's index if the variables have names, and else an
        array. A discrete value is represented by the midpoint of its probability interval. A row
        that lacks one of the edge's lags holds NaN.
        """
        solution = require_complete(self._solution, "pseudo_obs")
        solution.model.copula.require_no_latent("pseudo_obs", _BY_RESIDUALS)
        pairing, copula_data = solution.edge_as_written(edge)
        if pairing.given and any(copula_data.discrete):
            warn(
                "discrete-pseudo-obs",
                "This edge joins a discrete variable, and the middles of its cells are less "
                "dependent than the variables. Fit and test no family on them: use "
                "gof_test(fit, edge=...).",
            )
        u = inside(copula_data.middles)
        vertices = lagged_names(solution.sample.titles, solution.model.copula.lags)
        titles = [vertices[k] for k in (pairing.first, pairing.second)]
        return pd.DataFrame(u, solution.sample.index, titles) if are_named(titles) else u

    @cached_property
    @adds_diagnostics
    def _errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The covariance, and the degrees of freedom of each variance."""
        warn_of_few_rows(self._found.sample)
        warn_of_simulated_bias(self._found)
        estimator = CovarianceEstimator(self._found)
        check_design(estimator)
        return estimator.covariance(), estimator.degrees_of_freedom()

    def _covariance(self) -> np.ndarray:
        return self._errors[0]

    def _error_degrees_of_freedom(self) -> np.ndarray:
        return self._errors[1]

    def _on_boundary(self) -> np.ndarray:
        return self._found.on_bound

    def _moved(self, errors: np.ndarray) -> np.ndarray:
        return self._solution.parameters.coordinates.moved(self.params.to_numpy(), errors)

    def _drawn_variables(self) -> list[DrawnVariable]:
        """Return a vector over the edges for each copula parameter's name, as `priors` does."""
        copula = self._solution.model.copula
        edges_by_name: dict[str, dict[int, str]] = {}
        scalars = []
        for position, slot in enumerate(self._solution.parameters.free):
            if slot.is_marginal or copula.forms[slot.owner].spec is not None:
                scalars.append(DrawnVariable(slot.label, np.array(position), {}))
            else:
                edges = edges_by_name.setdefault(slot.parameter.name, {})
                edges[position] = copula.edges[slot.owner].label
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
_ON_COMPLETE_ROWS = "Fit the complete rows instead, if values are missing completely at random."


def linear_intervals(fit: Fit, labels: list[str], matrix: np.ndarray, level: float) -> np.ndarray:
    """Return the half-width of the interval of each row of `matrix` times some parameters."""
    is_free = np.isin(labels, fit.params.index)
    places = fit.params.index.get_indexer(pd.Index(labels)[is_free])
    covariance, degrees_of_freedom = fit._errors  # noqa: SLF001
    free = matrix[:, is_free]
    variances = np.sum(free @ covariance[np.ix_(places, places)] * free, axis=1)
    fewest = np.broadcast_to(degrees_of_freedom, len(covariance))[places].min(initial=np.inf)
    return critical_values(level, fewest) * np.sqrt(variances)


def fit_of(solution: Solution) -> Fit:
    """Return the `Fit` of a solution."""
    return checked_fit(Fit, solution)


def checked_fit(kind: type[_AnyFit], solution: Solution, **more: object) -> _AnyFit:
    """Run a solution's diagnostics, and return it as a `Fit` or as the subclass `kind`."""
    check_estimates(solution)
    result = kind(
        params=pd.Series(solution.estimates, index=solution.parameters.labels, name="estimate"),
        nobs=len(solution.sample),
        converged=not (solution.failed or solution.unbounded),
        method=solution.estimator.name,
        vine=any_vine_of(solution.model.copula),
        _found=solution,
        _diagnostics=(),
        **more,  # type: ignore[arg-type]
    )
    if solution.estimator.method.joint:
        # These estimates rest on the integral over unobserved cells: warn now if it is inaccurate.
        _ = result.loglik
    return result


def any_solution_of(fit: Fit, function: str) -> Solution:
    """Return the `Solution` of a `Fit` passed to `function`; raise `TypeError` for other types."""
    if not isinstance(fit, Fit):
        raise TypeError(
            f"{function} takes the result of `fit` or `select`, not a {type(fit).__name__}."
        )
    return fit._solution  # noqa: SLF001


def solution_of(fit: Fit, function: str) -> Solution:
    """Return a fit's `Solution`; raise `ValueError` if it has lags or latent variables."""
    solution = any_solution_of(fit, function)
    solution.model.copula.require_no_latent(function, _BY_RESIDUALS)
    if solution.model.copula.lags:
        raise ValueError(
            f"{function} cannot take the fit of a MarkovVine. Check that by its one-step "
            "residuals, fit.model.rosenblatt(data), which should be independent uniforms."
        )
    return solution


def require_complete(solution: Solution, function: str, cure: str = _ON_COMPLETE_ROWS) -> Solution:
    """Return a solution; raise `ValueError` if any cell is missing or censored."""
    if not solution.sample.is_complete:
        raise ValueError(
            f"{function} cannot take a fit to data with missing or censored cells. {cure}"
        )
    return solution


def complete_solution_of(fit: Fit, function: str) -> Solution:
    """Return the `Solution` of a fit without lags, and without missing or censored cells."""
    return require_complete(solution_of(fit, function), function)


def simple_solution_of(fit: Fit, function: str) -> Solution:
    """Return a fit's `Solution`; raise `ValueError` unless it is of a complete random sample."""
    solution = complete_solution_of(fit, function)
    design = solution.sample.design
    if not design.is_independent:
        raise ValueError(
            f"{function} cannot honour the fit's `{design.argument}`, and would mislead if it took "
            "the rows as independent. Use it on a fit to independent rows: one from each cluster, "
            "or the residuals of a time series model."
        )
    if design.weights is not None:
        raise ValueError(
            f"{function} cannot honour the fit's weights, and would mislead if it ignored them. "
            "Fit again without `weights`."
        )
    return solution
