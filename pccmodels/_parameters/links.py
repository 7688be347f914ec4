"""Regression coefficients, and the links that keep a linear predictor in a parameter's range."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from pccmodels._kernels.elementary import exp, sigmoid
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.formula import Formula
from pccmodels._parameters.parameter import Parameter

_FURTHEST_LOGIT = 36.0  # Beyond it a probability would be rounded to 1.


@lru_cache(4096)
def coefficient(parameter: str, term: str) -> Parameter:
    """Return the coefficient of a term in the linear predictor of a parameter."""
    unbounded = -math.inf, math.inf
    return Parameter(*unbounded, "()", search=unbounded).named(f"{parameter}~{term}")


def _inverse_link(low: float, high: float, eta: Expr) -> list[Value]:
    if math.isinf(low):
        return [eta]
    if math.isinf(high):
        return [low + exp(eta)]
    return [low + (high - low) * sigmoid(eta.clip(-700, _FURTHEST_LOGIT))]


class RangeLink(NamedTuple):
    """The identity, log or logit link, whichever the range from `low` to `high` demands."""

    low: float
    high: float

    @classmethod
    def of(cls, parameter: Parameter) -> RangeLink:
        """Return a parameter's link."""
        return cls(parameter.low, parameter.high)

    @property
    def is_identity(self) -> bool:
        """Whether the linear predictor is the parameter itself, and so has its units."""
        return math.isinf(self.low)

    @property
    def inverse(self) -> Formula:
        """The formula that turns a linear predictor into the parameter."""
        return Formula(_inverse_link, tuple(self))

    def forward(self, value: float) -> float:
        """Return the linear predictor that gives a value, or one nearby if that is at an end."""
        if self.is_identity:
            return value
        if math.isinf(self.high):
            return math.log(value - self.low)
        return float(logit(np.clip((value - self.low) / (self.high - self.low), 1e-4, 1 - 1e-4)))
