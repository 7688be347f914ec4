"""Adaptive quadrature inside a formula, for integrands that are known by their logarithms.

A row marches along its interval, a panel at a time, shortening a panel that is too rough and
lengthening the next after a smooth one. That needs no stack, so it fits in a vector's lane. The
rule is the Lobatto-Kronrod pair of Gander and Gautschi (2000). It takes in a panel's ends, so no
step or single peak can hide in a panel that looks negligible.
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

NO_WIDTH = 1e-6
"""Over a shorter interval, the value at the middle is the mean."""

_INNER = 0.5 / math.sqrt(5)
_OUTER = 0.5 * math.sqrt(2 / 3)
_NODES = (0.5, 0.0, 1.0, 0.5 - _INNER, 0.5 + _INNER, 0.5 - _OUTER, 0.5 + _OUTER)
_FINE_WEIGHTS = (8 / 35, 11 / 420, 11 / 420, 125 / 588, 125 / 588, 36 / 245, 36 / 245)
_COARSE_WEIGHTS = (0.0, 1 / 12, 1 / 12, 5 / 12, 5 / 12, 0.0, 0.0)

_TOLERANCE = 1e-9  # It grows with the integral's logarithm, which is what must be accurate.
_LOOSEST_TOLERANCE = 1e-3
_NARROWEST_PEAK = 1e-3
_SHORTEST_PANEL = 1e-13
_MOST_PANELS = 400
_NOTHING_YET = -1e300

_LogIntegrands = Callable[[Expr], Sequence[Expr]]


class _Panel(NamedTuple):
    """An integrand's mean over a panel by two rules, over e^shift: its largest value so far."""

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
        """The finer rule's error, which shrinks faster than the gap between the two."""
        gap = abs(self.fine - self.coarse)
        return gap * sqrt(gap / (self.fine + 1e-300))


def _grouped(states: Sequence[Expr]) -> list[_Panel]:
    return [_Panel(*states[k : k + 3]) for k in range(0, len(states), 3)]


def _panels(
    log_integrands: _LogIntegrands, start: Expr, width: Expr, shifts: Sequence[Expr], nodes: Expr
) -> list[_Panel]:
    """Apply the rules to each integrand, at their first so many `nodes`."""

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
    """Give the logs of the means of `count` functions over an interval, in the `wanted` rows.

    The result is smooth in both ends, down to no width at all. It is NaN if it was not reached.
    """
    length = high - low
    is_point = abs(length) < NO_WIDTH
    nodes = where(is_point, 1, len(_NODES))
    least_mean = _NARROWEST_PEAK / (1 + abs(length))  # Of a function whose largest value is 1.

    def try_panel(index: Expr, done: Expr, proposed: Expr, *states: Expr) -> list[Value]:
        done = frozen(done)
        share = frozen(at_most(proposed, 1 - done))
        old_shifts = [frozen(shift) for shift in states[:count]]
        panels = _panels(log_integrands, low + done * length, share * length, old_shifts, nodes)
        totals = []
        excesses = []
        for panel, old_shift, old_total in zip(panels, old_shifts, states[count:], strict=True):
            total = old_total * exp(old_shift - frozen(panel.shift))
            tolerance = at_most(_TOLERANCE * (1 + abs(panel.shift)), _LOOSEST_TOLERANCE)
            allowed = tolerance * at_least(total + share * panel.fine, least_mean)
            totals.append(total)
            excesses.append(share * panel.error / allowed)
        excess = where(is_point, 0, functools.reduce(at_least, excesses))
        too_rough = (excess > 1) & (share > _SHORTEST_PANEL)
        taken = where(too_rough, 0, share)
        growth = (0.85 * exp(-0.1 * log(excess + 1e-300))).clip(0.5, 4)
        return [
            done + taken,
            share * growth,
            *(panel.shift for panel in panels),
            *(total + taken * panel.fine for total, panel in zip(totals, panels, strict=True)),
        ]

    def unfinished(done: Expr, *_: Expr) -> Expr:
        return wanted & (done < 1 - 0.1 * _SHORTEST_PANEL)

    start = [0, 1, *[_NOTHING_YET] * count, *[0] * count]
    done, _, *states = iterate(start, try_panel, _MOST_PANELS, active=unfinished)
    weight = where(is_point, _FINE_WEIGHTS[0], 1)
    return [
        where(unfinished(done), math.nan, frozen(shift) + log(total / weight))
        for shift, total in zip(states[:count], states[count:], strict=True)
    ]
