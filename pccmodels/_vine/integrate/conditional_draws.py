"""Draws with some variables held at given values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pccmodels._randomness import Seed, uniforms
from pccmodels._structure.graph import by_tree, sampling_order
from pccmodels._tables.tables import ByLabel, Label, as_array, items_of
from pccmodels._vine import networks
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.sequential_draws import (
    Conditions,
    IntervalFinder,
    draw_sequentially,
    levels_of,
)
from pccmodels._warnings import warn

# Effective numbers of proposals: what nine rows in ten should reach, and what every row should.
_ENOUGH_PROPOSALS = 25
_POOR_PROPOSALS = 10
_MOST_STEPS = 1000


def checked_given(numbers: np.ndarray, n: int, title: Label) -> np.ndarray:
    """Check the values at which a user holds one variable."""
    if numbers.shape not in ((), (n,)):
        raise ValueError(
            f"given[{title!r}] must be a number or {n} numbers, not of shape {numbers.shape}."
        )
    if not np.isfinite(numbers).all():
        raise ValueError(f"given[{title!r}] must be finite. Leave a variable out to draw it.")
    return numbers


def read_given(given: ByLabel[ArrayLike], n: int, names: Sequence[Label]) -> dict[int, np.ndarray]:
    """Check the values that a user holds, and give them by column."""
    held = {}
    for name, value in items_of(given, "given"):
        if name not in names:
            raise ValueError(f"given names {name!r}, which is not one of the variables {names}.")
        held[names.index(name)] = checked_given(as_array(value), n, name)
    return held


def _metropolis(
    propose: Callable[[], np.ndarray], generator: np.random.Generator, *, one_target: bool
) -> np.ndarray:
    """Run an independence chain for each row. A proposal's last column is the log of its weight."""
    current = propose()
    rows = len(current)
    log_total = current[:, -1].copy()
    log_squares = 2 * log_total
    for _ in range(_MOST_STEPS):
        proposal = propose()
        log_weight = proposal[:, -1]
        accepted = generator.exponential(size=rows) > current[:, -1] - log_weight
        current[accepted] = proposal[accepted]
        with np.errstate(under="ignore"):
            log_total = np.logaddexp(log_total, log_weight)
            log_squares = np.logaddexp(log_squares, 2 * log_weight)
        effective = np.exp(2 * log_total - log_squares)
        typical = np.quantile(effective, 0.1)
        # Rows with one target share a verdict; a row with its own needs its own.
        judged = np.full(rows, typical) if one_target else effective
        if typical >= _ENOUGH_PROPOSALS and judged.min() >= _POOR_PROPOSALS:
            break
    poor = np.count_nonzero(judged < _POOR_PROPOSALS)
    if poor:
        warn(
            "unreliable-draws",
            f"{poor} of the {rows} conditional draws are unreliable: of {_MOST_STEPS} proposals "
            f"for each, the effective sample size was as low as {judged.min():.1f}, because the "
            "given values are unlikely together. For exact draws use a vine that starts with "
            "the given variables, such as a C-vine with them as its first roots.",
        )
    return current


def _draw_given(
    arrays: ParameterArrays,
    n: int,
    transform: Callable[[np.ndarray], np.ndarray],
    rng: Seed,
    *,
    given: Iterable[np.ndarray],
    exact: bool,
    quasi: bool,
) -> np.ndarray:
    """Draw n rows, where `transform` turns uniforms into proposals and their log weights.

    Unless those are `exact`, each row is the end of its own Metropolis chain, which proposes every
    free variable from its distribution given those drawn before it.
    """
    generator = np.random.default_rng(rng)

    def propose() -> np.ndarray:
        return transform(uniforms(n, arrays.layout.size, generator, quasi=quasi and exact))

    if n == 0 or exact:
        return propose()[:, :-1].copy()
    by_row = [value for value in arrays.varying if isinstance(value, np.ndarray)]
    one_target = all((values == values.flat[0]).all() for values in (*given, *by_row))
    return _metropolis(propose, generator, one_target=one_target)[:, :-1].copy()


def conditional_sample(
    arrays: ParameterArrays, n: int, given: Mapping[int, np.ndarray], rng: Seed, *, quasi: bool
) -> np.ndarray:
    """Draw n rows of probabilities, with the columns in `given` held at their values."""
    layout = arrays.layout
    order = sampling_order(layout.order, by_tree(layout.pairings), early=given)
    network = networks.inverse(layout, order, given=frozenset(given))

    def hold(rows: np.ndarray) -> np.ndarray:
        for column, value in given.items():
            rows[:, column] = value
        return rows

    def transform(w: np.ndarray) -> np.ndarray:
        return np.asarray(arrays.invert(network, hold(w)))

    exact = set(order[: len(given)]) == set(given)
    return hold(
        _draw_given(arrays, n, transform, rng, given=given.values(), exact=exact, quasi=quasi)
    )


def conditional_logits(
    arrays: ParameterArrays,
    n: int,
    given: Conditions,
    finders: Mapping[int, IntervalFinder],
    rng: Seed,
    *,
    quasi: bool,
) -> np.ndarray:
    """Draw n rows of logits, where variables may be discrete, or kept within intervals."""
    conditions = given.map(lambda column: np.broadcast_to(column, n))
    order = conditions.order_in(arrays.layout)

    def transform(w: np.ndarray) -> np.ndarray:
        drawn = draw_sequentially(arrays, order, levels_of(w, len(order)), finders, conditions)
        return np.column_stack([*drawn.columns, drawn.log_weight])

    exact = given.are_drawn_first(arrays.layout)
    columns = [end for ends in conditions.held.values() for end in ends]
    return _draw_given(arrays, n, transform, rng, given=columns, exact=exact, quasi=quasi)
