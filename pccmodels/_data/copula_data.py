"""Rows on the copula scale, where a value of a discrete variable is an interval."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from pccmodels._covariates import Covariates
from pccmodels._data.design import RowChoice, SamplingDesign
from pccmodels._data.design.timeline import NO_ROW, Timeline
from pccmodels._randomness import Seed, open_uniforms
from pccmodels._scales import LIMIT, from_logit
from pccmodels._tensors import Tensor

Ends: TypeAlias = Sequence[Tensor]
"""One variable on the copula scale, as logits: a point, or a probability interval's two ends."""

_Item = TypeVar("_Item")


def grouped_ends(ends: Iterable[_Item], discrete: Iterable[bool]) -> list[list[_Item]]:
    """Group consecutive items by variable: one if it is continuous, and two if discrete."""
    remaining = iter(ends)
    return [list(itertools.islice(remaining, 2 if is_interval else 1)) for is_interval in discrete]


def middle(ends: Ends) -> Tensor:
    """Return the probability at a point, or the midpoint of a probability interval."""
    if len(ends) == 1:
        return from_logit(ends[0])
    return 0.5 * (from_logit(ends[0]) + from_logit(ends[1]))


def are_saturated(ends: Ends) -> np.ndarray:
    """Return which points or intervals lie wholly at the limit where logits are clipped."""
    return np.asarray((ends[0] >= LIMIT) | (ends[-1] <= -LIMIT))


@dataclass(frozen=True, eq=False)
class CopulaData:
    """A sample on the copula scale, as input to a copula's likelihood.

    Attributes
    ----------
    ends
        The logits, variable by variable: a column for a continuous one, and for a discrete one the
        two columns of F(x-) and F(x).
    discrete
        For each variable, whether it has two ends.
    design
        The sampling design.
    is_complete
        Whether every cell is observed. A missing value is NaN, and a censored variable has two
        ends, like a discrete one.
    covariates
        Those of the rows, if the model has formulas.
    """

    ends: np.ndarray
    discrete: tuple[bool, ...]
    design: SamplingDesign
    is_complete: bool = True
    covariates: Covariates | None = None

    @classmethod
    def of(
        cls,
        variables: Sequence[Ends],
        design: SamplingDesign | None = None,
        covariates: Covariates | None = None,
    ) -> CopulaData:
        """Return the data that have these variables' ends as columns."""
        matrix = np.array([end for ends in variables for end in ends]).T
        discrete = tuple(len(ends) == 2 for ends in variables)
        return cls(matrix, discrete, design or SamplingDesign(len(matrix)), covariates=covariates)

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def variables(self) -> list[list[np.ndarray]]:
        """Each variable's ends."""
        return grouped_ends(self.ends.T, self.discrete)

    @property
    def middles(self) -> np.ndarray:
        """The points and the intervals' midpoints as probabilities, one column per variable."""
        return np.array([middle(ends) for ends in self.variables]).T

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities F(x-) and F(x), each with one column per variable."""
        left, right = (np.array([ends[k] for ends in self.variables]).T for k in (0, -1))
        return from_logit(left), from_logit(right)

    def jittered(self, rng: Seed) -> np.ndarray:
        """Return the randomised probability integral transform: a uniform draw in each interval."""
        left, right = self.bounds
        # A separate stream, or data simulated from the same seed would be jittered by their own
        # uniforms.
        apart = np.random.default_rng(np.random.default_rng(rng).integers(2**63))
        return left + (right - left) * open_uniforms(len(self), len(self.discrete), apart)

    @property
    def are_present(self) -> np.ndarray:
        """Whether each row has no missing value."""
        return ~np.isnan(self.ends).any(axis=1)

    @property
    def timeline(self) -> Timeline:
        """The design's timeline, or else that of one series."""
        return self.design.timeline or Timeline.single(len(self))

    def windows(self, lags: int) -> CopulaData:
        """Return each row beside the rows before it, which are missing before its series starts."""
        if not lags:
            return self
        lagged = self.timeline.lagged(lags)
        blocks = [np.where((rows == NO_ROW)[:, None], np.nan, self.ends[rows]) for rows in lagged]
        ends = np.asfortranarray(np.hstack(blocks))
        return replace(self, ends=ends, discrete=self.discrete * (lags + 1), is_complete=False)

    def take(self, rows: RowChoice) -> CopulaData:
        """Return a subset of the rows."""
        covariates = None if self.covariates is None else self.covariates.take(rows)
        return replace(
            self, ends=self.ends[rows], design=self.design.take(rows), covariates=covariates
        )


class MergedRows(NamedTuple):
    """A matrix's distinct rows, each with the total weight of its copies.

    `places` holds each original row's position among the distinct rows.
    """

    matrix: np.ndarray
    weights: np.ndarray | None
    places: RowChoice

    @classmethod
    def of(cls, matrix: np.ndarray, design: SamplingDesign, *, all_discrete: bool) -> MergedRows:
        """Merge equal rows if `all_discrete`. Otherwise they are too rare to search for."""
        if not all_discrete:
            return cls(matrix, design.weights, places=slice(None))
        distinct, places = distinct_rows(matrix)
        return cls(matrix[distinct], np.bincount(places, design.weights).astype(float), places)


def distinct_rows(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions of the distinct rows, in sorted order, and each row's index among them.

    `np.unique` compares rows as records, which takes ten times as long.
    """
    order = np.lexsort(matrix.T[::-1])
    ordered = matrix[order]
    is_first = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)][: len(order)]
    places = np.empty(len(order), np.intp)
    places[order] = np.cumsum(is_first) - 1
    return order[is_first], places
