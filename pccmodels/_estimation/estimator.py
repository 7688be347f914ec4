"""An estimator that can be applied to any sample, and its result on one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pccmodels._data.copula_data import CopulaData
from pccmodels._data.sample import Sample
from pccmodels._estimation.likelihood import Likelihood, likelihood_of
from pccmodels._estimation.methods import METHODS, Method
from pccmodels._estimation.template import Template
from pccmodels._jobs import SERIAL, Execution
from pccmodels._limits import require_dense_matrix
from pccmodels._margins.fitting.estimator import to_copula_scale
from pccmodels._model import Model
from pccmodels._parameters.map import ParameterMap
from pccmodels._structure.pairing import Pairing
from pccmodels._vine.edges import Edge, EdgeKey, read_edge
from pccmodels._vine.windows import check_no_gaps


def check_series(sample: Sample, joint_method: str | None = None) -> None:
    """Raise `ValueError` for unobserved cells that a stationary vine's fit cannot take."""
    if censored := [column.title for column in sample.columns if column.is_censored]:
        raise ValueError(
            f"Column {censored[0]!r} is censored, which a MarkovVine cannot take. If one limit "
            "censors it, pass the limit as the value, and the column in `discrete`. For "
            "dependence at one time alone, fit a Vine with serial=True."
        )
    check_no_gaps(
        np.isnan(sample.values) & bool(joint_method), sample.titles, f"method={joint_method!r}"
    )


_COLLINEAR_SCORES = 1e-7  # The least eigenvalue of their correlations.


class Estimator(NamedTuple):
    """An estimation method, by its name in `METHODS`, and the model to be estimated."""

    name: str
    template: Template

    @property
    def method(self) -> Method:
        """The estimation method."""
        return METHODS[self.name]

    @property
    def parameters(self) -> ParameterMap:
        """The parameters to be estimated."""
        return self.template.parameters

    @property
    def ranked(self) -> list[bool]:
        """Whether each variable needs the rank correction to the standard errors."""
        return [self.method.ranks or margin.is_ranked for margin in self.template.margins]

    def solve(self, sample: Sample, execution: Execution = SERIAL) -> Solution:
        """Estimate the model from a sample."""
        if self.template.copula.lags:
            check_series(sample, self.name if self.method.joint else None)
        if self.method.joint:
            require_dense_matrix(len(self.parameters.slots), "Hessian")
        elif self.parameters.has_ties:
            raise NotImplementedError("A fit tree by tree estimates each edge alone, without ties.")
        fitted = self.method.solve(self.template, sample, execution)
        return Solution(self, sample, **fitted._asdict())


@dataclass(frozen=True, eq=False)
class Solution:
    """The contents of a `Fit`. `failed` and `unbounded` are as in `FittedCopula`."""

    estimator: Estimator
    sample: Sample
    model: Model
    loglik: float
    failed: tuple[str, ...] = ()
    unbounded: tuple[str, ...] = ()

    @property
    def template(self) -> Template:
        """The model that was to be estimated."""
        return self.estimator.template

    @property
    def parameters(self) -> ParameterMap:
        """The parameters that were estimated."""
        return self.template.parameters

    @property
    def values(self) -> np.ndarray:
        """The values of all the slots, as the likelihood takes them."""
        return self.template.values_of(self.model)

    @property
    def estimates(self) -> np.ndarray:
        """The values of the free parameters."""
        return self.parameters.free_values(self.values)

    @property
    def degrees_of_freedom(self) -> float:
        """The number of free parameters, plus the nonparametric edges' effective number."""
        return len(self.parameters) + self.model.copula.smoothing_degrees_of_freedom

    @cached_property
    def effective_parameters(self) -> float:
        """The `degrees_of_freedom`, each times the variance inflation from dependent rows.

        A needless parameter adds that many times as much to the log-likelihood.
        """
        design = self.sample.design
        if design.has_uncorrelated_scores or not self.degrees_of_freedom:
            return self.degrees_of_freedom
        scores = self.scores(staged=self.estimator.method.errors != "information")
        total = float(np.fmax(design.variance_inflation(scores), 1).sum())
        if smoothing := self.model.copula.smoothing_degrees_of_freedom:
            by_row = self.likelihood.by_row(self.values)
            total += smoothing * float(np.fmax(design.variance_inflation(by_row), 1))
        return total

    def scores(self, *, staged: bool) -> np.ndarray:
        """Return each row's score in the free parameters."""
        return self.parameters.chain_gradients(self.likelihood.scores(self.values, staged=staged))

    @cached_property
    def is_identified(self) -> bool:
        """Whether the scores are linearly independent, which latent variables can prevent.

        The curvature cannot tell: along a ridge it is the size of the integrals' error, not 0.
        """
        if not self.model.copula.latent or len(self.sample) < 2 * len(self.parameters):
            return True
        scores = self.scores(staged=False)[:, ~self.on_bound]
        lengths = np.linalg.norm(scores, axis=0)
        directions = scores[:, lengths > 0] / lengths[lengths > 0]
        return bool(np.all(np.linalg.eigvalsh(directions.T @ directions) > _COLLINEAR_SCORES))

    @property
    def on_bound(self) -> np.ndarray:
        """Whether each estimate is on a search bound, or on a plateau that extends to one."""
        on_bound = self.parameters.coordinates.on_bound(self.estimates)
        if not self.unbounded:
            return on_bound
        edges = self.model.copula.edges
        on_plateau = [
            not slot.is_marginal and edges[slot.owner].label in self.unbounded
            for slot in self.parameters.free
        ]
        return on_bound | np.array(on_plateau, bool)

    @cached_property
    def model_in_rows(self) -> Model:
        """The model at the sample's covariates, with per-row parameters in place of formulas."""
        return self.model.at(self.sample.covariates)

    @cached_property
    def copula_data(self) -> CopulaData:
        """The sample on the copula scale."""
        return to_copula_scale(self.template.margins, self.model.margins, self.sample)

    @property
    def likelihood(self) -> Likelihood:
        """The log-likelihood, divided into the method's stages."""
        joint = self.estimator.method.joint
        return likelihood_of(self.template, self.model, self.sample, joint=joint)

    def observed_data_loglik(self) -> float:
        """Return the log-likelihood. On incomplete data, not every method maximises it."""
        likelihood = self.likelihood
        if likelihood.is_sum_over_edges:
            return self.loglik
        return float(likelihood.design.total(likelihood.by_row(self.values)))

    def with_estimates(self, estimates: np.ndarray) -> Solution:
        """Return the same solution with other values of the free parameters."""
        values = self.parameters.slot_values(estimates)
        return replace(self, model=self.template.with_values(self.model, values))

    def truncate(self, trees: int) -> Solution:
        """Return the solution truncated to the first `trees` trees, without refitting."""
        estimator = self.estimator._replace(template=self.template.truncate(trees))
        return replace(self, estimator=estimator, model=self.model.truncate(trees))

    def up_to(self, edge: int) -> Solution:
        """Return the solution without the trees above an edge, unless they affect its estimate."""
        if self.estimator.method.joint:
            return self
        return self.truncate(len(self.model.copula.pairings[edge].given) + 1)

    def edge_as_written(self, edge: EdgeKey | Edge) -> tuple[Pairing, CopulaData]:
        """Return an edge and its two arguments, in the order in which the user wrote them."""
        position = self.model.copula.locate(edge)
        pairing = self.model.copula.pairings[position]
        copula_data = self.edge_data(position)
        if read_edge(edge)[0] == self.model.copula.edges[position].first:
            return pairing, copula_data
        turned = Pairing(pairing.second, pairing.first, pairing.given)
        return turned, CopulaData.of(
            copula_data.variables[::-1], copula_data.design, copula_data.covariates
        )

    def edge_data(self, edge: int) -> CopulaData:
        """Return an edge's two arguments on the copula scale."""
        [copula_data] = self.model_in_rows.copula.edge_data(self.copula_data, [edge])
        return copula_data
