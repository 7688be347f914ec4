"""A variable's conditional distribution in each of many rows, as numbers on its own scale."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from pccmodels._families.intervals import log_probability
from pccmodels._margins.margin import probability_logits, with_ends
from pccmodels._model.conditionals import copula_conditional, cuts_of
from pccmodels._model.rows import ModelRows
from pccmodels._model.summaries import warn_of_few_tail_rows
from pccmodels._scales import LIMIT, logit_of_score, probability_between
from pccmodels._tables.bounds import unbounded

_SCORES = np.linspace(-10, 10, 161)
_TERMS_AT_ONCE = 2**19
_FAR_SCORE = 8.5
_TAIL_TOO_HEAVY = 1e-3  # The share of the mean absolute value that lies beyond that score.


class Means(NamedTuple):
    """Each row's mean, and whether the tail is so heavy that it may not exist."""

    values: np.ndarray
    in_doubt: np.ndarray


class ConditionalValues(Protocol):
    """A distribution for each row of its methods' matrices."""

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        """Return the logit of the distribution function."""
        ...

    def quantiles(self, q: np.ndarray) -> np.ndarray:
        """Return the quantiles of a vector of probabilities, with a column for each."""
        ...

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        """Return the log density, or at an atom the log of its mass."""
        ...

    def means(self) -> Means:
        """Return the means."""
        ...


def column_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Split columns so that a block of them, in all rows, takes little memory."""
    width = max(_TERMS_AT_ONCE // max(rows, 1), 1)
    return (slice(start, start + width) for start in range(0, columns, width))


class ModelConditional:
    """The `ConditionalValues` of one model. Any per-row parameters of its `margin` are columns."""

    def __init__(self, given: ModelRows, target: int) -> None:
        self._conditional = copula_conditional(given.revealed, target)
        self._rows = len(given)
        self._title = given.schema.titles[target]
        self.margin = given.model.margins[target].take(np.arange(len(given))[:, None])

    def _in_every_row(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (self._rows, values.shape[-1]))

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        warn_of_few_tail_rows(self.margin, self._title, lower=x, upper=x)
        return self._conditional.cdf_logit(self.margin.cdf_logit(x))

    def quantiles(self, q: np.ndarray) -> np.ndarray:
        wanted = probability_logits(q, discrete=self.margin.is_discrete)
        logits = self._conditional.quantile(self._in_every_row(wanted))
        x = with_ends(self.margin, q, self.margin.from_logit(logits))
        warn_of_few_tail_rows(self.margin, self._title, lower=x, upper=x)
        return x

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        own = np.where(np.isnan(x), np.nan, np.asarray(self.margin.logpdf(x)))
        ends = [np.clip(end, -LIMIT, LIMIT) for end in self.margin.ends(x)]
        inside = [np.where(np.isfinite(own), end, 0) for end in ends]
        logs = own + self._conditional.log_density(inside)
        values, bounds = self.margin.latent_cells(x, unbounded(x.shape))
        is_at_limit = np.isnan(values) & ~np.isnan(x)
        if not is_at_limit.any():
            return logs
        logits = self.margin.bound_logit(np.moveaxis(bounds, -1, 0))
        masses = log_probability(*map(self._conditional.cdf_logit, logits))
        return np.where(is_at_limit, masses, logs)

    def _terms_of_bins(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield blocks of each bin's value times its probability, and whether it is far out."""
        cuts = cuts_of(self.margin)
        lows, highs = cuts[:, :-1], cuts[:, 1:]
        middles = (lows + highs) / 2
        # The outer bins extend to the limit, but their mass lies by their inner ends.
        middles = np.where(lows <= -LIMIT, np.maximum(middles, highs - 1), middles)
        middles = np.where(highs >= LIMIT, np.minimum(middles, lows + 1), middles)
        middles[lows == highs] = 0
        far = logit_of_score(np.array(_FAR_SCORE))
        negligible = logit_of_score(_SCORES[-1])
        right = self._conditional.cdf_logit(self._in_every_row(lows[:, :1]))
        for block in column_blocks(self._rows, middles.shape[1]):
            previous = right[:, -1:]
            right = self._conditional.cdf_logit(self._in_every_row(highs[:, block]))
            left = np.hstack([previous, right[:, :-1]])
            values = np.asarray(self.margin.from_logit(middles[:, block]))
            yield probability_between(left, right) * values, (left > far) | (right < -far)
            if (right[:, -1] > negligible).all():
                return  # The bins that are left are the slowest to compute.

    def _terms_of_quantiles(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield terms like `_terms_of_bins`, by the trapezoid rule over normal scores."""
        weights = special.softmax(-0.5 * _SCORES**2)
        for block in column_blocks(self._rows, len(_SCORES)):
            logits = self._conditional.quantile(self._in_every_row(logit_of_score(_SCORES[block])))
            values = np.asarray(self.margin.from_logit(logits))
            yield weights[block] * values, np.abs(_SCORES[block]) > _FAR_SCORE

    def means(self) -> Means:
        is_discrete = self.margin.is_discrete
        blocks = self._terms_of_bins() if is_discrete else self._terms_of_quantiles()
        means, sizes, far_sizes = (np.zeros(self._rows) for _ in range(3))
        with np.errstate(under="ignore", invalid="ignore", over="ignore"):
            for terms, is_far in blocks:
                means += terms.sum(axis=1)
                sizes += np.abs(terms).sum(axis=1)
                far_sizes += np.abs(terms * is_far).sum(axis=1)
            in_doubt = ~(far_sizes <= _TAIL_TOO_HEAVY * sizes)
        return Means(means, in_doubt)
