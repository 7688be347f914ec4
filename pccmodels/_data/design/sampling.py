"""Independent rows, and the interface that the designs of dependent rows share with them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

import numpy as np
from scipy import special

from pccmodels._data.design.timeline import Timeline
from pccmodels._randomness import Seed
from pccmodels._tables.types import Label
from pccmodels._warnings import listed, warn

RowChoice: TypeAlias = np.ndarray | slice

_FEWEST_GROUPS = 2.0
_LEAST_FREEDOM = 2.0


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """Independent rows, which may have sampling weights. Subclasses have dependent rows.

    Estimators use only the `weights`. Standard errors, tests, criteria and resampling use the
    methods, and assume nothing else about the rows. Terms have their rows along the first axis.

    Attributes
    ----------
    rows
        The number of rows.
    weights
        Positive, with a mean of 1; or None if they are all equal, which kernels sum more quickly.
    checks_order
        Whether the order of the rows is to be checked for more dependence than is declared.
    is_sorted
        Whether the rows are sorted by some column, which gives the others a trend.
    timeline
        The row before each, for a model of lags.
    is_modelled
        Whether the likelihood is trusted to describe the dependence between the rows.
    """

    rows: int
    weights: np.ndarray | None = None
    checks_order: bool = False
    is_sorted: bool = False
    timeline: Timeline | None = None
    is_modelled: bool = False

    argument: ClassVar[str | None] = None
    """The argument by which a user declares rows to be dependent in this way."""

    is_ordered: ClassVar[bool] = False
    """Whether the order of the rows matters."""

    @classmethod
    def weighted(cls, weights: np.ndarray) -> Self:
        """Return the design with these positive weights, on any scale."""
        return cls(len(weights), normalised(weights))

    @property
    def is_independent(self) -> bool:
        """Whether the rows are independent."""
        return self.argument is None

    @property
    def is_simple(self) -> bool:
        """Whether this is a simple random sample."""
        return self.weights is None and self.is_independent

    @property
    def has_uncorrelated_scores(self) -> bool:
        """Whether the rows are independent, or their dependence is all in the likelihood."""
        return self.is_independent or self.is_modelled

    @property
    def has_full_likelihood(self) -> bool:
        """Whether the terms sum to the likelihood, so a score's variance is the information."""
        return self.weights is None and self.has_uncorrelated_scores

    @property
    def row_weights(self) -> np.ndarray:
        """The weights as an array, even if they are equal."""
        return or_ones(self.weights, self.rows)

    @cached_property
    def effective_rows(self) -> float:
        """The number of unweighted rows whose mean would be as precise (Kish, 1965)."""
        return self.rows if self.weights is None else effective_count(self.weights)

    @property
    def design_effect(self) -> float:
        """The factor by which the weights raise a criterion's penalty (Lumley and Scott, 2015).

        A needless parameter adds this many times as much to a log-likelihood as it would in a
        simple random sample. Dependent rows add the `variance_inflation` of its score.
        """
        return 1.0 if self.weights is None else self.rows / self.effective_rows

    @property
    def degrees_of_freedom(self) -> float:
        """Those of a variance from `variance_root`, if the terms are normal."""
        return math.inf

    def degrees_of_freedom_of(self, terms: np.ndarray) -> np.ndarray:
        """Return those of each column's variance, by Satterthwaite's approximation.

        Heavy tails make a variance less certain, and more so the fewer independent rows the sample
        is worth. That number comes from all the columns, as it is too high in any that has missed
        its rare large values.
        """
        if self.is_independent or not terms.size:
            return np.full(terms.shape[1], math.inf)
        inflations = self.variance_inflation(terms)
        inflations = np.fmax(inflations, np.median(inflations)).clip(min=1)
        squares = self.deviations(terms) ** 2
        shares = squares / np.maximum(squares.sum(axis=0), 1e-300)
        excess_kurtosis = np.maximum(self.rows * np.sum(shares**2, axis=0) - 3, 0)
        from_tails = excess_kurtosis * inflations / (2 * self.rows)
        if_normal = self._normal_degrees_of_freedom(inflations)
        return np.maximum(1 / (1 / if_normal + from_tails), np.minimum(if_normal, _LEAST_FREEDOM))

    def _normal_degrees_of_freedom(self, inflations: np.ndarray) -> np.ndarray:
        return np.full(len(inflations), self.degrees_of_freedom)

    @property
    def resampled_units(self) -> float:
        """The number of clusters or blocks in a bootstrap sample, or infinity for single rows."""
        return math.inf

    @property
    def resampled_variance_share(self) -> float:
        """The share of a variance that a bootstrap finds, which is less with few units."""
        return 1 - 1 / self.resampled_units

    @property
    def independent_groups(self) -> np.ndarray:
        """Each row's group, numbered from 0. The groups' `prewhitened` terms are independent."""
        return np.arange(self.rows)

    @property
    def resampled_groups(self) -> np.ndarray:
        """Each row's cluster or block, numbered from 0, for a bootstrap that reweights them."""
        return self.independent_groups

    def reweighted(self, factors: np.ndarray) -> Self:
        """Return the design with its weights multiplied by positive factors."""
        return replace(self, weights=normalised(self.row_weights * factors))

    def describe(self, covariance: str) -> str:
        """Return the name of a covariance estimator under this design."""
        return covariance if self.weights is None else f"weighted {covariance}"

    def has_same_dependence(self, other: SamplingDesign) -> bool:
        """Return whether another design of these rows makes the same ones dependent."""
        return type(other) is type(self)

    def adapted_to(self, ranks: np.ndarray) -> Self:
        """Return the design with any settings that depend on the variables' ranks."""
        return self

    def take(self, rows: RowChoice) -> Self:
        """Return the design of a subset of the rows, which may repeat."""
        weights = None if self.weights is None else normalised(self.weights[rows])
        timeline = None if self.timeline is None else self.timeline.take(rows)
        count = len(np.broadcast_to(0, self.rows)[rows])
        return replace(self, rows=count, weights=weights, timeline=timeline)

    def resample(self, rng: Seed) -> np.ndarray:
        """Return the positions of the rows in one nonparametric bootstrap sample."""
        return np.random.default_rng(rng).integers(self.rows, size=self.rows)

    def total(self, terms: np.ndarray) -> np.ndarray:
        """Return the weighted sum of the terms."""
        return self.row_weights @ terms

    def deviations(self, terms: np.ndarray) -> np.ndarray:
        """Return each row's weight times the difference of its terms from their mean."""
        deviations = terms - self.total(terms) / self.rows
        if self.weights is not None:
            deviations *= along_rows(self.weights, terms)
        return deviations

    def prewhitened(self, deviations: np.ndarray) -> np.ndarray:
        """Return deviations without the autocorrelation that would join `independent_groups`."""
        return deviations

    def variance_root(self, terms: np.ndarray) -> np.ndarray:
        """Return a matrix R such that R' R estimates the covariance of `total(terms)`."""
        return self.deviations(terms)

    def variance_inflation(self, terms: np.ndarray) -> np.ndarray:
        """Return the variance of each total, over what it would be if the rows were independent."""
        if self.is_independent:
            return np.ones(terms.shape[1:])
        variances = np.sum(self.variance_root(terms) ** 2, axis=0)
        if_independent = np.sum(self.deviations(terms) ** 2, axis=0)
        ratios = np.ones(terms.shape[1:])
        return np.divide(variances, if_independent, out=ratios, where=variances > 0)

    def pvalues(self, statistics: np.ndarray | float) -> np.ndarray:
        """Return the two-sided p-values of totals that were divided by their standard errors."""
        return two_sided_pvalues(statistics, self.degrees_of_freedom)

    def warn_if_too_dependent(self, series: np.ndarray, titles: Sequence[Label]) -> None:
        """Warn if the rows of these `series` hold too few independent pieces for inference."""

    def check_influences(self, influences: np.ndarray, labels: Sequence[str]) -> None:
        """Warn of estimates that only a cluster or two, or a short stretch of a series, inform.

        Their influence values sum to zero there, which leaves no variation to estimate.
        """
        if self.is_independent:
            return
        squares = sums_by_group(self.deviations(influences) ** 2, self.independent_groups)
        counts = [effective_count(column) if column.any() else np.inf for column in squares.T]
        chosen = [
            label for label, count in zip(labels, counts, strict=True) if count < _FEWEST_GROUPS
        ]
        if chosen and len(squares) > 2 * _FEWEST_GROUPS:
            warn(
                "concentrated-information",
                f"Nearly all the information on {listed(chosen)} lies in one or two clusters, or "
                f"in a short stretch of the series, so with `{self.argument}` its standard error "
                "can be far too small. Do not rely on it. Groups that have parameters of their own "
                f"need no `{self.argument}`.",
                concerns=chosen,
            )


def two_sided_pvalues(statistics: np.ndarray | float, degrees_of_freedom: float) -> np.ndarray:
    """Return the p-values of t statistics, which at infinite degrees of freedom are normal."""
    if math.isinf(degrees_of_freedom):
        return 2 * special.ndtr(-np.abs(statistics))
    return 2 * special.stdtr(degrees_of_freedom, -np.abs(statistics))


def normalised(weights: np.ndarray) -> np.ndarray | None:
    """Return positive weights with a mean of 1, or None if they are all equal."""
    if (weights == weights[:1]).all():
        return None
    relative = weights / weights.max()
    return relative / relative.mean()


def effective_count(sizes: np.ndarray) -> float:
    """Return the number of equal parts whose shares would be as concentrated as these."""
    with np.errstate(under="ignore"):
        return float(sizes.sum() ** 2 / (sizes**2).sum())


def sums_by_group(terms: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Sum the rows of `terms` within each group. The groups are numbered from 0, without gaps."""
    sizes = np.bincount(groups)
    return np.add.reduceat(terms[np.argsort(groups, kind="stable")], np.cumsum(sizes) - sizes)


def or_ones(weights: np.ndarray | None, rows: int) -> np.ndarray:
    """Return weights as an array, where None stands for equal ones."""
    return np.ones(rows) if weights is None else weights


def along_rows(factors: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Shape a vector so that it broadcasts along the first axis of `terms`."""
    return factors.reshape(-1, *[1] * (terms.ndim - 1))
