"""An estimator, ready to be applied to any sample, and what it finds in one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pccmodels._data.copula_data import CopulaData
from pccmodels._data.sample import Sample
from pccmodels._data.weights import or_ones
from pccmodels._estimation.likelihood import AnyLikelihood, likelihood_of
from pccmodels._estimation.methods import METHODS, Method
from pccmodels._jobs import QUIETLY, Execution
from pccmodels._limits import require_square
from pccmodels._margins import EmpiricalMargin
from pccmodels._margins.fitting.estimator import started
from pccmodels._model import Model
from pccmodels._parameters.map import ParameterIndex
from pccmodels._structure.pairing import Pairing
from pccmodels._vine.edges import Edge, EdgeKey, read_edge


@dataclass(frozen=True, eq=False)
class Estimator:
    """A method, and a template: a model that leaves out the values to be estimated."""

    name: str
    template: Model

    def __reduce__(self) -> tuple[object, ...]:
        return Estimator, (self.name, self.template)  # What is cached need not pickle.

    @property
    def method(self) -> Method:
        """What sets it apart."""
        return METHODS[self.name]

    @cached_property
    def index(self) -> ParameterIndex:
        """The parameters that it estimates."""
        return ParameterIndex.of(self.template)

    @property
    def ranked(self) -> list[bool]:
        """For each variable, whether the standard errors must allow for its ranks."""
        return [self.method.ranks or margin.is_ranked for margin in self.template.margins]

    def is_bootstrapped(self, sample: Sample) -> bool:
        """Tell whether its standard errors come from a bootstrap, for want of a formula."""
        has_formula = sample.is_complete or (self.method.joint and not any(self.ranked))
        return self.method.errors == "bootstrap" or not has_formula

    def covariance_on(self, sample: Sample) -> str:
        """Say how its covariance is computed."""
        prefix = "" if sample.weights is None else "weighted "
        if self.is_bootstrapped(sample):
            return f"{prefix}bootstrap of rows"
        is_sandwich = self.method.errors == "information" and sample.weights is not None
        text = prefix + ("sandwich" if is_sandwich else self.method.covariance)
        if any(self.ranked) and not self.method.ranks:
            text += " with ranks"
        has_surface = any(form.family.has_surface for form in self.template.copula.forms)
        if has_surface:
            text += ", nonparametric edges taken as known"
        return text

    def started(self, sample: Sample) -> Model:
        """Start each margin on its column; raise `ValueError` if one does not suit it."""
        return replace(self.template, margins=started(self.template.margins, sample))

    def solve(self, sample: Sample, execution: Execution = QUIETLY) -> Solution:
        """Estimate from a sample."""
        start = self.started(sample)
        if self.method.joint:
            require_square(len(start.parameters), "Hessian")
        return Solution(self, sample, **self.method.solve(start, sample, execution)._asdict())

    def truncate(self, trees: int) -> Estimator:
        """Give the estimator of the first so many trees."""
        return Estimator(self.name, self.template.truncate(trees))


@dataclass(frozen=True, eq=False)
class Solution:
    """The inside of a `Fit`. `failed` and `unbounded` are as in `FittedCopula`."""

    estimator: Estimator
    sample: Sample
    model: Model
    loglik: float
    failed: tuple[str, ...] = ()
    unbounded: tuple[str, ...] = ()

    @property
    def estimates(self) -> np.ndarray:
        """The estimated values, in the order in which users see them."""
        return self.model.values[self.estimator.index.positions]

    @property
    def degrees_of_freedom(self) -> float:
        """Their number, with what the nonparametric edges are worth."""
        return len(self.estimator.index) + self.model.copula.smoothing_degrees_of_freedom

    @property
    def on_bound(self) -> np.ndarray:
        """Whether each of those is at an end of its search, or on a plateau that reaches it."""
        index = self.estimator.index
        on_bound = index.coordinates.on_bound(self.estimates)
        if not self.unbounded:
            return on_bound
        copula = self.model.copula
        on_plateau = [copula.edges[edge].label in self.unbounded for edge in copula.owners]
        return (
            on_bound | np.pad(on_plateau, (self.model.margin_parameter_count, 0))[index.positions]
        )

    @cached_property
    def copula_data(self) -> CopulaData:
        """The sample on the copula scale."""
        return self.model.copula_data(self.sample)

    @property
    def likelihood(self) -> AnyLikelihood:
        """The log-likelihood, cut into the method's stages."""
        return likelihood_of(self.model, self.sample, joint=self.estimator.method.joint)

    def whole_loglik(self) -> float:
        """Give the log-likelihood. Over hidden cells, not every method maximises that one."""
        if self.sample.is_complete:
            return self.loglik
        weights = or_ones(self.sample.weights, len(self.sample))
        return float(weights @ self.likelihood.by_row(self.model.values))

    def under(self, estimator: Estimator) -> Solution:
        """Give the same estimates, to be repeated by another estimator."""
        return replace(self, estimator=estimator)

    def truncate(self, trees: int) -> Solution:
        """Keep the copula's first so many trees, at their values."""
        truncated = replace(self, model=self.model.truncate(trees))
        return truncated.under(self.estimator.truncate(trees))

    def up_to(self, edge: int) -> Solution:
        """Leave out the trees above an edge, unless they bear on its estimate."""
        if self.estimator.method.joint:
            return self
        return self.truncate(len(self.model.copula.pairings[edge].given) + 1)

    def as_if_complete(self) -> Solution:
        """Give the same estimates with a sample that hides nothing, drawn from them if need be."""
        if self.sample.is_complete:
            return self
        sample = self.model.replicate(replace(self.sample, bounds=None), rng=0)
        margins = started(self.estimator.template.margins, sample)
        kept = zip(self.model.margins, margins, strict=True)
        margins = tuple(new if isinstance(old, EmpiricalMargin) else old for old, new in kept)
        return replace(self, sample=sample, model=replace(self.model, margins=margins))

    def edge_as_written(self, edge: EdgeKey | Edge) -> tuple[Pairing, CopulaData]:
        """Give a user's edge and the two columns that it joins, in the user's own order."""
        position = self.model.copula.locate(edge)
        pairing = self.model.copula.pairings[position]
        copula_data = self.edge_data(position)
        if read_edge(edge)[0] == self.sample.names[pairing.first]:
            return pairing, copula_data
        turned = Pairing(pairing.second, pairing.first, pairing.given)
        return turned, CopulaData.of(copula_data.variables[::-1], copula_data.weights)

    def edge_data(self, edge: int) -> CopulaData:
        """Give the two columns that an edge joins."""
        [copula_data] = self.model.copula.edge_data(self.copula_data, [edge])
        return copula_data
