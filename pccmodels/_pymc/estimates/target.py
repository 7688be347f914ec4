"""The objective function of the search, with its derivatives."""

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

from pccmodels._data.design.sampling import sums_by_group
from pccmodels._kernels.ops.full_hessian import full_hessian_replacements
from pccmodels._pymc.compat import has_wrong_second_derivatives
from pccmodels._pymc.estimates.differences import difference, hessian_row, small_step
from pccmodels._pymc.estimates.ranked import observation_numbers
from pccmodels._pymc.estimates.rows import ObservedRows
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
        # PyTensor marks a missing derivative by a NullType, on which some ops raise TypeError.
        if "NullType" not in str(error):
            raise
        raise NotImplementedError("an op in it has no derivative.") from error


@dataclass(frozen=True, eq=False)
class HessianAndScores:
    """A stage's derivatives in chosen entries of z, with one row per entry.

    `hessian` has a column for every entry of z, and `scores` one for every term of the data's
    log density. The scores include any rank correction.
    """

    hessian: np.ndarray
    scores: np.ndarray


class Target:
    """The sum of a stage's terms, as a function of the unconstrained vector z.

    Attributes
    ----------
    exact
        Whether every Hessian so far has been exact. After the first failure, all are finite
        differences of the exact gradient.
    """

    def __init__(self, terms: Terms, vector: FreeVector, rows: ObservedRows) -> None:
        self.stage_count = terms.stage_count
        self.exact = True
        self._vector = vector
        self._stage = terms.stage
        self._direction = vector.z.type("direction")
        self._ranked = terms.ranked
        self._observed = terms.observed
        self._rows = rows
        self._stand_ins = [table.stand_in for table in terms.ranked]
        [by_row] = vector.express([terms.by_row])
        self._by_row = rewrite_pregrad(by_row)
        # Every row has weight 1. Differentiating in the weights gives the scores: see `_along`.
        self._weights = pt.ones_like(self._by_row)
        try:
            [self._gradient] = _gradients(self._by_row, self._weights, [vector.z])
        except NotImplementedError as error:
            raise ValueError(
                f"The model has no gradient, which the search needs: {error}"
            ) from error
        self._first_order = vector.compile([self._by_row.sum(), self._gradient], [self._stage])

    def value_and_gradient(self, z: np.ndarray, stage: int) -> tuple[float, np.ndarray]:
        """Return a stage's value, and its gradient in every entry."""
        value, gradient = self._first_order(z, stage)
        return float(value), gradient

    def gradient(self, z: np.ndarray, stage: int) -> np.ndarray:
        """Return a stage's gradient in every entry."""
        return self.value_and_gradient(z, stage)[1]

    def hessian_rows(self, z: np.ndarray, stage: int, entries: np.ndarray) -> np.ndarray:
        """Return the rows of a stage's Hessian for `entries`."""
        exact = self._exact_derivatives(z, stage, entries, with_scores=False)
        if exact is not None:
            return exact.hessian
        return np.array([hessian_row(lambda at: self.gradient(at, stage), z, k) for k in entries])

    def derivatives(self, z: np.ndarray, stage: int, entries: np.ndarray) -> HessianAndScores:
        """Return the rows of a stage's Hessian for `entries`, and the scores in those entries."""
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

    def row_terms(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the first stage's terms, without and with their correction for the ranks."""
        terms, *gradients = self._row_terms(z, 0)
        return terms.copy(), self._with_ranks(terms, *gradients)

    def _with_ranks(self, by_row: np.ndarray, *gradients: np.ndarray) -> np.ndarray:
        """Return the rows' terms plus the rank correction, from the `gradients` in the ranks."""
        tables = zip(self._ranked, gradients, strict=True)
        added = np.concatenate([[], *(table.influences(gradient) for table, gradient in tables)])
        return by_row + np.pad(added, (0, len(by_row) - len(added)))

    def summed_by_row(self, scores: np.ndarray) -> np.ndarray:
        """Sum the terms' `scores`, as in `HessianAndScores`, into a matrix with a row per row."""
        if np.array_equal(self._row_numbers, np.arange(scores.shape[1])):
            return scores.T
        return sums_by_group(scores.T, np.unique(self._row_numbers, return_inverse=True)[1])

    @cached_property
    def _row_numbers(self) -> np.ndarray:
        """The row of each term. Independent terms are rows of their own, unless ranks join them."""
        numbers = np.concatenate([self._rows.numbers[rv] for rv in self._observed])
        if not self._rows.design.is_independent:
            return numbers
        of_ranked = observation_numbers(self._ranked)
        of_others = of_ranked.max(initial=-1) + 1 + np.arange(len(numbers) - len(of_ranked))
        return np.concatenate([of_ranked, of_others])

    def _exact_derivatives(
        self, z: np.ndarray, stage: int, entries: np.ndarray, *, with_scores: bool
    ) -> HessianAndScores | None:
        """Return automatic derivatives, or None if an op has no finite second derivative."""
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

    def _second_derivatives(self, variables: list[TensorVariable]) -> list[TensorVariable] | None:
        """Differentiate the directional derivative; return None if an op cannot do so."""
        if has_wrong_second_derivatives([self._by_row]):
            return None
        try:
            return _gradients(self._gradient, self._direction, variables)
        except NotImplementedError:
            return None

    @cached_property
    def _hessian_times(self) -> Callable[..., Compiled] | None:
        """The function (z, stage) -> direction -> Hessian-vector product."""
        outputs = self._second_derivatives([self._vector.z])
        if outputs is None:
            return None
        if self._vector.is_interpreted:
            directions = len(self._vector.initial) / self.stage_count
            outputs = substitute(outputs, full_hessian_replacements(outputs[0], directions))
        return self._vector.compile_along(outputs, [self._stage, self._direction])

    @cached_property
    def _along(self) -> Callable[..., Compiled] | None:
        """The function (z, stage) -> direction -> Hessian-vector product and the rows' scores.

        The directional derivative is the weighted sum of the rows' scores, so the reverse-mode pass
        that differentiates it in z also gives those scores, as its gradient in the weights. The
        remaining outputs are its gradients in each ranked table.
        """
        outputs = self._second_derivatives([self._vector.z, self._weights, *self._stand_ins])
        if outputs is None:
            return None
        return self._vector.compile_along(outputs, [self._stage, self._direction])

    @cached_property
    def _row_terms(self) -> Compiled:
        """The function (z, stage) -> the rows' terms, and their sum's gradients in the ranks."""
        gradients = pytensor.grad(self._by_row.sum(), self._stand_ins, disconnected_inputs="ignore")
        return self._vector.compile([self._by_row, *gradients], [self._stage])
