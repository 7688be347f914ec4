"""Find out whether the order of rows that were taken as independent shows that they are not."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._data.design.sampling import SamplingDesign
from pccmodels._data.design.serial import SerialDesign, autocorrelations, centred

_MATERIAL_INFLATION = 1.5  # The factor on a variance at which a 95% interval covers 89%.
_HARMLESS_INFLATION = 1.15
_BATCH_GROWTH = 4
_FEWEST_BATCHES = 8
_FEWEST_BATCHES_TO_ESTIMATE = 20
_MOST_BATCHES = 512
_SCREENING_LEVEL = 0.01
_ALL_PAIRS_UP_TO = 6
_FEWEST_SORTED = 16
_UNEVEN = 0.7  # The gaps of a sorted sample have a standard deviation above their mean.
_STEEPEST_SLOPE = 1.2  # Above it, a series is smoother than a random walk: a trend.


class _Inflations(NamedTuple):
    """A variance inflation for each series, and its p-value."""

    inflations: np.ndarray
    pvalues: np.ndarray


def _in_batches(series: np.ndarray, size: int) -> np.ndarray:
    """Split the last axis into batches of `size`, leaving out any incomplete last one."""
    count = series.shape[1] // size
    return series[:, : count * size].reshape(len(series), count, size)


def _batch_means(series: np.ndarray, under_null: np.ndarray | float = 1.0) -> _Inflations:
    """Compare the variance between batches with that within them, at several sizes of batch.

    This is a one-way analysis of variance of each centred series, which is a row of the matrix. One
    whose variance lies in a few batches, as with heavy tails or long gaps, counts as having only
    those. The p-values are against the inflations `under_null`.
    """
    size = max(_BATCH_GROWTH, series.shape[1] // _MOST_BATCHES)
    batched = _in_batches(series, size)
    sums = batched @ np.ones(size)
    squares = np.einsum("ijk,ijk->ij", batched, batched)
    sizes = []
    ratios = []
    counts = []
    while sums.shape[1] >= _FEWEST_BATCHES:
        total = squares.sum(axis=1) + 1e-100
        sizes.append([size])
        ratios.append(np.vecdot(sums, sums) / total)
        counts.append(total**2 / (np.vecdot(squares, squares) + 1e-200))
        sums = _in_batches(sums, _BATCH_GROWTH) @ np.ones(_BATCH_GROWTH)
        squares = _in_batches(squares, _BATCH_GROWTH) @ np.ones(_BATCH_GROWTH)
        size *= _BATCH_GROWTH
    if not sizes:
        return _Inflations(np.ones(len(series)), pvalues=np.ones(len(series)))
    by_size = np.array(sizes)
    between = np.array(counts) / 2
    share_within = np.maximum(1 - ratios / (by_size * under_null), 0)
    pvalues = special.betainc(between * (by_size - 1), between, share_within)
    are_many = series.shape[1] // by_size >= _FEWEST_BATCHES_TO_ESTIMATE
    return _Inflations(np.max(ratios * are_many, axis=0), len(sizes) * pvalues.min(axis=0))


def _autoregression(deviations: np.ndarray) -> _Inflations:
    """Take each column as an AR(1) series, which in a short one is the most precise."""
    slopes = autocorrelations(deviations)
    products = deviations[1:] * deviations[:-1]
    z = products.sum(axis=0) / np.sqrt(np.sum(products**2, axis=0) + 1e-300)
    return _Inflations((1 + slopes) / (1 - slopes), pvalues=special.ndtr(-z))


def _by_differences(series: np.ndarray) -> _Inflations:
    """Take each column as an AR(1) series about any smooth trend or step, such as sorting leaves.

    Its slope is then the mean squared difference at lag 2, over that at lag 1, less 1.
    """
    near = np.diff(series[1:], axis=0) ** 2
    excess = (series[2:] - series[:-2]) ** 2 - near
    slopes = excess.sum(axis=0) / (near.sum(axis=0) + 1e-300)
    slopes = np.where(slopes < _STEEPEST_SLOPE, slopes, 0).clip(0, 0.99)
    sums = _in_batches(excess.T, _BATCH_GROWTH).sum(axis=2)
    z = sums.sum(axis=1) / np.sqrt(np.sum(sums**2, axis=1) + 1e-300)
    return _Inflations((1 + slopes) / (1 - slopes), np.where(slopes > 0, special.ndtr(-z), 1))


def _pairs_to_screen(columns: int) -> list[tuple[int, int]]:
    if columns <= _ALL_PAIRS_UP_TO:
        return list(itertools.combinations(range(columns), 2))
    return list(itertools.pairwise(range(columns)))


def shows_dependence(ranks: np.ndarray, design: SamplingDesign) -> bool:
    """Return whether columns of ranks show any undeclared dependence between rows, harmful or not.

    It may lie in their levels, their volatilities or their correlations. This screen is quick, and
    on bounded values it has far more power than a test of the scores.
    """
    if not (design.checks_order and design.is_independent):
        return False
    rows, columns = ranks.shape
    if design.is_sorted:
        others = np.array([not is_sorted(column) for column in ranks.T])
        pvalues = _by_differences(centred(ranks[:, others])).pvalues
        return bool(pvalues.min(initial=1) * columns < _SCREENING_LEVEL)
    pairs = _pairs_to_screen(columns)
    features = np.empty((2 * columns + len(pairs), rows))
    levels, magnitudes, products = np.split(features, [columns, 2 * columns])
    levels[:] = centred(ranks).T
    np.abs(levels, out=magnitudes)
    for product, (first, second) in zip(products, pairs, strict=True):
        np.multiply(levels[first], levels[second], out=product)
    others = features[columns:]
    if np.isnan(ranks).any():  # Or else a long gap would look like a calm spell.
        gaps = np.isnan(ranks).T
        others[np.array([*gaps, *(gaps[j] | gaps[k] for j, k in pairs)])] = np.nan
    others[:] = centred(others.T).T
    return bool(_batch_means(features).pvalues.min() * len(features) < _SCREENING_LEVEL)


def material_inflations(terms: np.ndarray, design: SamplingDesign, level: float) -> np.ndarray:
    """Return the factor by which dependent rows raise the variance of each column's total.

    It is 1 unless it is both material and significant at `level`, for all the columns together.
    """
    terms = np.where(np.isfinite(terms), terms, 0)
    terms = terms / np.maximum(np.abs(terms).max(axis=0), 1e-300)
    if design.is_sorted:
        estimates = [_by_differences(design.deviations(terms))]
    else:
        estimates = _in_time_order(terms, design)
    found = np.ones(terms.shape[1])
    for inflations, pvalues in estimates:
        matters = (inflations > _MATERIAL_INFLATION) & (pvalues * len(pvalues) < level)
        found = np.where(matters, np.maximum(found, inflations), found)
    return found


def _in_time_order(terms: np.ndarray, design: SamplingDesign) -> list[_Inflations]:
    deviations = design.deviations(terms)
    by_neighbours = _autoregression(deviations)
    # Batches find slower dependence, but noisily, so they must show more than a harmless AR(1).
    harmless = np.minimum(by_neighbours.inflations, _HARMLESS_INFLATION).clip(min=1)
    by_batches = _batch_means(deviations.T, under_null=harmless)
    long_run = SerialDesign(design.rows, design.weights).variance_inflation(terms)
    return [
        by_neighbours,
        by_batches._replace(inflations=np.maximum(by_batches.inflations, long_run)),
    ]


@np.errstate(invalid="ignore")  # Infinite values may follow each other.
def is_sorted(column: np.ndarray) -> bool:
    """Return whether a column's values, apart from NaN, rise throughout or fall throughout."""
    head = np.diff(column[:_FEWEST_SORTED])
    if head.max(initial=0) > 0 > head.min(initial=0):  # Most columns need no more than this.
        return False
    steps = np.diff(column[~np.isnan(column)])
    return len(steps) >= _FEWEST_SORTED and bool((steps > 0).any() != (steps < 0).any())


def _breaks_ties(column: np.ndarray, key: np.ndarray) -> bool:
    """Return whether a column is sorted within the ties of a sorted key, but for a few rows."""
    steps = np.diff(column)[np.diff(key) == 0]
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rises + falls >= _FEWEST_SORTED and min(rises, falls) <= 0.05 * (rises + falls))


def _is_a_measurement(column: np.ndarray) -> bool:
    """Return whether sorted numbers are neither whole, like labels, nor even, like times."""
    steps = np.abs(np.diff(column[np.isfinite(column)]))
    return bool((steps % 1).any() and steps[steps > 0].std() > _UNEVEN * steps[steps > 0].mean())


def noting_sort(
    design: SamplingDesign, keys: Iterable[np.ndarray], other_columns: Iterable[np.ndarray] = ()
) -> SamplingDesign:
    """Return the design, noting whether its rows are sorted by one of the `keys` or the weights.

    A sort by one of the table's `other_columns` counts too, unless that may be a time or a group.
    """
    if not design.checks_order:
        return design
    keys = [*keys] if design.weights is None else [*keys, design.weights]
    sorted_keys = list(filter(is_sorted, keys))
    if any(_breaks_ties(column, key) for key in sorted_keys for column in keys):
        # After a second sort, neighbours are alike whatever order they once had.
        return replace(design, is_sorted=True, checks_order=False)
    by_measurement = (is_sorted(column) and _is_a_measurement(column) for column in other_columns)
    return replace(design, is_sorted=bool(sorted_keys) or any(by_measurement))
