"""Draws under conditions, or their importance weights, in one sweep.

The results equal those of `draw_sequentially`, which stops at every variable. A vine with no
discrete variable and no function-valued parameter need not stop, and takes a third of the time.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from pccmodels._families.intervals import within
from pccmodels._families.wiring import LOGIT, Signal
from pccmodels._kernels.evaluate import evaluate
from pccmodels._kernels.expression import Expr, Value, sign, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import Network
from pccmodels._kernels.probability import Probability, saturate
from pccmodels._scales import LIMIT
from pccmodels._structure.pairing import marginal
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.layout import Layout
from pccmodels._vine.sequential_draws import NEVER, Conditions
from pccmodels._vine.sweep import Sweep

_Role: TypeAlias = Literal["given", "free", "below", "above", "between"]

_NETWORKS_KEPT = 256
_CONDITION_COLUMNS = {"given": 1, "free": 0, "below": 1, "above": 1, "between": 2}


def _at_bound(bound: Expr, given_others: Expr) -> Expr:
    """Return the conditional CDF's logit at a bound, exact where the bound is 0 or 1."""
    return where(abs(bound) >= LIMIT, NEVER * sign(bound), given_others)


def _in_a_tail(side: int, uniform: Expr, bound: Expr, given_others: Expr) -> list[Value]:
    """Truncate a uniform like `within`: below a bound if `side` is 1, and above it if -1."""
    tail = Probability.from_logit(side * given_others).minus_log
    tail = where(side * bound >= LIMIT, 0, tail)
    product = Probability.from_minus_log(Probability.from_logit(side * uniform).minus_log + tail)
    return [-tail, side * saturate(product.logit)]


def _in_an_interval(
    uniform: Expr, low: Expr, at_low: Expr, high: Expr, at_high: Expr
) -> list[Value]:
    log_probability, narrowed = within(uniform, _at_bound(low, at_low), _at_bound(high, at_high))
    return [log_probability, saturate(narrowed)]


_NARROWING = {
    "below": Formula(_in_a_tail, (1,)),
    "above": Formula(_in_a_tail, (-1,)),
    "between": Formula(_in_an_interval),
}


def _given_others(sweep: Sweep, variable: int, chain: Sequence[int], bound: int) -> int:
    """Return the logit of a variable's CDF at a bound, given the variables before it."""
    _, sweep.known[marginal(variable)] = LOGIT.add(sweep.builder, bound)
    for edge in chain:
        sweep.forward(edge)
    return sweep.known[sweep.layout.deepest_of(variable, chain)].on("logit")


@lru_cache(_NETWORKS_KEPT)
def _network(
    layout: Layout, order: tuple[int, ...], roles: tuple[_Role, ...], weigh: bool
) -> Network:
    """Build the log weight if `weigh`, and otherwise the draws, of the variables that have roles.

    One matrix holds the given values and bounds, and another the other variables' uniforms.
    """
    widths = sum(_CONDITION_COLUMNS[role] for role in roles), len(roles) - roles.count("given")
    sweep = Sweep(layout, *widths)
    conditions, uniform_logits = map(iter, sweep.matrices)
    chains = layout.chains(order)
    log_weight = []
    for variable, role in zip(order, roles, strict=False):
        chain = chains[variable]
        if role == "given":
            sweep.enter(marginal(variable), LOGIT, next(conditions))
            log_weight += [term for edge in chain for term in sweep.forward(edge)]
            continue
        uniform = next(uniform_logits)
        if role != "free":
            inputs = [uniform]
            for bound in itertools.islice(conditions, _CONDITION_COLUMNS[role]):
                inputs += [bound, _given_others(sweep, variable, chain, bound)]
            log_probability, uniform = sweep.builder.add(_NARROWING[role], inputs, outputs=2)
            log_weight.append(log_probability)
        sweep.draw(variable, chain, Signal(sweep.builder, "logit", uniform))
    variables = map(marginal, range(layout.size))
    return sweep.builder.finish([log_weight] if weigh else sweep.logits(variables))


def _role(variable: int, conditions: Conditions) -> tuple[_Role, Sequence[np.ndarray]]:
    """Return the kind of condition on a variable, and its columns."""
    if variable in conditions.given:
        return "given", conditions.given[variable]
    if variable not in conditions.between:
        return "free", []
    low, high = conditions.between[variable]
    if (low <= -LIMIT).all():
        return "below", [high]
    if (high >= LIMIT).all():
        return "above", [low]
    return "between", [low, high]


def in_one_sweep(
    arrays: ParameterArrays,
    order: tuple[int, ...],
    conditions: Conditions,
    uniform_logits: Mapping[int, np.ndarray],
    shape: tuple[int, int],
    *,
    weigh: bool,
) -> np.ndarray:
    """Return a column of log weights if `weigh`, and otherwise the logits of all the variables.

    The uniforms' logits broadcast to `shape`, which is (rows, draws for each). The conditions have
    a value for each row, and per-row parameters and the result have one for each draw.
    """

    def matrix(columns: Sequence[np.ndarray]) -> np.ndarray:
        stacked = np.empty((len(columns), *shape))
        for target, column in zip(stacked, columns, strict=True):
            target[:] = column
        return stacked.reshape(len(columns), shape[0] * shape[1]).T

    visited = order[: len(conditions.given) + len(uniform_logits)]
    roles, columns = zip(*(_role(variable, conditions) for variable in visited), strict=True)
    known = matrix([column[:, None] for column in itertools.chain(*columns)])
    drawn = matrix([uniform_logits[variable] for variable in visited if variable in uniform_logits])
    network = _network(arrays.layout, order, roles, weigh)
    return np.asarray(evaluate(network, arrays.shared, known, drawn, *arrays.per_row(known)))
