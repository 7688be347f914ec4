"""Draws with some variables held at given values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pccmodels._data.cells import Ends, middle
from pccmodels._data.dtypes import FLOAT, Dtype
from pccmodels._data.randomness import Seed, open_uniforms
from pccmodels._data.tables import ByLabel, Label, as_values_of
from pccmodels._structure.graph import by_tree, drawing_order
from pccmodels._vine import networks
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.cell_draws import CellFinder, draw_in_cells
from pccmodels._warnings import warn

# Effective numbers of proposals: what nine rows in ten should reach, and what every row should.
_ENOUGH_PROPOSALS = 25
_POOR_PROPOSALS = 10
_MOST_STEPS = 1000


def read_given(
    given: ByLabel[ArrayLike],
    n: int,
    names: Sequence[Label],
    titles: Sequence[Label] = (),
    dtypes: Sequence[Dtype] = (),
) -> dict[int, np.ndarray]:
    """Check the values that a user holds, and give them by column. `titles` name columns too."""
    if not hasattr(given, "items"):
        raise TypeError(f"given must be a dict from names to values, not {given!r:.60}.")
    name_of = dict(zip(titles, names, strict=False))
    held = {}
    for title, value in given.items():
        name = name_of.get(title, title)
        if name not in names:
            raise ValueError(f"given names {name!r}, which is not one of the variables {names}.")
        dtype = dtypes[names.index(name)] if dtypes else FLOAT
        numbers = as_values_of(value, dtype, f"given[{title!r}]")
        if numbers.shape not in ((), (n,)):
            raise ValueError(
                f"given[{name!r}] must be a number or {n} numbers, not of shape {numbers.shape}."
            )
        if not np.isfinite(numbers).all():
            raise ValueError(f"given[{title!r}] must be finite. Leave a variable out to draw it.")
        held[names.index(name)] = numbers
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
            f"{poor} of the {rows} conditional draws are unreliable: of {_MOST_STEPS} proposals "
            f"for each, the effective sample size was as low as {judged.min():.1f}, because the "
            "given values are unlikely together. For exact draws use a vine that starts with "
            "the given variables, such as a C-vine with them as its first roots."
        )
    return current


def _draw_given(
    arrays: ParameterArrays,
    n: int,
    order: Sequence[int],
    held: Mapping[int, np.ndarray],
    transform: Callable[[np.ndarray], np.ndarray],
    rng: Seed,
) -> np.ndarray:
    """Draw n rows, where `transform` turns uniforms into proposals and their log weights.

    If the `held` variables come first in the order, the draws are exact. Otherwise each row is the
    end of its own Metropolis chain, which proposes every free variable from its distribution given
    those drawn before it.
    """
    generator = np.random.default_rng(rng)

    def propose() -> np.ndarray:
        return transform(open_uniforms(n, arrays.layout.size, generator))

    if n == 0 or set(order[: len(held)]) == set(held):
        return propose()[:, :-1].copy()
    by_row = [value for value in arrays.varying if isinstance(value, np.ndarray)]
    one_target = not any(np.ptp(values) for values in (*held.values(), *by_row))
    return _metropolis(propose, generator, one_target=one_target)[:, :-1].copy()


def conditional_sample(
    arrays: ParameterArrays, n: int, given: Mapping[int, np.ndarray], rng: Seed
) -> np.ndarray:
    """Draw n rows of probabilities, with the columns in `given` held at their values."""
    layout = arrays.layout
    order = drawing_order(layout.order, by_tree(layout.pairings), early=given)
    network = networks.inverse(layout, order, given=frozenset(given))

    def hold(rows: np.ndarray) -> np.ndarray:
        for column, value in given.items():
            rows[:, column] = value
        return rows

    def transform(w: np.ndarray) -> np.ndarray:
        return np.asarray(arrays.invert(network, hold(w)))

    return hold(_draw_given(arrays, n, order, given, transform, rng))


def conditional_logits(
    arrays: ParameterArrays,
    n: int,
    given: Mapping[int, Ends],
    finders: Mapping[int, CellFinder],
    rng: Seed,
) -> np.ndarray:
    """Draw n rows of logits from a vine with discrete variables, holding some at their ends."""
    layout = arrays.layout
    order = drawing_order(layout.order, by_tree(layout.pairings), early=given)
    held = {k: [np.broadcast_to(end, n) for end in ends] for k, ends in given.items()}

    def transform(w: np.ndarray) -> np.ndarray:
        drawn = draw_in_cells(arrays, order, w, finders, held)
        return np.column_stack([*drawn.logits, drawn.log_weight])

    targets = {k: middle(ends) for k, ends in held.items()}
    return _draw_given(arrays, n, order, targets, transform, rng)
