"""A probability and its logit."""

from __future__ import annotations

from typing import Protocol, Self, TypeVar, overload

import numpy as np
from scipy.special import expit, log_ndtr

from pccmodels._tensors import Tensor, is_symbolic, namespace

LIMIT = 692.0
"""The logit at which a probability saturates."""

FURTHEST_SCORE = 37.0
"""A normal score whose logit is just inside the limit."""

_LEAST = 3e-301  # Its logit is just inside the limit.
_GREATEST = 1 - 2.0**-53  # The last float under 1.


class _Clippable(Protocol):
    def clip(self, low: float, high: float, /) -> Self: ...


_Probability = TypeVar("_Probability", bound=_Clippable)


def inside(p: _Probability) -> _Probability:
    """Keep a probability off 0 and 1, where there is no density. NaN stays NaN.

    It may be an array, a PyTensor variable or a kernel's expression.
    """
    return p.clip(_LEAST, _GREATEST)


def to_logit(p: np.ndarray) -> np.ndarray:
    """Give log(p / (1 - p)), finite even at 0 and 1."""
    p = inside(p)
    return np.log(p / (1 - p))


def probability_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Give the probability between two logits, from whichever tail keeps its digits."""
    return np.where(low > 0, expit(-low) - expit(-high), expit(high) - expit(low))


def logit_of_score(score: np.ndarray) -> np.ndarray:
    """Give the logit of the standard normal CDF."""
    log_tail = log_ndtr(-np.abs(score))
    with np.errstate(under="ignore"):
        return np.sign(score) * (np.log1p(-np.exp(log_tail)) - log_tail)


@overload
def from_logit(logit: np.ndarray) -> np.ndarray: ...
@overload
def from_logit(logit: Tensor) -> Tensor: ...
def from_logit(logit: Tensor) -> Tensor:
    """Give the probability with this logit, never rounded to 0 or 1."""
    return inside(namespace(logit).sigmoid(logit) if is_symbolic(logit) else expit(logit))
