"""Adaptive quadrature inside a formula, for integrands given on the log scale.

Each row steps along its interval a panel at a time, shrinking a panel whose error is too large and
growing the next after an accurate one. This needs no stack, so it runs in a SIMD lane. The rule is
the Lobatto-Kronrod pair of Gander and Gautschi (2000). Its nodes include a panel's endpoints, so a
jump or a single peak cannot go undetected in a panel that looks negligible.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pccmodels._kernels.elementary import exp, log
from pccmodels._kernels.expression import (
    Expr,
    Value,
    at_least,
    at_most,
    frozen,
    iterate,
    pick,
    sqrt,
    where,
    wrap,
)

_NEGLIGIBLE_WIDTH = 1e-6
"""The width below which the value at an interval's midpoint is taken as the mean."""

_INNER = 0.5 / math.sqrt(5)
_OUTER = 0.5 * math.sqrt(2 / 3)
_NODES = (0.5, 0.0, 1.0, 0.5 - _INNER, 0.5 + _INNER, 0.5 - _OUTER, 0.5 + _OUTER)
_FINE_WEIGHTS = (8 / 35, 11 / 420, 11 / 420, 125 / 588, 125 / 588, 36 / 245, 36 / 245)
_COARSE_WEIGHTS = (0.0, 1 / 12, 1 / 12, 5 / 12, 5 / 12, 0.0, 0.0)

_TOLERANCE = 1e-9  # Scaled by the size of the log integral, which is what must be accurate.
_LOOSEST_TOLERANCE = 1e-3
_NARROWEST_PEAK = 1e-3
_SHORTEST_PANEL = 1e-13
_MAX_PANELS = 400
_INITIAL_SHIFT = -1e300

_LogIntegrands = Callable[[Expr], Sequence[Expr]]


class _Panel(NamedTuple):
    """Two estimates of a mean over a panel, divided by e^shift, the largest integrand so far."""

    shift: Expr
    fine: Expr
    coarse: Expr

    def with_node(self, index: Expr, log_value: Expr) -> _Panel:
        shift = frozen(at_least(log_value, self.shift))
        rescale = exp(frozen(self.shift) - shift)
        value = exp(log_value - shift)
        return _Panel(
            shift=shift,
            fine=self.fine * rescale + pick(index, _FINE_WEIGHTS) * value,
            coarse=self.coarse * rescale + pick(index, _COARSE_WEIGHTS) * value,
        )

    @property
    def error(self) -> Expr:
        """The finer rule's estimated error, which shrinks faster than the rules' difference."""
        gap = abs(self.fine - self.coarse)
        return gap * sqrt(gap / (self.fine + 1e-300))


def _grouped(states: Sequence[Expr]) -> list[_Panel]:
    return [_Panel(*states[k : k + 3]) for k in range(0, len(states), 3)]


def _panels(
    log_integrands: _LogIntegrands, start: Expr, width: Expr, shifts: Sequence[Expr], nodes: Expr
) -> list[_Panel]:
    """Apply both rules to each integrand on one panel, using only the first `nodes` nodes."""

    def add_node(index: Expr, done: Expr, *states: Expr) -> list[Value]:
        log_values = log_integrands(start + width * pick(index, _NODES))
        panels = zip(_grouped(states), log_values, strict=True)
        return [done + 1, *(part for panel, y in panels for part in panel.with_node(index, y))]

    empty = [part for shift in shifts for part in (shift, wrap(0), wrap(0))]
    _, *states = iterate([0, *empty], add_node, len(_NODES), active=lambda done, *_: done < nodes)
    return _grouped(states)


def log_means(
    log_integrands: _LogIntegrands, count: int, low: Expr, high: Expr, wanted: Expr
) -> list[Expr]:
    """Return the log of the mean of each of `count` functions on an interval, in the `wanted` rows.

    The result is smooth in both ends, down to zero width. It is NaN if the rule did not converge.
    """
    length = high - low
    is_point = abs(length) < _NEGLIGIBLE_WIDTH
    nodes = where(is_point, 1, len(_NODES))
    min_mean = _NARROWEST_PEAK / (1 + abs(length))  # For a function whose maximum is 1.

    def try_panel(index: Expr, done: Expr, proposed: Expr, *states: Expr) -> list[Value]:
        done = frozen(done)
        fraction = frozen(at_most(proposed, 1 - done))
        old_shifts = [frozen(shift) for shift in states[:count]]
        panels = _panels(log_integrands, low + done * length, fraction * length, old_shifts, nodes)
        totals = []
        error_ratios = []
        for panel, old_shift, old_total in zip(panels, old_shifts, states[count:], strict=True):
            total = old_total * exp(old_shift - frozen(panel.shift))
            tolerance = at_most(_TOLERANCE * (1 + abs(panel.shift)), _LOOSEST_TOLERANCE)
            allowed = tolerance * at_least(total + fraction * panel.fine, min_mean)
            totals.append(total)
            error_ratios.append(fraction * panel.error / allowed)
        error_ratio = where(is_point, 0, functools.reduce(at_least, error_ratios))
        rejected = (error_ratio > 1) & (fraction > _SHORTEST_PANEL)
        taken = where(rejected, 0, fraction)
        growth = (0.85 * exp(-0.1 * log(error_ratio + 1e-300))).clip(0.5, 4)
        return [
            done + taken,
            fraction * growth,
            *(panel.shift for panel in panels),
            *(total + taken * panel.fine for total, panel in zip(totals, panels, strict=True)),
        ]

    def unfinished(done: Expr, *_: Expr) -> Expr:
        return wanted & (done < 1 - 0.1 * _SHORTEST_PANEL)

    start = [0, 1, *[_INITIAL_SHIFT] * count, *[0] * count]
    done, _, *states = iterate(start, try_panel, _MAX_PANELS, active=unfinished)
    weight = where(is_point, _FINE_WEIGHTS[0], 1)
    return [
        where(unfinished(done), math.nan, frozen(shift) + log(total / weight))
        for shift, total in zip(states[:count], states[count:], strict=True)
    ]
