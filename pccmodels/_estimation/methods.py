"""The estimators of Hobæk Haff (2013), a function each.

Each takes a template, which is a model whose margins have been started on the sample, and whose
copula holds the values to keep. The margins alone decide whether the copula sees ranks.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pccmodels._data.copula_data import CopulaData
from pccmodels._data.sample import Sample
from pccmodels._estimation.likelihood import AnyLikelihood, likelihood_of, likelihood_of_copula
from pccmodels._estimation.trees.stepwise import FittedCopula, by_tau, fit_stepwise
from pccmodels._jobs import Execution
from pccmodels._kernels.batch import Derivatives
from pccmodels._margins import MarginCore
from pccmodels._margins.fitting.estimator import FittedMargins
from pccmodels._model import Model, to_copula_scale
from pccmodels._optimize.maximum_likelihood import Peak, find_peak
from pccmodels._parameters.parameter import Parameter
from pccmodels._vine import VineCore

_CopulaFitter: TypeAlias = Callable[[VineCore, CopulaData, Execution], FittedCopula]


class FittedModel(NamedTuple):
    """A model, the log-likelihood that was maximised, and what went wrong, as in `FittedCopula`."""

    model: Model
    loglik: float
    failed: tuple[str, ...]
    unbounded: tuple[str, ...]

    @classmethod
    def of(cls, margins: FittedMargins, copula: FittedCopula) -> FittedModel:
        """Join the two stages of a fit."""
        return cls(
            model=Model(copula.copula, margins.margins),
            loglik=copula.loglik + margins.loglik,
            failed=(*margins.failed, *copula.failed),
            unbounded=copula.unbounded,
        )


def _margins_then(
    fit_copula: _CopulaFitter, template: Model, sample: Sample, execution: Execution
) -> FittedModel:
    """Fit each margin by itself, and then the copula to the data that they give."""
    margins = FittedMargins.of(template.margins, sample, execution.n_jobs)
    copula_data = to_copula_scale(margins.margins, sample)
    return FittedModel.of(margins, fit_copula(template.copula, copula_data, execution))


def _search_jointly(
    likelihood: AnyLikelihood,
    start: np.ndarray,
    parameters: Sequence[Parameter],
    execution: Execution,
    *,
    free: np.ndarray,
    margins: Sequence[MarginCore] = (),
) -> Peak:
    with execution.progress("Joint Newton steps", None) as advance:

        def loglik(values: np.ndarray) -> Derivatives:
            advance(1)
            return likelihood.derivatives(values, threads=execution.threads)

        return find_peak(loglik, start, parameters, free=free, margins=margins)


def _failures(peak: Peak) -> tuple[str, ...]:
    return () if peak.converged else ("the joint search",)


def _left_out(copula: VineCore) -> np.ndarray:
    return np.array([value is None for value in copula.values], bool)


def tree_by_tree(template: Model, sample: Sample, execution: Execution) -> FittedModel:
    """Fit the margins, and then each tree in turn."""
    return _margins_then(fit_stepwise, template, sample, execution)


def by_kendalls_tau(template: Model, sample: Sample, execution: Execution) -> FittedModel:
    """Go tree by tree, inverting Kendall's tau in the families that allow it."""
    return _margins_then(partial(fit_stepwise, plan=by_tau), template, sample, execution)


def _start(template: Model, sample: Sample, execution: Execution) -> FittedModel:
    return _margins_then(partial(fit_stepwise, is_a_start=True), template, sample, execution)


def in_two_stages(template: Model, sample: Sample, execution: Execution) -> FittedModel:
    """Fit the margins, and then the whole copula."""
    margins = FittedMargins.of(template.margins, sample, execution.n_jobs)
    copula_data = to_copula_scale(margins.margins, sample)
    start = fit_stepwise(template.copula, copula_data, execution, is_a_start=True)
    free = _left_out(template.copula)
    # In one tree no edge bears on another, except through a hidden variable that they share.
    if not free.any() or (template.copula.skeleton.depth <= 1 and sample.is_complete):
        return FittedModel.of(margins, start)
    copula = start.copula  # A nonparametric edge keeps its stepwise estimate.
    likelihood = likelihood_of_copula(Model(copula, margins.margins), sample, copula_data)
    values = np.array(copula.values, float)
    peak = _search_jointly(likelihood, values, copula.parameters, execution, free=free)
    joint = start._replace(
        copula=copula.with_values(peak.values), loglik=peak.loglik, failed=_failures(peak)
    )
    return FittedModel.of(margins, joint)


def all_at_once(template: Model, sample: Sample, execution: Execution) -> FittedModel:
    """Fit the margins and the copula together."""
    if not template.has_parametric_margins:
        return in_two_stages(template, sample, execution)
    stepwise = _start(template, sample, execution)
    start = stepwise.model
    peak = _search_jointly(
        likelihood_of(start, sample, joint=True),
        start.values,
        start.parameters,
        execution,
        free=np.r_[np.ones(start.margin_parameter_count, bool), _left_out(template.copula)],
        margins=start.margins,
    )
    model = start.with_values(peak.values)
    return FittedModel(model, peak.loglik, _failures(peak), stepwise.unbounded)


class Method(NamedTuple):
    """What sets an estimator apart.

    Attributes
    ----------
    solve
        One of the functions above.
    ranks
        Whether its margins are empirical.
    joint
        Whether it fits the copula's trees together.
    errors, covariance
        Where its standard errors come from, and what users are told of that.
    """

    solve: Callable[[Model, Sample, Execution], FittedModel]
    ranks: bool
    joint: bool
    errors: Literal["information", "sandwich", "bootstrap"]
    covariance: str

    @property
    def maximises_each_edge(self) -> bool:
        """Whether every edge ends at the peak of its own likelihood."""
        return self.solve is tree_by_tree


MethodName: TypeAlias = Literal["ssp", "sp", "itau", "ml", "ifm", "stepwise"]

METHODS: dict[str, Method] = {
    "ssp": Method(
        tree_by_tree,
        ranks=True,
        joint=False,
        errors="sandwich",
        covariance="stepwise sandwich with ranks",
    ),
    "sp": Method(
        in_two_stages, ranks=True, joint=True, errors="sandwich", covariance="sandwich with ranks"
    ),
    "itau": Method(
        by_kendalls_tau, ranks=True, joint=False, errors="bootstrap", covariance="bootstrap of rows"
    ),
    "ml": Method(
        all_at_once,
        ranks=False,
        joint=True,
        errors="information",
        covariance="observed information",
    ),
    "ifm": Method(
        in_two_stages, ranks=False, joint=True, errors="sandwich", covariance="Godambe sandwich"
    ),
    "stepwise": Method(
        tree_by_tree, ranks=False, joint=False, errors="sandwich", covariance="stepwise sandwich"
    ),
}


def is_on_ranks(method: str) -> bool:
    """Tell whether a method works on ranks. It may be one that `fit` lacks, such as "map"."""
    return method in METHODS and METHODS[method].ranks
