"""A margin that has only PyMC's formulas, at numeric values of its parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from pccmodels._margins import MarginCore
from pccmodels._margins.base import OnePassMargin, refuse_outside
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._pymc.estimates.interpreter import interpreted
from pccmodels._pymc.graphs import Compiled
from pccmodels._pymc.margins.reading import support_of
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, TensorVariable, of_rows

_TERMS_AT_ONCE = 2**20
_LOGITS = -200.0, 33.0  # PyMC's quantiles take probabilities, which beyond these are rounded.


class MarginFunctions:
    """A symbolic margin's functions of a value and of some `inputs`, each built on first use.

    A value has the axes of the distribution `rv`, and one more before them.
    """

    def __init__(
        self, margin: MarginCore, rv: TensorVariable, inputs: Sequence[TensorVariable]
    ) -> None:
        self.margin = margin
        self._rv = rv
        self._value = pt.tensor(dtype="float64", shape=(None,) * (1 + rv.ndim))
        self._inputs = inputs

    def __reduce__(self) -> tuple[object, ...]:
        return MarginFunctions, (self.margin, self._rv, self._inputs)  # Functions do not pickle.

    def _function(self, outputs: Sequence[Tensor]) -> Compiled:
        graphs = [pt.cast(output, "float64") for output in outputs]
        return interpreted([self._value, *self._inputs], graphs, check_bounds=True)

    @cached_property
    def forward(self) -> Compiled:
        """The log density, and then the ends."""
        return self._function(self.margin.forward(self._value))

    @cached_property
    def from_logit(self) -> Compiled:
        """The quantile."""
        return self._function([self.margin.from_logit(self._value)])

    @cached_property
    def support(self) -> Compiled:
        """The ends of a continuous support, as far as PyMC shows them."""
        return self._function([self._value + end for end in support_of(self._rv)])


@dataclass(frozen=True, eq=False)
class CompiledMargin(OnePassMargin):
    """Compiled `functions` at the `values` of their inputs, which give parameters of this `shape`.

    The graph does not say which of its inputs run over the rows. So it always computes them all,
    and `places` holds the rows that this margin stands for.
    """

    functions: MarginFunctions
    values: Sequence[np.ndarray]
    shape: tuple[int, ...]
    places: np.ndarray

    accepts_tensors = False

    @property
    def title(self) -> str:
        return self.functions.margin.title

    @property
    def is_discrete(self) -> bool:
        return self.functions.margin.is_discrete

    @property
    def is_of_counts(self) -> bool:
        return self.functions.margin.is_of_counts

    @property
    def rows(self) -> int | None:
        return len(self.places) if self.places.ndim else None

    def take(self, rows: np.ndarray) -> CompiledMargin:
        return replace(self, places=of_rows(self.places, rows)) if self.places.ndim else self

    def _at(self, function: Compiled, x: Tensor, count: int) -> np.ndarray:
        """Return a function's results, after laying each row's values out along the first axis."""
        numbers, places = np.broadcast_arrays(np.asarray(x, float), self.places)
        shape = numbers.shape
        numbers, places = numbers.ravel(), places.ravel()
        width = math.prod(self.shape)
        layers = (
            np.arange(len(places))
            if width == 1
            else pd.Series(places).groupby(places).cumcount().to_numpy()
        )
        results = np.empty((count, len(numbers)))
        step = max(_TERMS_AT_ONCE // width, 1)
        for start in range(0, layers.max(initial=-1) + 1, step):
            part = np.flatnonzero((layers >= start) & (layers < start + step))
            matrix = np.zeros((layers[part].max() + 1 - start, width))
            cells = layers[part] - start, places[part]
            matrix[cells] = numbers[part]
            found = function(matrix.reshape(-1, *self.shape), *self.values)
            results[:, part] = [array.reshape(matrix.shape)[cells] for array in found]
        return results.reshape(count, *shape)

    def forward(self, x: Tensor) -> Sequence[np.ndarray]:
        return list(self._at(self.functions.forward, x, count=2 + self.is_discrete))

    def logit(self, x: Tensor) -> np.ndarray:
        return self.forward(np.floor(np.asarray(x)) if self.is_of_counts else x)[-1]

    def from_logit(self, logit: Tensor) -> np.ndarray:
        return self._at(self.functions.from_logit, np.clip(np.asarray(logit), *_LOGITS), count=1)[0]

    @cached_property
    def support(self) -> tuple[Any, Any]:
        if not self.is_discrete:
            low, high = self._at(self.functions.support, np.zeros(()), count=2)
            return low[()], high[()]
        low, high = (self.from_logit(np.array(logit)) for logit in _LOGITS)
        has_more = [np.isfinite(self.forward(x)[0]) for x in (low - 1, high + 1)]
        return np.where(has_more[0], -np.inf, low)[()], np.where(has_more[1], np.inf, high)[()]

    @property
    def sample_space(self) -> SampleSpace:
        return SampleSpace(-math.inf, math.inf, self.is_discrete, self.is_of_counts)

    def check(self, x: np.ndarray, title: Label) -> None:
        is_outside = np.isneginf(self.forward(x)[0])
        wrong = np.broadcast_to(x, is_outside.shape)[is_outside]
        refuse_outside(wrong, title, "the support", self.title)
