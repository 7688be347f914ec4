"""Find out whether the order of rows that were taken as independent shows that they are not."""

from __future__ import annotations

import itertools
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
_SCREENING_LEVEL = 0.005
_ALL_PAIRS_UP_TO = 6
_FEWEST_SORTED = 16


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


def _pairs_to_screen(columns: int) -> list[tuple[int, int]]:
    if columns <= _ALL_PAIRS_UP_TO:
        return list(itertools.combinations(range(columns), 2))
    return list(itertools.pairwise(range(columns)))


def shows_dependence(ranks: np.ndarray) -> bool:
    """Return whether columns of ranks show any dependence between rows, harmful or not.

    It may lie in their levels, their volatilities or their correlations. This screen is quick, and
    on bounded values it has far more power than a test of the scores.
    """
    rows, columns = ranks.shape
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
    deviations = design.deviations(terms)
    by_neighbours = _autoregression(deviations)
    # Batches find slower dependence, but noisily, so they must show more than a harmless AR(1).
    harmless = np.minimum(by_neighbours.inflations, _HARMLESS_INFLATION).clip(min=1)
    by_batches = _batch_means(deviations.T, under_null=harmless)
    long_run = SerialDesign(design.rows, design.weights).variance_inflation(terms)
    by_batches = by_batches._replace(inflations=np.maximum(by_batches.inflations, long_run))
    found = np.ones(terms.shape[1])
    for inflations, pvalues in (by_neighbours, by_batches):
        matters = (inflations > _MATERIAL_INFLATION) & (pvalues * len(pvalues) < level)
        found = np.where(matters, np.maximum(found, inflations), found)
    return found


def is_sorted(column: np.ndarray) -> bool:
    """Return whether a column's values, apart from NaN, rise throughout or fall throughout."""
    head = np.diff(column[:_FEWEST_SORTED])
    if head.max(initial=0) > 0 > head.min(initial=0):  # Most columns need no more than this.
        return False
    steps = np.diff(column[~np.isnan(column)])
    return len(steps) >= _FEWEST_SORTED and bool((steps > 0).any() != (steps < 0).any())


def unless_sorted(
    design: SamplingDesign, ranks: np.ndarray, bounds: np.ndarray | None
) -> SamplingDesign:
    """Return the design, with no check of the order if that is by a variable or by the weights."""
    keys = [*ranks.T]
    if bounds is not None:
        keys += [np.where(np.isfinite(low), low, np.nan) for low in bounds[..., 0].T]
    if design.weights is not None:
        keys.append(design.weights)
    if design.checks_order and any(map(is_sorted, keys)):
        return replace(design, checks_order=False)
    return design
