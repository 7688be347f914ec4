"""The map from the parameters that a fit estimates to those that its likelihood reads.

A likelihood reads one vector, with a *slot* for each parameter of each margin and edge. A slot is
fixed, or else holds a free parameter. Slots with the same label are tied to the same parameter.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pccmodels._kernels.batch import Derivatives
from pccmodels._parameters.coordinates import Coordinates
from pccmodels._parameters.parameter import Parameter
from pccmodels._parameters.reparameterisation import Reparameterisation, linear


class Slot(NamedTuple):
    """One element of a likelihood's vector.

    Attributes
    ----------
    owner
        The position of the slot's margin among the margins, or of its edge among the edges.
    value
        The value at which the slot is fixed, or NaN if it is estimated.
    reparameterisation
        A transformation that a search applies to all the owner's slots that have it, together.
    """

    parameter: Parameter
    label: str
    owner: int
    is_marginal: bool
    value: float = math.nan
    reparameterisation: Reparameterisation | None = None


def as_coefficients(
    slots: Sequence[Slot], are_free: np.ndarray, root: np.ndarray | None
) -> list[Slot]:
    """Return the slots of a linear predictor, where any that is not free is an offset's 1.

    A search takes the free ones times `root`, unless the user has fixed some.
    """
    has_fixed = not all(math.isnan(slot.value) for slot in slots)
    whitening = None if has_fixed or root is None else linear(root)
    return [
        slot._replace(reparameterisation=whitening) if is_free else slot._replace(value=1.0)
        for slot, is_free in zip(slots, are_free, strict=True)
    ]


class ParameterMap:
    """The free parameters of a set of slots, in the order that users see: the copula's first.

    Attributes
    ----------
    slots
        All the slots, in the likelihood's order.
    free
        The first slot of each free parameter.
    """

    def __init__(self, slots: Iterable[Slot]) -> None:
        self.slots = tuple(slots)
        self._fixed_values = np.array([slot.value for slot in self.slots], float)
        estimated = np.flatnonzero(np.isnan(self._fixed_values)).tolist()
        by_label: dict[str, list[int]] = {}
        for position in sorted(estimated, key=lambda k: self.slots[k].is_marginal):
            by_label.setdefault(self.slots[position].label, []).append(position)
        groups = list(by_label.values())
        self.free = tuple(self.slots[group[0]] for group in groups)
        self._grouped_positions = np.array([k for group in groups for k in group], np.intp)
        self._group_sizes = np.array([len(group) for group in groups], np.intp)
        self._group_starts = np.cumsum(self._group_sizes) - self._group_sizes

    def __len__(self) -> int:
        return len(self.free)

    @property
    def has_ties(self) -> bool:
        """Whether any free parameter fills more than one slot."""
        return len(self._grouped_positions) > len(self)

    @property
    def labels(self) -> list[str]:
        """The label of each free parameter."""
        return [slot.label for slot in self.free]

    @cached_property
    def coordinates(self) -> Coordinates:
        """The working scale of the free parameters."""
        return Coordinates([slot.parameter for slot in self.free])

    def edges_of(self, chosen: Sequence[bool] | np.ndarray | None = None) -> np.ndarray:
        """Return the edges that own any of the `chosen` free parameters, which default to all."""
        marks = [True] * len(self) if chosen is None else chosen
        slots = (slot for slot, is_chosen in zip(self.free, marks, strict=True) if is_chosen)
        return np.unique(np.array([slot.owner for slot in slots if not slot.is_marginal], int))

    def free_values(self, slot_values: np.ndarray) -> np.ndarray:
        """Read the free parameters from a vector of slots."""
        return slot_values[self._grouped_positions[self._group_starts]]

    def slot_values(self, free_values: np.ndarray) -> np.ndarray:
        """Return the vector of slots at these values of the free parameters."""
        values = self._fixed_values.copy()
        values[self._grouped_positions] = np.repeat(free_values, self._group_sizes)
        return values

    def chain_gradients(self, gradients: np.ndarray, axis: int = -1) -> np.ndarray:
        """Turn derivatives in the slots, along an axis, into derivatives in the free parameters."""
        grouped = gradients.take(self._grouped_positions, axis)
        return np.add.reduceat(grouped, self._group_starts, axis) if self.has_ties else grouped

    def chain(self, in_slots: Derivatives) -> Derivatives:
        """Convert a gradient and Hessian in the slots to those in the free parameters."""
        return Derivatives(
            value=in_slots.value,
            gradient=self.chain_gradients(in_slots.gradient),
            hessian=self.chain_gradients(self.chain_gradients(in_slots.hessian), axis=0),
        )

    @cached_property
    def reparameterised(self) -> list[tuple[Reparameterisation, list[int]]]:
        """Each reparameterisation, with the positions of its free parameters."""
        by_owner: dict[tuple[Reparameterisation, bool, int], list[int]] = {}
        for position, slot in enumerate(self.free):
            if slot.reparameterisation is not None:
                key = slot.reparameterisation, slot.is_marginal, slot.owner
                by_owner.setdefault(key, []).append(position)
        return [(key[0], positions) for key, positions in by_owner.items()]

    def to_search(self, free_values: np.ndarray) -> np.ndarray:
        """Reparameterise the free parameters for a search."""
        searched = free_values.copy()
        for reparameterisation, block in self.reparameterised:
            searched[block] = reparameterisation.forward(free_values[block])
        return searched

    def from_search(self, searched: np.ndarray) -> np.ndarray:
        """Return the free parameters at a point of a search."""
        free_values = searched.copy()
        for reparameterisation, block in self.reparameterised:
            free_values[block] = reparameterisation.inverse(searched[block]).values
        return free_values

    def search_jacobian(self, free_values: np.ndarray) -> np.ndarray:
        """Return the derivatives of the free parameters in their working scale for a search."""
        searched = self.to_search(free_values)
        jacobian = np.eye(len(self))
        for reparameterisation, block in self.reparameterised:
            jacobian[np.ix_(block, block)] = reparameterisation.inverse(searched[block]).jacobian
        slopes, _ = self.coordinates.derivatives(searched)
        return jacobian * slopes

    def moved(self, free_values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the free parameters shifted by each row of `errors`, on the scale of a search."""
        steps = np.linalg.solve(self.search_jacobian(free_values), errors.T).T
        start = self.coordinates.forward(self.to_search(free_values))
        return np.array(list(map(self.from_search, self.coordinates.backward(start + steps))))

    def chain_to_search(self, in_slots: Derivatives, searched: np.ndarray) -> Derivatives:
        """Apply the chain rule from the slots to the reparameterised search coordinates."""
        value, gradient, hessian = self.chain(in_slots)
        for reparameterisation, block in self.reparameterised:
            _, jacobian, hessians = reparameterisation.inverse(searched[block])
            hessian[block] = jacobian.T @ hessian[block]
            hessian[:, block] = hessian[:, block] @ jacobian
            if hessians is not None:
                hessian[np.ix_(block, block)] += np.tensordot(gradient[block], hessians, 1)
            gradient[block] = gradient[block] @ jacobian
        return Derivatives(value, gradient, hessian)
