"""Rows in clusters, which are independent of each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from pccmodels._data.design.sampling import (
    RowChoice,
    SamplingDesign,
    along_rows,
    effective_count,
    sums_by_group,
)
from pccmodels._randomness import Seed
from pccmodels._tables.types import Label
from pccmodels._warnings import warn

_FEWEST_CLUSTERS = 10
_MATERIAL_CORRELATION = 0.2
_SIGNIFICANCE_LEVEL = 0.002


@dataclass(frozen=True, eq=False)
class ClusteredDesign(SamplingDesign):
    """Rows that may depend on each other in any way within a cluster.

    Attributes
    ----------
    clusters
        Each row's cluster, numbered from 0 in order of first appearance.
    """

    clusters: np.ndarray = field(kw_only=True)

    argument = "clusters"

    @cached_property
    def _shares(self) -> np.ndarray:
        """Each cluster's share of the total weight."""
        return np.bincount(self.clusters, self.weights) / self.rows

    @property
    def degrees_of_freedom(self) -> float:
        return max(effective_count(self._shares) - 1, 1.0)

    def _normal_degrees_of_freedom(self, inflations: np.ndarray) -> np.ndarray:
        """Weight large clusters more, the more alike rows are (Imbens and Kolesár, 2016)."""
        if_independent = np.bincount(self.clusters, self.row_weights**2)
        if_identical = (self.rows * self._shares) ** 2
        largest_inflation = if_identical.sum() / if_independent.sum()
        correlations = np.minimum((inflations - 1) / max(largest_inflation - 1, 1e-9), 1)
        variances = (if_independent + rho * (if_identical - if_independent) for rho in correlations)
        return np.maximum([effective_count(by_cluster) - 1 for by_cluster in variances], 1)

    @property
    def resampled_units(self) -> float:
        return self.degrees_of_freedom + 1

    @property
    def independent_groups(self) -> np.ndarray:
        return self.clusters

    def describe(self, covariance: str) -> str:
        return f"{super().describe(covariance)}, robust to {len(self._shares)} clusters"

    def has_same_dependence(self, other: SamplingDesign) -> bool:
        return isinstance(other, ClusteredDesign) and np.array_equal(self.clusters, other.clusters)

    def take(self, rows: RowChoice) -> Self:
        clusters, _ = pd.factorize(self.clusters[rows])
        return replace(super().take(rows), clusters=clusters)

    def resample(self, rng: Seed) -> np.ndarray:
        count = len(self._shares)
        copies = np.bincount(np.random.default_rng(rng).integers(count, size=count), None, count)
        return np.repeat(np.arange(self.rows), copies[self.clusters])

    def variance_root(self, terms: np.ndarray) -> np.ndarray:
        """Return the change in the total when each cluster is left out, as in a jackknife.

        A cluster pulls the mean towards itself, so its plain total would understate the variance
        (Bell and McCaffrey, 2002).
        """
        totals = sums_by_group(self.deviations(terms), self.clusters)
        if len(totals) < 2:
            return np.full_like(totals, np.nan)
        return totals / along_rows(1 - self._shares, totals)

    def warn_if_too_dependent(self, series: np.ndarray, titles: Sequence[Label]) -> None:
        count = len(self._shares)
        observed = sums_by_group(self.row_weights[:, None] * ~np.isnan(series), self.clusters)
        by_column = [effective_count(column) for column in observed.T]
        effective = effective_count(self._shares)
        if count < _FEWEST_CLUSTERS:
            shortage = f"There are only {count} clusters" if count > 1 else "There is one cluster"
        elif round(effective) < _FEWEST_CLUSTERS:
            shortage = f"The {count} clusters are so unequal that they count as {effective:.1f}"
        elif by_column and round(min(by_column)) < _FEWEST_CLUSTERS:
            title = titles[int(np.argmin(by_column))]
            shortage = f"The clusters in which {title!r} is observed count as {min(by_column):.1f}"
        else:
            return
        warn(
            "few-clusters",
            f"{shortage}. With fewer than {_FEWEST_CLUSTERS}, standard errors, tests and criteria "
            "are unreliable. Use more clusters, or smaller ones if those are independent. If each "
            "cluster is a long series, pass serial=True in place of `clusters`.",
        )

    def check_influences(self, influences: np.ndarray, labels: Sequence[str]) -> None:
        """Also warn if neighbouring clusters, or their neighbouring rows, depend on each other."""
        super().check_influences(influences, labels)
        if not self.checks_order or self.is_sorted:
            return
        deviations = self.deviations(influences)
        totals = sums_by_group(deviations, self.clusters)
        is_boundary = self.clusters[1:] != self.clusters[:-1]
        across_boundaries = deviations[1:][is_boundary], deviations[:-1][is_boundary]
        if _are_correlated(totals[1:], totals[:-1]) or _are_correlated(*across_boundaries):
            warn(
                "dependent-rows",
                "The rows depend on neighbours in other clusters, so the intervals are too narrow: "
                "`clusters` takes those as independent, even beside serial=True. Use larger "
                "clusters, or serial=True alone; or if the order means nothing, pass serial=False.",
            )


def _are_correlated(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether any two corresponding columns have a clear and material correlation."""
    products = first * second
    total = products.sum(axis=0)
    pvalues = special.ndtr(-total / np.sqrt(np.sum(products**2, axis=0) + 1e-300))
    scales = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    is_material = total > _MATERIAL_CORRELATION * scales
    return bool((is_material & (pvalues * len(pvalues) < _SIGNIFICANCE_LEVEL)).any())
