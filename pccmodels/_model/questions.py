"""Draws and probabilities, given what is known in each of some rows."""

from __future__ import annotations

import numpy as np

from pccmodels._model.arguments import Box, bound_logits
from pccmodels._model.rows import ModelRows
from pccmodels._randomness import Seed, check_sample_size
from pccmodels._vine.integrate.boxes import box_probability, conditional_box_probability


def check_draw_count(n: int, given: ModelRows) -> None:
    """Raise `ValueError` unless there is one given row, or one for each draw."""
    check_sample_size(n, len(given.schema.names))
    if len(given) not in (1, n):
        raise ValueError(
            f"`given` or the model's parameters have {len(given)} rows, so n must be {len(given)}, "
            f"not {n}. For several draws from each row, repeat the rows."
        )


def draws_given(given: ModelRows, n: int, rng: Seed, *, quasi: bool) -> np.ndarray:
    """Draw one row for each given row, or n rows for a single one."""
    check_draw_count(n, given)
    patterns = list(given.by_pattern())
    rng = rng if len(patterns) == 1 else np.random.default_rng(rng)
    drawn = np.empty((n, len(given.schema.names)))
    for rows, alike in patterns:
        places, count = (rows, len(rows)) if len(given) == n else (slice(None), n)
        drawn[places] = alike.model.predict(count, rng, alike.held, alike.between, quasi=quasi)
    return drawn


def _probability_in_pattern(box: Box, given: ModelRows, rng: Seed) -> np.ndarray:
    model = given.model
    held = given.held
    is_inside = np.ones(len(given), bool)
    for k in held.keys() & box.keys():
        is_inside &= (box[k][0] < held[k]) & (held[k] <= box[k][1])
    bounds = bound_logits({k: box[k] for k in box if k not in held}, model.margins, given.schema)
    known = given.conditions
    if not bounds:
        return is_inside.astype(float)
    arrays, discrete = model.copula.arrays, model.discrete_margins
    if known.variables:
        return is_inside * conditional_box_probability(arrays, discrete, bounds, known, rng)
    return box_probability(arrays, discrete, bounds, rng)


def probability_given(box: Box, given: ModelRows, rng: Seed) -> np.ndarray:
    """Return a box's probability. The given rows broadcast with its bounds, on the last axis."""
    given = given.revealed
    shapes = [bound.shape for bounds in box.values() for bound in bounds]
    of_rows = () if given.is_scalar else (len(given),)
    try:
        shape = np.broadcast_shapes(of_rows, *shapes)
    except ValueError:
        raise ValueError(
            f"The bounds have the shapes {shapes}, but there are {len(given)} rows. Give a bound "
            "one value, or one for each row; for k values in every row, give it the shape (k, 1)."
        ) from None
    flat = {k: [np.broadcast_to(x, shape).ravel() for x in bounds] for k, bounds in box.items()}
    expanded = given.take(np.broadcast_to(np.arange(len(given)).reshape(of_rows), shape).ravel())
    generator = np.random.default_rng(rng)
    probabilities = np.empty(len(expanded))
    for rows, alike in expanded.by_pattern():
        own = {k: [bound[rows] for bound in bounds] for k, bounds in flat.items()}
        probabilities[rows] = _probability_in_pattern(own, alike, generator)
    return probabilities.reshape(shape)[()]
