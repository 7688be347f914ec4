"""One edge of a fitted vine, and the covariates that a user names for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from pccmodels._conditional.confounding import warn_of_confounding
from pccmodels._conditional.covariates import Covariates, CovariateValues
from pccmodels._data.copula_data import CopulaData
from pccmodels._estimation.estimator import Solution
from pccmodels._structure.pairing import Pairing
from pccmodels._tables.types import Label
from pccmodels._uncertainty.resampling import refit
from pccmodels._vine import Edge

EdgeCovariate: TypeAlias = Label | Sequence[Label] | CovariateValues | None
"""A variable's name, two names, a value for each row, or None for the conditioning variables."""


@dataclass(frozen=True, eq=False)
class FittedEdge:
    """The edge at a position in a solution's vine."""

    solution: Solution
    position: int

    @property
    def edge(self) -> Edge:
        """The edge as users see it."""
        return self.solution.model.copula.edges[self.position]

    @property
    def pairing(self) -> Pairing:
        """The edge's variables, by column position."""
        return self.solution.model.copula.pairings[self.position]

    @cached_property
    def lower_trees(self) -> Solution:
        """The solution to bootstrap: without higher trees, unless they affect the edge's fit."""
        return self.solution.up_to(self.position)

    def resample(self, rows: np.ndarray) -> CopulaData:
        """Refit the vine to these rows, and return the edge's pseudo-observations."""
        sample = self.solution.sample.take(rows)
        return refit(self.lower_trees.estimator, sample).edge_data(self.position)

    def named_columns(self, covariate: EdgeCovariate) -> tuple[int, ...] | None:
        """Return the columns that `covariate` names, or None if it holds values and not names."""
        if covariate is None:
            if not self.pairing.given:
                raise ValueError(
                    f"Edge {self.edge.label} has no conditioning variable. Pass a `covariate`, "
                    "such as time."
                )
            return self.pairing.given
        if isinstance(covariate, str) and covariate in self.solution.sample.schema.covariates:
            return None
        labels = [covariate] if np.isscalar(covariate) else covariate
        if not isinstance(labels, list | tuple) or len(labels) not in (1, 2):
            return None
        columns = tuple(self._column(label) for label in labels)
        if len(set(columns)) < len(columns):
            raise ValueError(f"covariate names {labels[0]!r} twice. Name it once.")
        return columns

    def _column(self, label: object) -> int:
        sample = self.solution.sample
        column_of: dict[object, int] = {
            name: k for names in (sample.titles, sample.names) for k, name in enumerate(names)
        }
        column = column_of.get(label) if np.isscalar(label) else None
        if column is None or column in (self.pairing.first, self.pairing.second):
            raise ValueError(
                f"covariate names {label!r:.60}, but it must be a variable other than the two that "
                f"edge {self.edge.label} joins, a list of two such, or one value for each row."
            )
        return column

    def read_covariates(self, covariate: EdgeCovariate) -> Covariates:
        """Return the covariates that a user passed, either as names or as values."""
        columns = self.named_columns(covariate)
        return self.external_covariates(covariate) if columns is None else self.covariates(columns)

    def warn_of_confounding(self, covariate: EdgeCovariate) -> None:
        """Warn of confounding by any covariate that the edge does not already condition on."""
        columns = self.named_columns(covariate)
        others = tuple(column for column in columns or () if column not in self.pairing.given)
        if columns is None or others:
            covariates = self.covariates(others) if others else self.external_covariates(covariate)
            warn_of_confounding(self.solution.edge_data(self.position), covariates)

    def external_covariates(self, covariate: EdgeCovariate) -> Covariates:
        """Read a covariate that is no variable: as values, or by its name in a formula."""
        sample = self.solution.sample
        if isinstance(covariate, str) and sample.covariates is not None:
            covariate = sample.covariates.frame[covariate].set_axis(sample.index)
        return Covariates.read(cast("CovariateValues", covariate), sample)

    def covariates(self, columns: tuple[int, ...]) -> Covariates:
        """Return one or two columns of the data as covariates."""
        if len(columns) > 2:
            raise ValueError(
                f"Edge {self.edge.label} has {len(columns)} conditioning variables. Name one or "
                "two as `covariate`."
            )
        sample = self.solution.sample
        return Covariates(sample.values[:, columns], tuple(sample.titles[k] for k in columns))
