"""Imputation: draws of the missing and censored cells of each row, given its observed cells."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pccmodels._data.copula_data import are_saturated
from pccmodels._margins import MarginCore
from pccmodels._margins.empirical import warn_beyond_ranks
from pccmodels._model.model import Model
from pccmodels._randomness import Seed, check_sample_size, seeds
from pccmodels._tables.bounds import OBSERVED, in_words, just_above, states_of
from pccmodels._tables.dtypes import Dtype, as_whole, is_whole
from pccmodels._tables.intervals import Observations
from pccmodels._tables.schema import Schema
from pccmodels._tables.types import Label
from pccmodels._vine.integrate.conditional_draws import POOR_SAMPLE_SIZE, Effort, conditional_draws
from pccmodels._vine.sequential_draws import Conditions
from pccmodels._warnings import listed, silenced, warn

# More than for a sample, since a user cannot choose a vine that suits every row's pattern.
_EFFORT = Effort(usual_size=60, least_size=40, max_steps=2**16)


def _ends_and_bounds(
    margin: MarginCore, x: np.ndarray, bounds: np.ndarray, title: Label
) -> tuple[np.ndarray, np.ndarray]:
    """Put a column's values and intervals on the copula scale, with a matrix row for each end."""
    margin.check_incomplete(np.empty(0), bounds, title)
    is_observed = ~np.isnan(x)
    ends = np.zeros((1 + (margin.is_discrete), len(x)))
    with silenced():  # `_warn_of_extremes` warns once for all the columns.
        ends[:, is_observed] = margin.conditioning_ends(x[is_observed], title)
    logits = margin.bound_logit(bounds.T)
    is_impossible = logits[0] >= logits[1]
    if is_impossible.any():
        raise ValueError(
            f"Column {title!r} has {is_impossible.sum()} intervals to which its margin gives no "
            f"probability, such as that {in_words(bounds[is_impossible][0])}. Mend those rows."
        )
    return ends, logits


def _warn_of_extremes(model: Model, values: np.ndarray, titles: Sequence[Label]) -> None:
    """Warn of observed values in incomplete rows that lie beyond their margin's range."""
    incomplete = values[np.isnan(values).any(axis=1)]
    described = {}
    for margin, column, title in zip(model.margins, incomplete.T, titles, strict=True):
        x = column[~np.isnan(column)]
        with silenced():
            is_beyond = (margin.conditioning_values(x, title) != x) | are_saturated(
                margin.conditioning_ends(x, title)
            )
        if is_beyond.any():
            described[title] = f"{is_beyond.sum()} in {title!r}, such as {x[is_beyond][0]:g}"
    if described:
        places = listed(list(described.values()))
        warn(
            "value-outside-data",
            f"Incomplete rows have values beyond what their margins cover: {places}. "
            "Each is replaced by the nearest covered value, so those rows' imputations are too "
            "moderate. Fit the model to these rows too, or with margins of a wider range.",
            concerns=described,
        )


def _within(drawn: np.ndarray, bounds: np.ndarray, dtype: Dtype) -> np.ndarray:
    """Keep draws within their cells' bounds, and whole if the model's column was of integers."""
    least, greatest = just_above(bounds[:, 0]), bounds[:, 1]
    if is_whole(dtype):
        drawn = as_whole(drawn, dtype).clip(np.ceil(least), np.floor(greatest))
    return drawn.clip(least, greatest)


def imputed(model: Model, rows: Observations, schema: Schema, draws: int, rng: Seed) -> np.ndarray:
    """Return `draws` completed copies of the rows, stacked along a first axis."""
    values, bounds = rows
    generator = np.random.default_rng(seeds(rng, draws)[0])
    check_sample_size(draws * len(values), len(model.margins))
    columns = zip(model.margins, values.T, bounds.swapaxes(0, 1), schema.titles, strict=True)
    ends, intervals = zip(*(_ends_and_bounds(*column) for column in columns), strict=True)
    warn_beyond_ranks(zip(model.margins, bounds.swapaxes(0, 1), schema.titles, strict=True))
    _warn_of_extremes(model, values, schema.titles)
    states = states_of(values, bounds)
    cells = Conditions(dict(enumerate(map(list, ends))), dict(enumerate(map(list, intervals))))
    logits = np.zeros((draws, *values.shape))
    is_poor = np.zeros(len(values), bool)
    for chosen, conditions in cells.by_pattern(states):
        if len(conditions.given) == len(model.margins):
            continue
        repeated = np.tile(chosen, draws)
        drawn_logits, sizes = conditional_draws(
            model.copula.arrays.repeated(repeated, 1),
            model.interval_finders,
            conditions.take(repeated),
            len(repeated),
            generator,
            effort=_EFFORT,
        )
        generator.random(len(repeated))  # Skipped, so that a seed keeps its exact imputations.
        logits[:, chosen] = drawn_logits.reshape(draws, len(chosen), -1)
        is_poor[chosen] = (sizes.reshape(draws, -1) < POOR_SAMPLE_SIZE).any(axis=0)
    if is_poor.any():
        warn(
            "unreliable-draws",
            f"The imputations in {is_poor.sum()} rows are unreliable, the first at position "
            f"{is_poor.argmax()}, because their observed values are very unlikely together under "
            "the model. Check those rows, and the model's fit.",
        )

    completed = np.tile(values, (draws, 1, 1))
    for k, margin in enumerate(model.margins):
        is_unobserved = states[:, k] != OBSERVED
        drawn = np.asarray(margin.from_logit(logits[:, is_unobserved, k]))
        completed[:, is_unobserved, k] = _within(drawn, bounds[is_unobserved, k], schema.dtypes[k])
    return completed
