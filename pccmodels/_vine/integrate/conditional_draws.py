"""Draws from a vine, given the values of some variables and intervals for others.

They are exact if the vine can draw the conditioning variables first. Otherwise each row is the last
state of its own independence Metropolis chain (Tierney, 1994), on the importance weights of
`Integrator`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pccmodels._randomness import Seed, uniforms
from pccmodels._scales import to_logit
from pccmodels._tables.conversion import items_of
from pccmodels._tables.numeric import as_array
from pccmodels._tables.types import ByLabel, Label
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.integrate.importance_weights import in_one_sweep
from pccmodels._vine.integrate.integrator import Integrator
from pccmodels._vine.sequential_draws import (
    NEVER,
    Conditions,
    DiscreteMargin,
    draw_sequentially,
    finders_of,
    uniform_logits_of,
)
from pccmodels._warnings import warn

POOR_SAMPLE_SIZE = 10
"""The effective sample size of a chain's proposals under which its draw is unreliable."""

_COMMON_STEPS = 1000
_STEPS_AT_ONCE = (4, 256)
_PROPOSALS_AT_ONCE = 2**12


class Effort(NamedTuple):
    """Target effective sample sizes, for nine chains in ten and for all; and a maximum length."""

    usual_size: int
    least_size: int
    max_steps: int


_OF_SAMPLES = Effort(usual_size=25, least_size=12, max_steps=_COMMON_STEPS)


class Draws(NamedTuple):
    """Each row's logits, and its chain's effective sample size, which is infinite if exact."""

    logits: np.ndarray
    sample_sizes: np.ndarray


def checked_given(numbers: np.ndarray, n: int, title: Label) -> np.ndarray:
    """Check the values that a user gives for one variable."""
    if numbers.shape not in ((), (n,)):
        raise ValueError(
            f"given[{title!r}] must be a number or {n} numbers, not of shape {numbers.shape}."
        )
    if not np.isfinite(numbers).all():
        raise ValueError(f"given[{title!r}] must be finite. Leave a variable out to draw it.")
    return numbers


def read_given(given: ByLabel[ArrayLike], n: int, names: Sequence[Label]) -> dict[int, np.ndarray]:
    """Check a user's `given` values, and return them by column."""
    by_column = {}
    for name, value in items_of(given, "given"):
        if name not in names:
            raise ValueError(f"given names {name!r}, which is not one of the variables {names}.")
        by_column[names.index(name)] = checked_given(as_array(value), n, name)
    return by_column


def _have_one_target(
    arrays: ParameterArrays, discrete: Mapping[int, DiscreteMargin], conditions: Conditions
) -> bool:
    """Return whether all rows have the same conditional distribution."""
    if any(margin.rows not in (None, 1) for margin in discrete.values()):
        return False
    parts = [*conditions.given.values(), *conditions.between.values(), arrays.varying]
    columns = [column for part in parts for column in part if isinstance(column, np.ndarray)]
    return all((column == column.flat[0]).all() for column in columns)


def _last_accepted(
    logs: np.ndarray, current: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Run chains through log weights (step, chain), and update their `current` ones in place.

    Return the step at which each chain last moved, or -1.
    """
    last = np.full(len(current), -1)
    thresholds = logs + generator.standard_exponential(logs.shape)
    for step, (proposed, threshold) in enumerate(zip(logs, thresholds, strict=True)):
        accepted = np.flatnonzero(threshold > current)
        current[accepted] = proposed[accepted]
        last[accepted] = step
    return last


@np.errstate(all="ignore")
def _metropolis(
    integrator: Integrator,
    conditions: Conditions,
    n: int,
    generator: np.random.Generator,
    effort: Effort,
    *,
    one_target: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the last states of n chains, and the effective sample sizes of their proposals.

    A state holds the logits of the uniforms that drive the integrator's free variables.
    """
    states = np.zeros((len(integrator.free), n))
    log_weights, log_sums, log_squares = np.full((3, n), -np.inf)
    active = np.arange(n)
    lengths = np.full(n, effort.max_steps)
    steps = 0
    while len(active):
        # Proposals do not depend on the state, so one sweep can weigh those of many steps.
        count = int(np.clip(_PROPOSALS_AT_ONCE // len(active), *_STEPS_AT_ONCE))
        count = min(count, effort.max_steps - steps)
        steps += count
        proposals = to_logit(generator.random((len(states), len(active), count)))
        logs = integrator.log_weights(conditions, active, proposals).T.copy()
        current = log_weights[active]
        last = _last_accepted(logs, current, generator)
        log_weights[active] = current
        moved = np.flatnonzero(last >= 0)
        states[:, active[moved]] = proposals[:, moved, last[moved]]

        top = logs.max(axis=0, initial=-NEVER)
        weights = np.exp(logs - top)
        for totals, power in ((log_sums, 1), (log_squares, 2)):
            added = power * top + np.log(np.sum(weights**power, axis=0))
            totals[active] = np.logaddexp(totals[active], added)
        sizes = np.nan_to_num(np.exp(2 * log_sums - log_squares))
        lowest_decile = np.quantile(sizes, 0.1)
        if one_target:
            sizes[:] = lowest_decile
        # A chain that stopped on its own weights would be biased. So nearly all stop together, and
        # any other runs as long again after it has reached its effective sample size.
        is_enough = sizes >= effort.least_size
        if len(active) == n and lowest_decile >= effort.usual_size:
            lengths[is_enough] = steps
        elif len(active) < n or steps >= _COMMON_STEPS:
            lengths[is_enough] = np.minimum(lengths[is_enough], 2 * steps)
        active = np.flatnonzero(lengths > steps)
    return states, sizes


def conditional_draws(
    arrays: ParameterArrays,
    discrete: Mapping[int, DiscreteMargin],
    conditions: Conditions,
    n: int,
    rng: Seed,
    *,
    quasi: bool = False,
    effort: Effort = _OF_SAMPLES,
) -> Draws:
    """Draw n rows. Each condition is one number, or has a value for each row."""
    generator = np.random.default_rng(rng)
    layout = arrays.layout
    conditions = conditions.map(lambda column: np.broadcast_to(column, n))
    is_exact = n == 0 or conditions.are_drawn_first(layout)
    w = uniforms(n, layout.size, generator, quasi=quasi and is_exact)
    uniform_logits = {
        k: np.asarray(logits) for k, logits in uniform_logits_of(w, layout.size).items()
    }
    sizes = np.full(n, np.inf)
    if not is_exact:
        arrays.per_row(w)  # Checks their lengths, before the chains take subsets of the rows.
        integrator = Integrator(arrays, discrete, conditions, generator)
        one_target = _have_one_target(arrays, discrete, conditions)
        states, sizes = _metropolis(
            integrator, conditions, n, generator, effort, one_target=one_target
        )
        uniform_logits.update(zip(integrator.free, states, strict=True))
    order = conditions.order_in(layout)
    # One sweep is faster, but beside the chains' cost it would not repay building its network.
    if discrete or arrays.functions or conditions.between or not is_exact:
        drawn = draw_sequentially(arrays, order, uniform_logits, finders_of(discrete), conditions)
        return Draws(np.column_stack(drawn.columns), sizes)
    free = {
        variable: uniform[:, None]
        for variable, uniform in uniform_logits.items()
        if variable not in conditions.given
    }
    return Draws(in_one_sweep(arrays, order, conditions, free, (n, 1), weigh=False), sizes)


def warn_if_unreliable(draws: Draws) -> None:
    """Warn of the rows of a sample whose chains have a poor effective sample size."""
    sizes = draws.sample_sizes
    poor = np.count_nonzero(sizes < POOR_SAMPLE_SIZE)
    if poor:
        warn(
            "unreliable-draws",
            f"{poor} of the {len(sizes)} conditional draws are unreliable: of {_COMMON_STEPS} "
            f"proposals for each, the effective sample size was as low as {sizes.min():.1f}, "
            "because the given values are unlikely together. For exact draws use a vine that "
            "starts with the given variables, such as a C-vine with them as its first roots.",
        )
