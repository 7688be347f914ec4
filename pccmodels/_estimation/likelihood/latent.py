"""The log-likelihood of a vine with latent variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pccmodels._estimation.likelihood.complete import CompleteLikelihood
from pccmodels._estimation.likelihood.incomplete import IncompleteLikelihood
from pccmodels._kernels.network import DATA, Perturbation
from pccmodels._scales import from_logit, to_logit
from pccmodels._tables.bounds import CENSORED, MISSING
from pccmodels._vine.incomplete.centred import CentredTerm
from pccmodels._vine.incomplete.dependencies import dependencies_of


@dataclass(frozen=True, eq=False)
class LatentLikelihood(IncompleteLikelihood):
    """A likelihood in which some variables are missing in every row. It is a `DataDerivatives`."""

    @property
    def in_data(self) -> LatentLikelihood | None:
        # The ranks would also move a censored cell's bounds, and the bins of a sum.
        is_leaf = dependencies_of(self.model.copula.layout).is_leaf
        has_gaps = (self.sample.states == MISSING).any(axis=0)
        summed = [
            k for k in np.flatnonzero(has_gaps & self.sample.discrete).tolist() if not is_leaf(k)
        ]
        return None if summed or (self.sample.states == CENSORED).any() else self

    @property
    def by_variable(self) -> list[np.ndarray]:
        if not self.sample.is_complete:
            return super().by_variable
        return CompleteLikelihood(
            self.template, self.model, self.sample, True, self.with_margins
        ).by_variable

    @property
    def columns(self) -> list[list[int]]:
        return [list(columns.values) for columns in self._integral.density.columns]

    @cached_property
    def _points(self) -> list[int]:
        """The table's columns that hold the logits of a ranked continuous variable."""
        described = zip(self.columns, self.template.margins, strict=True)
        return [own[0] for own, estimator in described if estimator.is_ranked and len(own) == 1]

    @cached_property
    def data(self) -> np.ndarray:
        data = self._integral.table.copy()
        data[:, self._points] = from_logit(data[:, self._points])
        return data

    @cached_property
    def _slopes(self) -> np.ndarray:
        """The derivative of each of the table's entries in that of `data`."""
        slopes = np.ones(self.data.shape)
        slopes[:, self._points] = 2 + 2 * np.cosh(self._integral.table[:, self._points])
        return slopes

    def own_values(self, column: int) -> np.ndarray:
        variable = next(k for k, own in enumerate(self.columns) if column in own)
        return np.where(np.isnan(self.sample.values[:, variable]), np.nan, self.data[:, column])

    def data_gradients(self, values: np.ndarray) -> np.ndarray:
        quadrature, table, _ = self._integral
        _, gradients = quadrature.pullback(values, table, np.ones(len(table)), wanted=[DATA])
        return gradients[DATA] * self._slopes

    def score_derivatives(
        self, values: np.ndarray, rates: np.ndarray, moves: Sequence[Perturbation]
    ) -> list[np.ndarray]:
        quadrature, table, _ = self._integral
        # Every score depends on every variable, so each move is of one column.
        columns = np.array([column for move in moves for column in move.columns])
        derivatives = quadrature.score_derivatives(values, table, columns)
        derivatives *= (rates * self._slopes)[:, columns, None]
        return [derivatives[:, k, move.wanted] for k, move in enumerate(moves)]

    def latent_logits(self, values: np.ndarray, count: int) -> np.ndarray:
        """Draw the latent variables given each row. The axes are (row, draw, variable)."""
        quadrature, table, density = self._integral
        generator = np.random.default_rng(0)
        logits = to_logit(generator.random((len(table), count, density.layout.size)))
        uniforms = (generator.random((len(table), 1)) + np.arange(count)) / count
        with np.errstate(all="ignore"):
            for term in quadrature.terms:
                if isinstance(term, CentredTerm):
                    term.draw(values, table, uniforms, into=logits)
        return logits[..., density.layout.latent_variables]
