"""The function that the search maximises, with its derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import rewrite_pregrad
from pytensor.gradient import NullTypeGradError
from pytensor.graph.utils import MethodNotDefined

from pccmodels._kernels.ops.full_hessian import full_hessian_replacements
from pccmodels._pymc.compat import has_wrong_second_derivatives
from pccmodels._pymc.estimates.differences import difference, hessian_row, small_step
from pccmodels._pymc.estimates.ranked import row_places
from pccmodels._pymc.estimates.terms import Terms
from pccmodels._pymc.estimates.vector import FreeVector
from pccmodels._pymc.graphs import Compiled, substitute
from pccmodels._tensors import TensorVariable


def _gradients(
    terms: TensorVariable, weights: TensorVariable, variables: Sequence[TensorVariable]
) -> list[TensorVariable]:
    """Differentiate a weighted sum; raise `NotImplementedError` if an op has no derivative."""
    try:
        return pytensor.grad(
            cost=None, wrt=variables, known_grads={terms: weights}, disconnected_inputs="ignore"
        )
    except (NullTypeGradError, MethodNotDefined) as error:
        raise NotImplementedError(str(error)) from error
    except TypeError as error:
        # PyTensor marks a missing derivative by a NullType, on which some ops stumble.
        if "NullType" not in str(error):
            raise
        raise NotImplementedError("an op in it has no derivative.") from error


@dataclass(frozen=True, eq=False)
class HessianAndScores:
    """A stage's derivatives in some entries of z, with a row for each of those entries.

    `hessian` has a column for every entry of z, and `scores` one for every row of the data. A
    score takes in what its row adds through any ranks.
    """

    hessian: np.ndarray
    scores: np.ndarray


class Target:
    """The sum of a stage's terms, as a function of the unconstrained vector z.

    Attributes
    ----------
    exact
        Whether every Hessian so far has been exact. Once one could not be, all are differences of
        the exact gradient.
    """

    def __init__(self, terms: Terms, vector: FreeVector) -> None:
        self.stage_count = terms.stage_count
        self.exact = True
        self._vector = vector
        self._stage = terms.stage
        self._direction = vector.z.type("direction")
        self._ranked = terms.ranked
        self._row_places = row_places(terms.ranked)
        self._stand_ins = [table.stand_in for table in terms.ranked]
        [by_row] = vector.express([terms.by_row])
        self._by_row = rewrite_pregrad(by_row)
        # Every row has weight 1. The weights are there to be differentiated in: see `_along`.
        self._weights = pt.ones_like(self._by_row)
        try:
            [self._gradient] = _gradients(self._by_row, self._weights, [vector.z])
        except NotImplementedError as error:
            raise ValueError(
                f"The model has no gradient, which the search needs: {error}"
            ) from error
        self._first_order = vector.compile([self._by_row.sum(), self._gradient], [self._stage])

    def value_and_gradient(self, z: np.ndarray, stage: int) -> tuple[float, np.ndarray]:
        """Give a stage's value, and its gradient in every entry."""
        value, gradient = self._first_order(z, stage)
        return float(value), gradient

    def gradient(self, z: np.ndarray, stage: int) -> np.ndarray:
        """Give a stage's gradient in every entry."""
        return self.value_and_gradient(z, stage)[1]

    def hessian_rows(self, z: np.ndarray, stage: int, entries: np.ndarray) -> np.ndarray:
        """Give some entries' rows of a stage's Hessian."""
        exact = self._exact_derivatives(z, stage, entries, with_scores=False)
        if exact is not None:
            return exact.hessian
        return np.array([hessian_row(lambda at: self.gradient(at, stage), z, k) for k in entries])

    def derivatives(self, z: np.ndarray, stage: int, entries: np.ndarray) -> HessianAndScores:
        """Give some entries' rows of a stage's Hessian, and each data row's scores in them."""
        exact = self._exact_derivatives(z, stage, entries, with_scores=True)
        if exact is not None and np.isfinite(exact.scores).all():
            return exact
        hessian = self.hessian_rows(z, stage, entries)

        def row_terms(at: np.ndarray) -> np.ndarray:
            return self._with_ranks(*self._row_terms(at, stage))

        scores = [
            difference(row_terms, z, k, small_step(z[k], row[k]))
            for k, row in zip(entries, hessian, strict=True)
        ]
        return HessianAndScores(hessian=hessian, scores=np.array(scores))

    def _with_ranks(self, by_row: np.ndarray, *slopes: np.ndarray) -> np.ndarray:
        """Add to terms what each row adds through its ranks, from their sum's slopes in those."""
        tables = zip(self._ranked, slopes, strict=True)
        added = np.concatenate([[], *(table.influences(slope) for table, slope in tables)])
        ranked, others = np.split(by_row, [len(added)])
        return np.concatenate([np.bincount(self._row_places, ranked + added), others])

    def _exact_derivatives(
        self, z: np.ndarray, stage: int, entries: np.ndarray, *, with_scores: bool
    ) -> HessianAndScores | None:
        """Give PyTensor's derivatives; None if an op has no finite second derivative."""
        at = self.exact and (self._along if with_scores else self._hessian_times)
        if at:
            along = at(z, stage)
            rows = []
            scores = []
            for direction in np.eye(len(z))[entries]:
                row, *of_data = along(direction)
                rows.append(row)
                if with_scores:
                    scores.append(self._with_ranks(*of_data))
            if np.isfinite(rows).all():
                return HessianAndScores(hessian=np.array(rows), scores=np.array(scores))
        self.exact = False
        return None

    def _slope_gradients(self, variables: list[TensorVariable]) -> list[TensorVariable] | None:
        """Differentiate the slope along the direction; None if an op has no second derivative."""
        if has_wrong_second_derivatives([self._by_row]):
            return None
        try:
            return _gradients(self._gradient, self._direction, variables)
        except NotImplementedError:
            return None

    @cached_property
    def _hessian_times(self) -> Callable[..., Compiled] | None:
        """The function (z, stage) -> direction -> the Hessian times it."""
        outputs = self._slope_gradients([self._vector.z])
        if outputs is None:
            return None
        if self._vector.is_interpreted:
            directions = len(self._vector.initial) / self.stage_count
            outputs = substitute(outputs, full_hessian_replacements(outputs[0], directions))
        return self._vector.compile_along(outputs, [self._stage, self._direction])

    @cached_property
    def _along(self) -> Callable[..., Compiled] | None:
        """The function (z, stage) -> direction -> the Hessian times it, and the rows' slopes.

        The slope along a direction is the weighted sum of the rows' slopes, so the one reverse
        pass that differentiates it in z gives those too, as its derivative in the weights. Its
        derivative in each ranked table follows.
        """
        outputs = self._slope_gradients([self._vector.z, self._weights, *self._stand_ins])
        if outputs is None:
            return None
        return self._vector.compile_along(outputs, [self._stage, self._direction])

    @cached_property
    def _row_terms(self) -> Compiled:
        """The function (z, stage) -> the rows' terms, and their sum's slopes in the ranks."""
        slopes = pytensor.grad(self._by_row.sum(), self._stand_ins, disconnected_inputs="ignore")
        return self._vector.compile([self._by_row, *slopes], [self._stage])
