"""A variable's conditional distribution, on its own scale."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pccmodels._margins.margin import probability_logits, with_ends
from pccmodels._model.conditionals import copula_conditional, cuts_of
from pccmodels._model.rows import ModelRows
from pccmodels._scales import LIMIT, logit_of_score, probability_between
from pccmodels._tables.alignment import aligned_if_same_labels
from pccmodels._tables.dtypes import as_labels
from pccmodels._tables.numeric import as_array
from pccmodels._warnings import warn

_SCORES = np.linspace(-10, 10, 161)
_TERMS_AT_ONCE = 2**19
_FAR_SCORE = 8.5
_TAIL_TOO_HEAVY = 1e-3  # The share of the mean absolute value that lies beyond that score.


class ConditionalDistribution:
    """One variable's distribution in each row of a table of others; see `VineModel.conditional`."""

    def __init__(self, given: ModelRows, target: int) -> None:
        self._conditional = copula_conditional(given, target)
        # Any per-row parameters are columns, as the methods' matrices have a row for each row.
        self._margin = given.model.margins[target].take(np.arange(len(given))[:, None])
        self._schema = given.schema
        self._target = target
        self._rows = len(given)
        self._labels = given.labels

    def __repr__(self) -> str:
        title = self._schema.titles[self._target]
        return f"ConditionalDistribution({title!r}, {self._rows} row{'s' * (self._rows != 1)})"

    def _in_every_row(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (self._rows, values.shape[-1]))

    def _in_order(self, x: ArrayLike) -> ArrayLike:
        return aligned_if_same_labels(x, self._labels, "x", "given")

    def _at(self, function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        """Apply a function of a matrix to one value, or several, for each row."""
        if x.ndim < 2 and self._rows == 1:
            return function(x.reshape(1, -1))[0]
        matrix = x if x.ndim == 2 else x.reshape(-1, 1)
        if x.ndim > 2 or len(matrix) not in (1, self._rows):
            raise ValueError(
                f"x has shape {x.shape}, but there are {self._rows} rows. Pass one value, or one "
                "for each row; for the same k values in every row, pass shape (1, k)."
            )
        result = np.empty((self._rows, matrix.shape[1]))
        for block in self._blocks(matrix.shape[1]):
            result[:, block] = function(np.broadcast_to(matrix, result.shape)[:, block])
        return result if x.ndim == 2 else result[:, 0]

    def ppf(self, q: ArrayLike) -> np.ndarray:
        """Return quantiles: a row for each row and a column for each q, or a vector for one q."""
        probabilities = as_array(q)
        if probabilities.ndim > 1:
            raise ValueError(
                f"q must be a number or a list of them, not of shape {probabilities.shape}."
            )
        rising, places = np.unique(probabilities, return_inverse=True)
        wanted = probability_logits(rising, discrete=self._margin.is_discrete)
        quantiles = np.empty((self._rows, len(rising)))
        for block in self._blocks(len(rising)):
            logits = self._conditional.quantile(self._in_every_row(wanted[block]))
            values = self._margin.from_logit(logits)
            quantiles[:, block] = with_ends(self._margin, rising[block], values)
        # Rounding in the root finders must not make close quantiles cross.
        np.maximum.accumulate(quantiles, axis=1, out=quantiles)
        return as_labels(quantiles[:, places], self._schema.dtypes[self._target])

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """Return P(X <= x), for one x, one for each row, or a matrix with several for each row."""

        def cdf(matrix: np.ndarray) -> np.ndarray:
            return special.expit(self._conditional.cdf_logit(self._margin.cdf_logit(matrix)))

        return self._at(cdf, self._schema.numbers(self._target, self._in_order(x), "x"))

    def logpdf(self, x: ArrayLike) -> np.ndarray:
        """Return the log density, or at an atom the log of its mass. x is as in `cdf`."""

        def logpdf(matrix: np.ndarray) -> np.ndarray:
            own = np.where(np.isnan(matrix), np.nan, np.asarray(self._margin.logpdf(matrix)))
            ends = [np.clip(end, -LIMIT, LIMIT) for end in self._margin.ends(matrix)]
            inside = [np.where(np.isfinite(own), end, 0) for end in ends]
            return own + self._conditional.log_density(inside)

        return self._at(logpdf, self._schema.observed(self._target, self._in_order(x), "x"))

    def _blocks(self, columns: int) -> Iterator[slice]:
        """Split columns so that a block of them, in all rows, takes little memory."""
        width = max(_TERMS_AT_ONCE // max(self._rows, 1), 1)
        return (slice(start, start + width) for start in range(0, columns, width))

    def _terms_of_bins(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield blocks of each bin's value times its probability, and whether it is far out."""
        cuts = cuts_of(self._margin)
        lows, highs = cuts[:, :-1], cuts[:, 1:]
        middles = (lows + highs) / 2
        # The outer bins extend to the limit, but their mass lies by their inner ends.
        middles = np.where(lows <= -LIMIT, np.maximum(middles, highs - 1), middles)
        middles = np.where(highs >= LIMIT, np.minimum(middles, lows + 1), middles)
        middles[lows == highs] = 0
        far = logit_of_score(np.array(_FAR_SCORE))
        negligible = logit_of_score(_SCORES[-1])
        right = self._conditional.cdf_logit(self._in_every_row(lows[:, :1]))
        for block in self._blocks(middles.shape[1]):
            previous = right[:, -1:]
            right = self._conditional.cdf_logit(self._in_every_row(highs[:, block]))
            left = np.hstack([previous, right[:, :-1]])
            values = np.asarray(self._margin.from_logit(middles[:, block]))
            yield probability_between(left, right) * values, (left > far) | (right < -far)
            if (right[:, -1] > negligible).all():
                return  # The bins that are left are the slowest to compute.

    def _terms_of_quantiles(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield terms like `_terms_of_bins`, by the trapezoid rule over normal scores."""
        weights = special.softmax(-0.5 * _SCORES**2)
        for block in self._blocks(len(_SCORES)):
            logits = self._conditional.quantile(self._in_every_row(logit_of_score(_SCORES[block])))
            values = np.asarray(self._margin.from_logit(logits))
            yield weights[block] * values, np.abs(_SCORES[block]) > _FAR_SCORE

    def mean(self) -> np.ndarray:
        """Return each row's mean. Categories with names count from 0."""
        is_discrete = self._margin.is_discrete
        blocks = self._terms_of_bins() if is_discrete else self._terms_of_quantiles()
        means, sizes, far_sizes = (np.zeros(self._rows) for _ in range(3))
        with np.errstate(under="ignore", invalid="ignore", over="ignore"):
            for terms, is_far in blocks:
                means += terms.sum(axis=1)
                sizes += np.abs(terms).sum(axis=1)
                far_sizes += np.abs(terms * is_far).sum(axis=1)
            in_doubt = ~(far_sizes <= _TAIL_TOO_HEAVY * sizes)
        if in_doubt.any():
            warn(
                "heavy-tailed-mean",
                f"In {in_doubt.sum()} of {self._rows} rows the tail is so heavy that the mean may "
                "be infinite, or far larger than what is given. Use quantiles, such as the median.",
            )
        return means
