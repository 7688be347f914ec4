"""Fit a vine to data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pccmodels._data import Label, Table, as_matrix, as_table, column_titles
from pccmodels._estimation.covariance import covariance
from pccmodels._estimation.draws import refits
from pccmodels._estimation.empirical import EmpiricalMargin
from pccmodels._estimation.estimate import Block, Estimate
from pccmodels._estimation.pairs import by_family, logits
from pccmodels._estimation.problem import METHODS, Problem, Solution
from pccmodels._families import PairCopula
from pccmodels._families.base import Seed
from pccmodels._families.parameter import Parameter
from pccmodels._kernels.evaluate import evaluate
from pccmodels._limits import require_square
from pccmodels._vine import Vine
from pccmodels._warnings import warn

_ITAU_DRAWS = 400


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimate):
    """An `Estimate` from `fit` or `select`.

    Attributes
    ----------
    vine : Vine
        The fitted vine, with any fixed parameters at their values.
    """

    vine: Vine
    _problem: Problem
    _solution: Solution
    _data: np.ndarray
    _titles: Sequence[Label]

    @classmethod
    def _of(
        cls, problem: Problem, solution: Solution, data: np.ndarray, titles: Sequence[Label]
    ) -> Fit:
        if solution.failed:
            warn(
                f"The fit did not converge for {', '.join(solution.failed[:8])}, so those "
                "estimates may not be maxima. Try a simpler family there, or fix some of its "
                "parameters."
            )
        params = pd.Series(solution.values[problem.reported], index=problem.labels, name="estimate")
        vine = problem.vine.with_parameters(solution.values[problem.leading :])
        return cls(
            params,
            float(solution.loglik),
            len(data),
            not solution.failed,
            problem.method,
            vine,
            problem,
            solution,
            data,
            titles,
        )

    @property
    def covariance(self) -> str:
        """How `cov` is computed."""
        return METHODS[self.method].covariance

    @cached_property
    def _cov(self) -> np.ndarray:
        problem, (values, data, *_) = self._problem, self._solution
        if self.method != "itau":
            full = covariance(
                problem, values, data, ~problem.free | problem.coordinates.on_bound(values)
            )
            return full[np.ix_(problem.reported, problem.reported)]
        require_square(len(values), "covariance")
        # Sorted, so that the standard errors do not depend on the order of the rows.
        rows = self._data[np.lexsort(self._data.T)]
        draws = refits(problem, values, rows, "rows", _ITAU_DRAWS, rng=0)[0]
        draws = draws[~np.isnan(draws).any(axis=1)]
        if len(draws) < 2:
            return np.full((len(self.params),) * 2, np.nan)
        centred = np.where(self._on_boundary(), np.nan, draws - draws.mean(axis=0))
        return centred.T @ centred / (len(draws) - 1)

    def _covariance(self) -> np.ndarray:
        return self._cov

    def _on_boundary(self) -> np.ndarray:
        return self._problem.coordinates.on_bound(self._solution.values)[self._problem.reported]

    def _moved(self, errors: np.ndarray) -> np.ndarray:
        return self._problem.moved(self.params.to_numpy(), errors)

    def _blocks(self) -> list[Block]:
        groups: dict[str, dict[int, str]] = {}
        copula = len(self.params) - self._problem.leading
        for k, label in enumerate(self.params.index[:copula]):
            name, _, edge = label.partition("[")
            groups.setdefault(name, {})[k] = edge[:-1]
        vectors = [
            Block(name, np.array(list(own)), {f"{name}_edge": list(own.values())})
            for name, own in groups.items()
        ]
        return vectors + [
            Block(self.params.index[k], np.array(k), {}) for k in range(copula, len(self.params))
        ]

    def _described(self) -> dict[str, tuple[Parameter, float]]:
        return dict(
            zip(
                self.vine._labels, zip(self.vine._specs, self.vine._items, strict=True), strict=True
            )
        )

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate each parameter's family, estimate, standard error, interval and edge's tau."""
        problem, pairs = self._problem, self.vine._pairs
        taus = np.zeros(len(pairs))
        for group in by_family(pairs):
            together = type(pairs[group[0]])._make(np.array([pairs[k]._values for k in group]).T)
            taus[group] = together.tau * np.array([pairs[k]._sign for k in group])
        rows = [(margin.__name__, np.nan) for margin in problem.margins for _ in margin.parameters]
        rows += [
            (pair._title, tau) for pair, tau in zip(pairs, taus, strict=True) for _ in pair._values
        ]
        table = super().summary(level)
        table.insert(0, "family", [rows[k][0] for k in problem.reported])
        table.insert(5, "tau", [rows[k][1] for k in problem.reported])
        return table

    @property
    def _pointwise(self) -> np.ndarray:
        """Each row's log-likelihood."""
        return evaluate(self._problem.network, self._solution.values, self._solution.data)[:, 0]

    @cached_property
    def _logits(self) -> np.ndarray:
        """The data on the logit scale of the copula."""
        return self._problem.logits(self._solution.values, self._solution.data)

    def _to_copula_scale(self, column: int, x: np.ndarray) -> np.ndarray:
        problem, name = self._problem, self.vine.names[column]
        if METHODS[self.method].ranks:
            margin = EmpiricalMargin(self._data[:, column])
            if ((x < margin.values[0]) | (x > margin.values[-1])).any():
                warn(
                    f"given[{name!r}] lies outside the data, [{margin.values[0]:g}, "
                    f"{margin.values[-1]:g}], so the nearest observed value stands for it. To go "
                    "beyond the data, fit with `margins`."
                )
            return margin.cdf(x)
        if not problem.margins:
            return x
        problem.margins[column].check(np.atleast_1d(x), name)
        logit = problem.margins[column].forward(
            x, problem.margin_values(self._solution.values)[column]
        )[1]
        if (logit > 30).any():
            warn(
                f"given[{name!r}] is so far in the upper tail that its probability is rounded, "
                "to 1 - 1e-16 at most."
            )
        with np.errstate(under="ignore"):
            return np.clip(np.exp(-np.logaddexp(0, -logit)), 1e-300, 1 - 2**-53)

    def _to_data_scale(self, u: np.ndarray) -> np.ndarray:
        if METHODS[self.method].ranks:
            return np.column_stack(
                [EmpiricalMargin(x).quantile(p) for x, p in zip(self._data.T, u.T, strict=True)]
            )
        return self._problem.to_data(self._solution.values, logits(u))

    def sample(self, n: int, rng: Seed = None, given: Mapping[Label, Any] | None = None) -> Table:
        """Draw n rows on the data's own scale.

        The margins are the fitted ones or, after a fit on ranks, the data's quantiles, joined by
        straight lines and never beyond the observed range. `given` holds some variables at values
        on that scale, as in `Vine.sample`.
        """
        names = self.vine.names
        held = self.vine._held(n, {} if given is None else given, self._titles)
        on_cube = {names[k]: self._to_copula_scale(k, x) for k, x in held.items()}
        drawn = self._to_data_scale(np.asarray(self.vine.sample(n, rng, on_cube)))
        for k, x in held.items():
            drawn[:, k] = x
        return as_table(drawn, names)


def check_fit(value: object, function: str) -> Fit:
    """Insist on the result of `fit` or `select`."""
    if not isinstance(value, Fit):
        raise TypeError(
            f"{function} takes the result of `fit` or `select`, not a {type(value).__name__}."
        )
    return value


def check_rows(rows: int, parameters: int, joint: bool = False) -> None:
    """Warn if there are fewer rows than parameters; a joint fit is then refused."""
    message = f"There are only {rows} rows for {parameters} parameters"
    if rows < parameters and joint:
        raise ValueError(
            f"{message}, too few for a joint fit. Truncate the vine, or fit tree by tree "
            "with 'ssp'."
        )
    if rows < parameters:
        warn(
            f"{message}, so the higher trees and the standard errors are unreliable. "
            "Truncate the vine."
        )


def fit(
    vine: Vine | PairCopula,
    data: Table,
    method: str = "ssp",
    margins: Sequence[Any] | Mapping[Label, Any] | None = None,
    fixed: Iterable[str] = (),
    *,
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
        the copula scale.
    method
        On ranks: "ssp" (tree by tree), "sp" (jointly) or "itau" (inverting Kendall's tau). With
        margins: "ml" (everything jointly), "ifm" (margins, then the copula jointly) or "stepwise"
        (margins, then tree by tree).
    margins
        A class for each variable, as a list or a dict by name: PyMC's Normal, LogNormal, StudentT,
        Exponential, Gamma, Weibull or Beta, or `GeneralizedGamma`.
    fixed
        Parameters that keep the vine's values: labels, or a bare name such as "nu" for that
        parameter of every pair-copula.
    n_jobs
        The number of threads. The result does not depend on it.
    progressbar
        Whether to show progress.
    """
    problem = Problem.of(vine, method, margins, fixed)
    values, titles = (
        as_matrix(data, problem.vine.names).copy(),
        column_titles(data, problem.vine.names),
    )
    prepared = problem.prepare(values, titles)
    check_rows(len(values), len(problem.reported), METHODS[method].joint)
    return Fit._of(problem, problem.solve(prepared, n_jobs, progressbar), values, titles)
