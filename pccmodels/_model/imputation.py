"""Imputation: draws of the missing and censored cells of each row, given its observed cells."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pccmodels._data.copula_data import CopulaData, are_saturated
from pccmodels._margins import MarginCore
from pccmodels._margins.empirical import warn_beyond_ranks
from pccmodels._model.model import Model
from pccmodels._model.rows import ModelRows
from pccmodels._randomness import Seed, check_sample_size, seeds
from pccmodels._scales import LIMIT
from pccmodels._tables.bounds import in_words, just_above, states_of
from pccmodels._tables.dtypes import Dtype, as_whole, is_whole
from pccmodels._tables.types import Label
from pccmodels._vine.integrate.conditional_draws import POOR_SAMPLE_SIZE, Effort, conditional_draws
from pccmodels._vine.sequential_draws import Conditions, margins_in
from pccmodels._warnings import listed, silenced, warn

# More than for a sample, since a user cannot choose a vine that suits every row's pattern.
_EFFORT = Effort(usual_size=60, least_size=40, max_steps=2**16)


def _ends_and_bounds(
    margin: MarginCore, x: np.ndarray, bounds: np.ndarray, title: Label
) -> tuple[np.ndarray, np.ndarray]:
    """Put a column's values and intervals on the copula scale, with a matrix row for each end."""
    margin.check_incomplete(np.empty(0), bounds, title)
    observed = np.flatnonzero(~np.isnan(x))
    ends = np.zeros((1 + (margin.is_discrete), len(x)))
    with silenced():  # `_warn_of_extremes` warns once for all the columns.
        ends[:, observed] = margin.take(observed).conditioning_ends(x[observed], title)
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
    is_incomplete = np.isnan(values).any(axis=1)
    described = {}
    for in_all_rows, column, title in zip(model.margins, values.T, titles, strict=True):
        rows = np.flatnonzero(is_incomplete & ~np.isnan(column))
        margin = in_all_rows.take(rows)
        x = column[rows]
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


def _drawn_logits(rows: ModelRows, draws: int, rng: Seed) -> np.ndarray:
    """Draw the logits of the incomplete rows' cells: an array by draw, row and variable."""
    model, schema = rows.model, rows.schema
    values, bounds = rows.cells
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
            margins_in(model.discrete_margins, repeated),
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
    return logits


def imputed(rows: ModelRows, draws: int, rng: Seed) -> np.ndarray:
    """Return `draws` completed copies of the rows, stacked along a first axis."""
    values, bounds = rows.cells
    logits = np.zeros((draws, *rows.revealed.cells.values.shape))
    wanted = np.flatnonzero(np.isnan(values).any(axis=1) | (not rows.model.copula.latent))
    logits[:, wanted] = _drawn_logits(rows.revealed.take(wanted), draws, rng)
    completed = np.tile(values, (draws, 1, 1))
    for k, margin in enumerate(rows.model.margins):
        unobserved = np.flatnonzero(np.isnan(values[:, k]))
        drawn = np.asarray(margin.take(unobserved).from_logit(logits[:, unobserved, k]))
        completed[:, unobserved, k] = _within(drawn, bounds[unobserved, k], rows.schema.dtypes[k])
    return completed


def completed_copula_data(rows: ModelRows, rng: Seed) -> CopulaData:
    """Put rows on the copula scale, with each unobserved cell drawn given the rest of its row."""
    values = rows.cells.values
    incomplete = np.flatnonzero(np.isnan(values).any(axis=1))
    if not len(incomplete):
        return rows.model.copula_data_at(values)
    logits = np.zeros(values.shape)
    [logits[incomplete]] = _drawn_logits(rows.take(incomplete), 1, rng)
    variables = []
    for margin, x, logit in zip(rows.model.margins, values.T, logits.T, strict=True):
        drawn = margin.interval_around(logit) if margin.is_discrete else [logit]
        ends = np.array(drawn)
        observed = np.flatnonzero(~np.isnan(x))
        ends[:, observed] = margin.take(observed).ends(x[observed])
        variables.append(list(ends.clip(-LIMIT, LIMIT)))
    return CopulaData.of(variables)
