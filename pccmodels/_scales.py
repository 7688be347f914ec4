"""Conversions between probabilities, logits and normal scores."""

from __future__ import annotations

from typing import Protocol, Self, TypeVar, overload

import numpy as np
from scipy.special import expit, log_ndtr, ndtri

from pccmodels._tensors import Tensor, is_symbolic, namespace

LIMIT = 692.0
"""The logit at which a probability saturates."""

MAX_SCORE = 37.0
"""The bound on normal scores, whose logit is just inside `LIMIT`."""

_MIN_PROBABILITY = 3e-301  # Its logit is just inside `LIMIT`.
_MAX_PROBABILITY = 1 - 2.0**-53  # The largest float below 1.


class _Clippable(Protocol):
    def clip(self, low: float, high: float, /) -> Self: ...


_Probability = TypeVar("_Probability", bound=_Clippable)


def inside(p: _Probability) -> _Probability:
    """Clip a probability away from 0 and 1, where copula densities are undefined. NaN stays NaN.

    `p` may be an array, a PyTensor variable or a kernel's expression.
    """
    return p.clip(_MIN_PROBABILITY, _MAX_PROBABILITY)


def to_logit(p: np.ndarray) -> np.ndarray:
    """Return log(p / (1 - p)), finite even at 0 and 1."""
    p = inside(p)
    return np.log(p / (1 - p))


def probability_between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return expit(high) - expit(low), computed in the tail that avoids cancellation."""
    return np.where(low > 0, expit(-low) - expit(-high), expit(high) - expit(low))


def logit_of_score(score: np.ndarray) -> np.ndarray:
    """Return the logit of the standard normal CDF at `score`."""
    log_tail = log_ndtr(-np.abs(score))
    with np.errstate(under="ignore"):
        return np.sign(score) * (np.log1p(-np.exp(log_tail)) - log_tail)


@overload
def from_logit(logit: np.ndarray) -> np.ndarray: ...
@overload
def from_logit(logit: Tensor) -> Tensor: ...
def from_logit(logit: Tensor) -> Tensor:
    """Return the probability with this logit, never rounded to 0 or 1."""
    return inside(namespace(logit).sigmoid(logit) if is_symbolic(logit) else expit(logit))


def check_level(level: float) -> float:
    """Validate a confidence level, and return its two-sided normal critical value."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(ndtri(0.5 + level / 2))
