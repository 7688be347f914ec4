"""The interface between a fit and the estimators of its margins."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.copula_data import CopulaData, Ends
from pccmodels._data.discreteness import Kind
from pccmodels._data.sample import Sample
from pccmodels._families.wiring import InputStage
from pccmodels._jobs import in_threads
from pccmodels._margins.base import MarginCore
from pccmodels._margins.support import Support
from pccmodels._parameters.map import Slot
from pccmodels._scales import LIMIT
from pccmodels._tables.bounds import CENSORED, OBSERVED, states_of
from pccmodels._tables.types import Label


class FittedMargin(NamedTuple):
    """An estimated margin, and its contribution to the log-likelihood."""

    estimator: MarginEstimator
    margin: MarginCore
    loglik: float = 0.0
    converged: bool = True


class MarginEstimator(ABC):
    """An estimator of a margin from a column. It is immutable, and reusable across samples.

    The defaults suit an estimator that has no parameters and adds nothing to the log-likelihood.

    Attributes
    ----------
    is_ranked
        Whether the estimate is nonparametric, so that standard errors need the rank correction.
    takes_uniforms
        Whether the column is already on the copula scale.
    is_filtered
        Whether the column holds the innovations of a time series model, which is taken as known.
    """

    is_ranked: ClassVar[bool] = False
    takes_uniforms: ClassVar[bool] = False
    is_filtered: ClassVar[bool] = False

    @abstractmethod
    def fit(self, column: Column) -> FittedMargin:
        """Estimate the margin; raise `ValueError` if it does not suit the column."""

    @property
    def kind(self) -> Kind:
        """Whether the estimator needs a discrete column, a continuous one, or either."""
        return "either"

    @property
    def has_density_at_zero(self) -> bool:
        """Whether the support starts at 0 with a finite density, so that the data may contain 0."""
        return False

    def for_column(
        self, column: Column, bounds: Support, *, may_be_counts: bool
    ) -> tuple[MarginEstimator, bool]:
        """Choose, from the whole column, the settings that every refit to a subset must keep.

        Return the estimator to use, and whether the column is then discrete.
        """
        return self, column.discrete

    @property
    def density_stage(self) -> InputStage | None:
        """The input stage that adds the margin's log density to a likelihood, or None."""
        return None

    def slots(self, name: Label, position: int) -> list[Slot]:
        """Return the parameters of `density_stage`, for a variable of this name and position."""
        return []

    def values_of(self, margin: MarginCore) -> list[float]:
        """Return the values of the slots in a margin from this estimator."""
        return []

    def with_values(self, margin: MarginCore, values: Sequence[float]) -> MarginCore:
        """Return a margin from this estimator with new values in its slots."""
        return margin

    def transform(self, margin: MarginCore, column: Column) -> Ends:
        """Return the probability integral transform of the margin's training column, as logits.

        A censored value gets its probability interval, and a missing one NaN.
        """
        margin = margin.at(column.covariates)
        if column.bounds is None:
            return [np.clip(end, -LIMIT, LIMIT) for end in margin.ends(column.values)]
        count = 2 if margin.is_discrete or column.is_censored else 1
        states = states_of(column.values, column.bounds)
        ends = np.full((count, len(states)), np.nan)
        observed, censored = (np.flatnonzero(states == state) for state in (OBSERVED, CENSORED))
        ends[:, observed] = margin.take(observed).ends(column.values[observed])
        if column.is_censored:
            ends[:, censored] = margin.take(censored).bound_logit(column.bounds[censored].T)
        return list(ends.clip(-LIMIT, LIMIT))

    def replicate(
        self, margin: MarginCore, logits: np.ndarray, ties_of: Column | None = None
    ) -> np.ndarray:
        """Transform a copula's draws into a column for a parametric bootstrap.

        A rank-based estimator reproduces the ties of the column `ties_of`.
        """
        return np.asarray(margin.from_logit(logits))


def to_copula_scale(
    estimators: Sequence[MarginEstimator], margins: Iterable[MarginCore], sample: Sample
) -> CopulaData:
    """Return the probability integral transform of the sample that the margins were fitted to."""
    parts = zip(estimators, margins, sample.columns, strict=True)
    return sample.copula_data([one.transform(margin, column) for one, margin, column in parts])


class FittedMargins(NamedTuple):
    """A sample, and a fitted margin for each of its variables."""

    sample: Sample
    fits: tuple[FittedMargin, ...]

    @classmethod
    def of(
        cls, estimators: Sequence[MarginEstimator], sample: Sample, n_jobs: int | None = None
    ) -> FittedMargins:
        """Apply each estimator to its column."""
        columns = sample.columns
        fits = in_threads(lambda k: estimators[k].fit(columns[k]), range(len(columns)), n_jobs)
        return cls(sample, tuple(fits))

    @property
    def estimators(self) -> tuple[MarginEstimator, ...]:
        """The estimators that gave the margins."""
        return tuple(fit.estimator for fit in self.fits)

    @property
    def margins(self) -> tuple[MarginCore, ...]:
        """The fitted distributions."""
        return tuple(fit.margin for fit in self.fits)

    @property
    def loglik(self) -> float:
        """The margins' contribution to the log-likelihood."""
        return sum(fit.loglik for fit in self.fits)

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the optimisations that did not converge."""
        named = zip(self.sample.names, self.fits, strict=True)
        return tuple(f"the margin of {name!r}" for name, fit in named if not fit.converged)

    def copula_data(self) -> CopulaData:
        """Return the sample on the copula scale."""
        return to_copula_scale(self.estimators, self.margins, self.sample)

    def keep(self, positions: Sequence[int]) -> FittedMargins:
        """Return a subset of the variables."""
        return FittedMargins(self.sample.keep(positions), tuple(self.fits[k] for k in positions))
