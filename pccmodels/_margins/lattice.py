"""The evenly spaced values to which a column was rounded."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pccmodels._tensors import Tensor, namespace

_TOLERANCE = 1e-3  # In steps. Allows for single precision, and for sums such as 2.1 + 0.2.
_NOISES = 16
_SPLIT_TIE = 1e-7
_FEWEST_NEIGHBOURS = 3
_FEWEST_FOR_DECIMALS = 12  # Fewer distinct values than this may be the whole support.
_MOST_STEPS = 1e9
_DIGITS = 5  # The significant digits of a step that survive single precision.


@dataclass(frozen=True)
class Lattice:
    """The points (k + `offset`) x `step`, for every integer k."""

    step: float
    offset: float = 0.0

    def point(self, k: Tensor) -> Tensor:
        """Return the point with this index."""
        per_unit = 1 / self.step
        if math.isclose(per_unit, round(per_unit), rel_tol=1e-12):
            return (k + self.offset) / round(per_unit)  # 23 / 10 is 2.3, and 23 x 0.1 is not.
        return (k + self.offset) * self.step

    def index(self, x: Tensor) -> Tensor:
        """Invert `point`. A value within rounding error of a point gets an integer index."""
        xp = namespace(x)
        index = x / self.step - self.offset
        nearest = xp.floor(index + 0.5)
        is_near = (index > nearest - _TOLERANCE) & (index < nearest + _TOLERANCE)
        return xp.where(is_near, nearest, index)


def _candidates(values: np.ndarray, step: float) -> list[Lattice]:
    """Return lattices with approximately this step, the roundest numbers first."""
    steps = [float(f"{step:.{_DIGITS}g}"), step]
    if step < 1:
        steps.insert(0, 1 / round(1 / step))
    offsets = [float(values[0] / size % 1) for size in steps]
    simple_offsets = np.round(offsets, _DIGITS).tolist()
    choices = [0.0] * len(steps), simple_offsets, offsets
    return [lattice for choice in choices for lattice in map(Lattice, steps, choice)]


def _precision(values: np.ndarray) -> float:
    """Return a bound on the floating-point error of the values, from storage and arithmetic."""
    with np.errstate(over="ignore", under="ignore"):
        is_single = (values.astype(np.float32) == values).all() and (values % 1).any()
    return float(4 * np.finfo(np.float32 if is_single else float).eps * np.abs(values).max())


def _error(lattice: Lattice, values: np.ndarray) -> float:
    """Return the largest distance from a value to its nearest lattice point."""
    points = lattice.point(np.round(np.asarray(lattice.index(values))))
    return float(np.abs(points - values).max())


def _through_neighbours(values: np.ndarray, precision: float) -> Lattice | None:
    """Find the lattice whose step is the smallest gap, if that gap occurs several times."""
    gaps = np.diff(values)
    if len(gaps) < _FEWEST_NEIGHBOURS:
        return None
    span = float(gaps.sum())
    # Far smaller gaps than the typical one are ties that arithmetic has split.
    gaps = gaps[gaps > max(precision, np.median(gaps) * _SPLIT_TIE)]
    neighbours = gaps[gaps < (1 + _TOLERANCE) * gaps.min(initial=math.inf)]
    if len(neighbours) < _FEWEST_NEIGHBOURS:
        return None
    candidates = _candidates(values, step=span / round(span / neighbours.mean()))
    best = min(candidates, key=lambda lattice: max(_error(lattice, values), precision))
    # A step can be stretched to meet one far value. That moves the others by more than their noise.
    noise = max(precision, float(np.ptp(neighbours)))
    return best if _error(best, values) < min(_TOLERANCE * best.step, _NOISES * noise) else None


def _of_decimals(values: np.ndarray, precision: float) -> Lattice | None:
    """Return the lattice of the last decimal place that the values use, or None."""
    lattices = (Lattice(10.0**-decimals) for decimals in range(_DIGITS))
    return next((lattice for lattice in lattices if _error(lattice, values) <= precision), None)


def lattice_of(values: np.ndarray) -> Lattice | None:
    """Return the lattice on which sorted distinct values lie, or None."""
    precision = _precision(values)
    lattice = _through_neighbours(values, precision)
    if lattice is None and len(values) >= _FEWEST_FOR_DECIMALS:
        lattice = _of_decimals(values, precision)
    is_resolved = lattice and lattice.step > max(np.ptp(values) / _MOST_STEPS, 10 * precision)
    return lattice if is_resolved else None
