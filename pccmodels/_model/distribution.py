"""The public class of a variable's conditional distribution."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pccmodels._model.conditional_values import ConditionalValues, ModelConditional, column_blocks
from pccmodels._model.rows import ModelRows
from pccmodels._tables.alignment import aligned_if_same_labels
from pccmodels._tables.dtypes import as_labels
from pccmodels._tables.numeric import as_array
from pccmodels._warnings import warn, warns_once


class ConditionalDistribution:
    """One variable's distribution in each row of a table of others; see `VineModel.conditional`."""

    def __init__(
        self, given: ModelRows, target: int, values: ConditionalValues | None = None
    ) -> None:
        self._values = values or ModelConditional(given, target)
        self._schema = given.schema
        self._target = target
        self._rows = len(given)
        self._labels = given.labels

    def __repr__(self) -> str:
        title = self._schema.titles[self._target]
        return f"ConditionalDistribution({title!r}, {self._rows} row{'s' * (self._rows != 1)})"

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
        for block in column_blocks(self._rows, matrix.shape[1]):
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
        quantiles = np.empty((self._rows, len(rising)))
        for block in column_blocks(self._rows, len(rising)):
            quantiles[:, block] = self._values.quantiles(rising[block])
        # Rounding in the root finders must not make close quantiles cross.
        np.maximum.accumulate(quantiles, axis=1, out=quantiles)
        return as_labels(quantiles[:, places], self._schema.dtypes[self._target])

    def cdf(self, x: ArrayLike) -> np.ndarray:
        """Return P(X <= x), for one x, one for each row, or a matrix with several for each row."""
        numbers = self._schema.numbers(self._target, self._in_order(x), "x")
        return special.expit(self._at(self._values.cdf_logit, numbers))

    @warns_once
    def logpdf(self, x: ArrayLike) -> np.ndarray:
        """Return the log density, or at an atom the log of its mass. x is as in `cdf`."""
        numbers = self._schema.observed(self._target, self._in_order(x), "x")
        return self._at(self._values.logpdf, numbers)

    def mean(self) -> np.ndarray:
        """Return each row's mean. Categories with names count from 0."""
        means, in_doubt = self._values.means()
        if in_doubt.any():
            warn(
                "heavy-tailed-mean",
                f"In {in_doubt.sum()} of {self._rows} rows the tail is so heavy that the mean may "
                "be infinite, or far larger than what is given. Use quantiles, such as the median.",
            )
        return means
