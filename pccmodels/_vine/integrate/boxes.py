"""The probability of a box, of which a vine's distribution function is one case."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._randomness import Seed
from pccmodels._scales import probability_between
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.integrate.effort import ROUGH_AIM, is_one_of_many_models
from pccmodels._vine.integrate.integrator import Halt, Integrals, Integrator
from pccmodels._vine.sequential_draws import (
    Conditions,
    DiscreteMargin,
)
from pccmodels._warnings import warn

_FEWEST_POINTS = 16
_FEW_EDGES = 21
_STANDARD_ERRORS = 2.5  # The multiple of the standard error that is taken as a likely error.
_POOR = 0.01
_GOOD_ENOUGH = _POOR / _STANDARD_ERRORS
_PRECISE = 2e-5
_SMALL_ERROR = 1e-4  # In the probability itself.
_MANY_ROWS = 500
_MANY_ROWS_WITH_ATOMS = 20
_CURE = (
    "Average over several `rng`, or use a vine that joins the bounded variables directly, as from "
    "select(data, given=...)."
)


class _Pass(NamedTuple):
    """One pass over the rows whose relative standard error is still over `aim`.

    A pass with a `halt` rule uses `Integrator.integrate_quickly`.
    """

    points: int
    aim: float
    halt: Halt | None = None


def _are_many(rows: int, discrete: Mapping[int, DiscreteMargin]) -> bool:
    """Return whether some boxes would take many seconds. Atoms slow an integral's convergence."""
    return rows > (_MANY_ROWS_WITH_ATOMS if discrete else _MANY_ROWS)


def _passes_for(*, many: bool) -> list[_Pass]:
    """Return the passes for some boxes. A table's or an ensemble's worth get fewer digits."""
    if not many and not is_one_of_many_models():
        return [_Pass(points, aim=3e-4) for points in (2**10, 2**13, 2**16)]
    counts = [2**8] * many + [2**10, 2**13, 2**16]
    return [_Pass(points, aim=ROUGH_AIM) for points in counts]


def _never(halfway: Integrals) -> np.ndarray:
    return np.zeros(len(halfway.logs), bool)


def _is_precise(halfway: Integrals) -> np.ndarray:
    return halfway.errors <= _PRECISE


def _is_decided(halfway: Integrals) -> np.ndarray:
    """Return which rows are accurate already, or too inaccurate for the quick integral."""
    logs, errors = halfway
    is_accurate = (errors <= _GOOD_ENOUGH / 2) & (errors * np.exp(logs) <= _SMALL_ERROR)
    return is_accurate | (errors > 2 * _GOOD_ENOUGH)


def _passes_of_cdf(edges: int, points: int | None) -> list[_Pass]:
    """Return the passes for a CDF. The first is the quick integral, which serves most rows."""
    if points is None and edges <= _FEW_EDGES:
        quick, thorough = 2**13, [2**13, 2**16]
        halt = _is_precise
    elif points is None:
        quick, thorough = 2**11, [2**12, 2**14, 2**16]
        halt = _is_decided
    elif isinstance(points, int | np.integer) and points >= 1:
        quick = max(2 ** (int(points) - 1).bit_length(), _FEWEST_POINTS)
        thorough = [quick]
        halt = _never
    else:
        raise ValueError(f"points must be a positive whole number, not {points!r}.")
    return [_Pass(quick, _GOOD_ENOUGH, halt), *(_Pass(count, _GOOD_ENOUGH) for count in thorough)]


def _warn_if_inaccurate(errors: np.ndarray, cure: str) -> None:
    """Warn if a relative error may well be over 1%."""
    likely = _STANDARD_ERRORS * errors
    poor = ~(likely <= _POOR)
    if poor.any():
        warn(
            "inaccurate-probability",
            f"{poor.sum()} of the {len(poor)} probabilities are rough, with relative errors of "
            f"up to {likely.max():.1%}. {cure}",
        )


class _Boxes:
    """Some rows' boxes, with the best estimates of their probabilities so far."""

    def __init__(
        self,
        arrays: ParameterArrays,
        discrete: Mapping[int, DiscreteMargin],
        bounds: Mapping[int, Sequence[np.ndarray]],
        rng: Seed,
    ) -> None:
        self._arrays = arrays
        self._discrete = discrete
        self._bounds = bounds
        self._generator = np.random.default_rng(rng)
        self.probabilities = np.array(
            [probability_between(*ends) for ends in bounds.values()]
        ).clip(min=0)
        is_possible = self.probabilities.min(axis=0) > 0
        self._values = np.zeros(len(is_possible))
        self.errors = np.where(is_possible, np.inf, 0)

    def _conditions(self, rows: np.ndarray, first: int, *, by_rarity: bool) -> Conditions:
        """List the variables that these rows bound, with the one at position `first` first."""
        variables = list(self._bounds)
        probabilities = self.probabilities[:, rows].mean(axis=1)
        others = np.argsort(probabilities) if by_rarity else range(len(variables))
        listed = [variables[first]]
        listed += [variables[k] for k in others if self._is_bounded(variables[k], rows)]
        return Conditions(between={variable: self._bounds[variable] for variable in listed})

    def _is_bounded(self, variable: int, rows: np.ndarray) -> bool:
        low, high = self._bounds[variable]
        return bool((low[rows] > -np.inf).any() or (high[rows] < np.inf).any())

    def refine(self, effort: _Pass, *, near_one: bool) -> None:
        """Integrate the inaccurate rows again. If `near_one`, the aim applies to 1 - p too."""
        leeway = np.clip(1 / self._values - 1, 1e-3, 1) if near_one else 1
        is_inaccurate = ~(self.errors <= effort.aim * leeway)
        # Drawn later, the rarest variable would put the mass where few points fall.
        rarest = self.probabilities.argmin(axis=0)
        for first in np.unique(rarest[is_inaccurate]).tolist():
            rows = np.flatnonzero(is_inaccurate & (rarest == first))
            box = self._conditions(rows, first, by_rarity=effort.halt is None)
            integrator = Integrator(self._arrays, self._discrete, box, self._generator)
            if effort.halt is None:
                found = integrator.integrate(box, rows, effort.points)
            else:
                found = integrator.integrate_quickly(box, rows, effort.points, effort.halt)
            self._values[rows] = np.exp(found.logs)
            self.errors[rows] = found.errors

    def within_frechet_bounds(self, probabilities: np.ndarray) -> np.ndarray:
        """Return the estimates, clipped to the Fréchet bounds of the marginal probabilities."""
        ordered = np.sort(probabilities, axis=0)
        least = ordered[0] - np.sum(1 - ordered[1:], axis=0)
        return np.minimum(np.maximum(self._values, least), probabilities.min(axis=0))


def box_probability(
    arrays: ParameterArrays,
    discrete: Mapping[int, DiscreteMargin],
    bounds: Mapping[int, Sequence[np.ndarray]],
    rng: Seed,
) -> np.ndarray:
    """Return the probability that variables lie above one logit, and at or below another."""
    boxes = _Boxes(arrays, discrete, bounds, rng)
    many = _are_many(len(boxes.errors), discrete)
    with np.errstate(all="ignore"):
        for effort in _passes_for(many=many):
            boxes.refine(effort, near_one=not many)
    _warn_if_inaccurate(boxes.errors, _CURE)
    return boxes.within_frechet_bounds(boxes.probabilities)


def _refined(
    integrator: Integrator, conditions: Conditions, rows: np.ndarray, passes: list[_Pass]
) -> Integrals:
    logs = np.empty(len(rows))
    errors = np.full(len(rows), np.inf)
    for effort in passes:
        again = ~(errors <= effort.aim)
        logs[again], errors[again] = integrator.integrate(conditions, rows[again], effort.points)
    return Integrals(logs, errors)


@np.errstate(all="ignore")
def conditional_box_probability(
    arrays: ParameterArrays,
    discrete: Mapping[int, DiscreteMargin],
    bounds: Mapping[int, Sequence[np.ndarray]],
    known: Conditions,
    rng: Seed,
) -> np.ndarray:
    """Return `box_probability` under conditions, as a ratio of two integrals."""
    between = dict(known.between)
    for variable, (low, high) in bounds.items():
        least, greatest = between.get(variable, (-np.inf, np.inf))
        between[variable] = [np.maximum(low, least), np.minimum(high, greatest)]
    is_possible = np.all([low < high for low, high in between.values()], axis=0)
    rows = np.flatnonzero(is_possible)
    # With the conditions first and the same points in both integrals, most of their error cancels.
    seed = int(np.random.default_rng(rng).integers(2**63))
    passes = _passes_for(many=_are_many(len(rows), discrete))
    joint, of_known = (
        _refined(Integrator(arrays, discrete, conditions, seed), conditions, rows, passes)
        for conditions in (Conditions(known.given, between), known)
    )
    probabilities, errors = np.zeros((2, len(is_possible)))
    probabilities[rows] = np.exp(joint.logs - of_known.logs).clip(max=1)
    errors[rows] = np.where(np.isnan(probabilities[rows]), np.inf, joint.errors + of_known.errors)
    _warn_if_inaccurate(errors, _CURE)
    return probabilities


def vine_cdf(arrays: ParameterArrays, u: np.ndarray, points: int | None, rng: Seed) -> np.ndarray:
    """Return the vine's distribution function at each row of `u`."""
    passes = _passes_of_cdf(len(arrays.layout.pairings), points)
    inside = u.clip(0, 1)
    unbounded = np.full(len(u), -np.inf)
    bounds = {k: [unbounded, logits] for k, logits in enumerate(special.logit(inside).T)}
    boxes = _Boxes(arrays, {}, bounds, rng)
    with np.errstate(all="ignore"):
        for effort in passes:
            boxes.refine(effort, near_one=False)
    _warn_if_inaccurate(boxes.errors, f"Raise `points`, as with points={8 * passes[-1].points}.")
    return boxes.within_frechet_bounds(inside.T)
