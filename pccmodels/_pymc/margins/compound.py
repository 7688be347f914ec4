"""Continuous margins that are made of others, and are as exact in both tails as their parts.

PyMC's own CDFs of them subtract and add log CDFs, whose gradients are NaN at a part's ends.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from pccmodels._families.intervals import log_difference, within
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, where
from pccmodels._kernels.formula import Formula
from pccmodels._margins.base import MarginCore, OnePassMargin
from pccmodels._pymc.margins.bisection import bisect
from pccmodels._tensors import Tensor, TensorVariable

_FAR = 1e250  # This stands for an infinite logit, which would leave NaN in a derivative.


def _truncated(log_density: Expr, *logits: Expr) -> list[Expr]:
    here, low, high = (logit.clip(-_FAR, _FAR) for logit in logits)
    logit = log_difference(low, here) - log_difference(here, high)
    inside = log_density - log_difference(low, high)
    return [
        where((here <= low) | (here >= high), -math.inf, inside),
        where(here <= low, -math.inf, where(here >= high, math.inf, logit)),
    ]


def _untruncated(logit: Expr, *limits: Expr) -> list[Expr]:
    low, high = (limit.clip(-_FAR, _FAR) for limit in limits)
    _, of_rest = within(logit, low, high)
    return [of_rest]


@dataclass(frozen=True, eq=False)
class TruncatedMargin(OnePassMargin):
    """The distribution `rest`, given that it lies between `lower` and `upper`."""

    rest: MarginCore
    lower: TensorVariable
    upper: TensorVariable

    @property
    def title(self) -> str:
        return f"Truncated{self.rest.title}"

    def _limit_logits(self) -> list[Tensor]:
        def logit(limit: TensorVariable) -> Tensor:
            is_open = pt.isinf(limit)
            return pt.switch(is_open, limit, self.rest.logit(pt.switch(is_open, 1.0, limit)))

        return [logit(limit.astype("float64")) for limit in (self.lower, self.upper)]

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return apply(Formula(_truncated), self.rest.forward(x), self._limit_logits(), count=2)

    def from_logit(self, logit: Tensor) -> Tensor:
        [of_rest] = apply(Formula(_untruncated), [logit], self._limit_logits())
        return pt.clip(self.rest.from_logit(of_rest), self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class MixtureMargin(OnePassMargin):
    """A mixture. If there is only one part, it holds the components along its last axis.

    `centre` is a point inside the support.
    """

    weights: TensorVariable
    parts: tuple[MarginCore, ...]
    centre: TensorVariable

    @property
    def title(self) -> str:
        return "Mixture"

    def _by_component(self, x: Tensor) -> Sequence[Tensor]:
        """Return the log densities and the logits, with the components along a last axis."""
        if len(self.parts) == 1:
            return self.parts[0].forward(pt.shape_padright(x))
        results = zip(*(part.forward(x) for part in self.parts), strict=True)
        return [pt.stack(pt.broadcast_arrays(*columns), axis=-1) for columns in results]

    def _log_mean(self, logs: Tensor) -> TensorVariable:
        finite = pt.clip(logs, -_FAR, _FAR)
        shift = disconnected_grad(finite.max(axis=-1))
        total = (self.weights * pt.exp(finite - pt.shape_padright(shift))).sum(axis=-1)
        return shift + pt.log(total)

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        log_densities, logits = self._by_component(x)
        logits = pt.clip(logits, -_FAR, _FAR)
        log_density = self._log_mean(log_densities)
        logit = self._log_mean(-pt.softplus(-logits)) - self._log_mean(-pt.softplus(logits))
        is_valid = (self.weights >= 0).all(axis=-1) & pt.isclose(self.weights.sum(axis=-1), 1)
        is_impossible = ~is_valid | (log_density < -_FAR / 2)
        return pt.switch(is_impossible, -np.inf, log_density), pt.switch(is_valid, logit, 0)

    def from_logit(self, logit: Tensor) -> Tensor:
        x, is_unreliable = bisect(self.logit, logit, self.centre)
        return pt.switch(is_unreliable, np.nan, x)
