"""The estimators of Hobæk Haff (2013), one function for each.

Whether the copula is fitted to ranks depends only on the margins' estimators.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pccmodels._data.sample import Sample
from pccmodels._estimation import latent
from pccmodels._estimation.likelihood import Likelihood, likelihood_of
from pccmodels._estimation.likelihood.latent import LatentLikelihood
from pccmodels._estimation.template import Template, copula_slots
from pccmodels._estimation.trees.stepwise import FittedCopula, by_tau, failures_of, fit_stepwise
from pccmodels._jobs import Execution
from pccmodels._kernels.batch import Derivatives
from pccmodels._margins.fitting.estimator import FittedMargins
from pccmodels._model import Model
from pccmodels._optimize.maximum_likelihood import MaximumLikelihood, find_maximum
from pccmodels._optimize.newton import TOLERANCE
from pccmodels._parameters.map import ParameterMap


class FittedModel(NamedTuple):
    """A model and its maximised log-likelihood. The other fields are as in `FittedCopula`."""

    model: Model
    loglik: float
    failed: tuple[str, ...]
    unbounded: tuple[str, ...]

    @classmethod
    def of(cls, margins: FittedMargins, copula: FittedCopula) -> FittedModel:
        """Combine the fitted margins and the fitted copula."""
        return cls(
            model=Model(copula.copula, margins.margins),
            loglik=copula.loglik + margins.loglik,
            failed=(*margins.failed, *copula.failed),
            unbounded=copula.unbounded,
        )


def _search_jointly(
    likelihood: Likelihood,
    parameters: ParameterMap,
    start: np.ndarray,
    execution: Execution,
    tolerance: float = TOLERANCE,
) -> MaximumLikelihood:
    with execution.progress("Joint Newton steps", None) as advance:

        def loglik(values: np.ndarray) -> Derivatives:
            advance(1)
            return likelihood.derivatives(values, threads=execution.threads)

        return find_maximum(loglik, parameters, start, tolerance=tolerance)


def tree_by_tree(template: Template, sample: Sample, execution: Execution) -> FittedModel:
    """Fit the margins, and then each tree in turn."""
    margins = FittedMargins.of(template.margins, sample, execution.n_jobs)
    copula = fit_stepwise(template.copula, margins.copula_data(), execution)
    return FittedModel.of(margins, copula)


def by_kendalls_tau(template: Template, sample: Sample, execution: Execution) -> FittedModel:
    """Fit tree by tree, inverting Kendall's tau in the families that allow it."""
    margins = FittedMargins.of(template.margins, sample, execution.n_jobs)
    copula = fit_stepwise(template.copula, margins.copula_data(), execution, plan=by_tau)
    return FittedModel.of(margins, copula)


def _starting_fit(
    template: Template, sample: Sample, execution: Execution
) -> tuple[FittedMargins, FittedCopula]:
    margins = FittedMargins.of(template.margins, sample, execution.n_jobs)
    return margins, fit_stepwise(template.copula, margins.copula_data(), execution, is_a_start=True)


def _with_latent(template: Template, sample: Sample, execution: Execution) -> FittedModel:
    """Fit the margins, and then a whole copula that has latent variables."""
    margins = FittedMargins.of(template.margins, sample, execution.n_jobs)
    start = latent.rough_fit(template.copula, margins).copula
    found = latent.final_fit(template.copula, start, margins, template.points)
    return FittedModel.of(margins, found)


def in_two_stages(template: Template, sample: Sample, execution: Execution) -> FittedModel:
    """Fit the margins, and then the whole copula."""
    if template.copula.latent:
        return _with_latent(template, sample, execution)
    margins, start = _starting_fit(template, sample, execution)
    copula = start.copula  # A nonparametric edge keeps its stepwise estimate.
    model = Model(copula, margins.margins)
    likelihood = likelihood_of(template, model, sample, joint=False, with_margins=False)
    parameters = ParameterMap(copula_slots(template.copula))
    # The edges of a single tree are separable, unless they share a parameter or an unobserved cell.
    are_separable = copula.skeleton.depth <= 1 and likelihood.is_sum_over_edges
    if not len(parameters) or (are_separable and not parameters.has_ties):
        return FittedModel.of(margins, start)
    found = _search_jointly(likelihood, parameters, np.array(copula.values, float), execution)
    joint = start._replace(
        copula=copula.with_values(found.values), loglik=found.loglik, failed=failures_of(found)
    )
    return FittedModel.of(margins, joint)


def all_at_once(template: Template, sample: Sample, execution: Execution) -> FittedModel:
    """Fit the margins and the copula together."""
    if not template.has_parametric_margins:
        return in_two_stages(template, sample, execution)
    likelihood: Likelihood
    if template.copula.latent:
        start, tolerance = _with_latent(template, sample, execution), latent.TOLERANCE
        likelihood = LatentLikelihood(
            template, start.model, sample, with_margins=True, for_search=True
        )
    else:
        start, tolerance = FittedModel.of(*_starting_fit(template, sample, execution)), TOLERANCE
        likelihood = likelihood_of(template, start.model, sample, joint=True)
    values = template.values_of(start.model)
    found = _search_jointly(likelihood, template.parameters, values, execution, tolerance)
    return FittedModel(
        model=template.with_values(start.model, found.values),
        loglik=found.loglik,
        failed=failures_of(found),
        unbounded=start.unbounded,
    )


class Method(NamedTuple):
    """An estimation method.

    Attributes
    ----------
    solve
        One of the functions above.
    ranks
        Whether the margins are empirical.
    joint
        Whether the copula's trees are fitted jointly.
    errors, covariance
        The source of the standard errors, and the name of the covariance estimator for users.
    """

    solve: Callable[[Template, Sample, Execution], FittedModel]
    ranks: bool
    joint: bool
    errors: Literal["information", "sandwich", "bootstrap"]
    covariance: str

    @property
    def maximises_each_edge(self) -> bool:
        """Whether every edge's estimate maximises that edge's own likelihood."""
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
    """Return whether a method is rank-based. The name need not be in `METHODS`, as for "map"."""
    return method in METHODS and METHODS[method].ranks
