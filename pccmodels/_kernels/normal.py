"""Conversions between logits and standard normal scores."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from pccmodels._kernels.chebyshev import ChebyshevApproximation
from pccmodels._kernels.elementary import exp, log
from pccmodels._kernels.expression import Expr, sign, sqrt, univariate, where

_LARGEST_LOGIT = 700.0
_SMALLEST_ROOT = (1 + (_LARGEST_LOGIT / math.pi) ** 2) ** -0.125
_MILLS_CENTRE = 5.0


def _score_ratio(t: np.ndarray) -> np.ndarray:
    """Return the score divided by its approximation in `normal_score`, which also defines t."""
    root = _SMALLEST_ROOT + (1 - _SMALLEST_ROOT) * (t + 1) / 2
    logit = math.pi * np.sqrt(np.expm1(-8 * np.log(root)))
    central = math.sqrt(2) * special.erfinv(np.tanh(np.minimum(logit, 1) / 2))
    score = np.where(logit < 1, central, -special.ndtri(special.expit(-logit)))
    return score / (logit * root**2)


def _mills_ratio(t: np.ndarray) -> np.ndarray:
    """Return P(Z > z) e^(z^2 / 2) (z + c), for t = (z - c) / (z + c) and c = `_MILLS_CENTRE`."""
    z = _MILLS_CENTRE * (1 + t) / (1 - t)
    return 0.5 * special.erfcx(z / math.sqrt(2)) * (z + _MILLS_CENTRE)


_SCORE_RATIO = ChebyshevApproximation(_score_ratio, sizes=(46,))
_MILLS_RATIO = ChebyshevApproximation(_mills_ratio, sizes=(24,))


@univariate
def normal_score(logit: Expr) -> Expr:
    """Return the normal quantile of the probability with this logit, for |logit| <= 700."""
    # The score grows like logit / (1 + logit^2 / pi^2)^(1/4); the remaining factor varies slowly.
    quarter = sqrt(sqrt(1 / (1 + logit * logit / math.pi**2)))
    t = (2 * sqrt(quarter) - (1 + _SMALLEST_ROOT)) / (1 - _SMALLEST_ROOT)
    return logit * quarter * _SCORE_RATIO(t)


def _tail_factor(z: Expr) -> Expr:
    """Return P(Z > |z|) e^(z^2 / 2)."""
    shifted = abs(z) + _MILLS_CENTRE
    return _MILLS_RATIO(1 - 2 * _MILLS_CENTRE / shifted) / shifted


@univariate
def normal_cdf(z: Expr) -> Expr:
    """Return the standard normal CDF."""
    tail = _tail_factor(z) * exp(-0.5 * z * z)
    return where(z < 0, tail, 1 - tail)


@univariate
def normal_logit(z: Expr) -> Expr:
    """Return the logit of the standard normal CDF."""
    factor = _tail_factor(z)
    body = 1 - factor * exp(-0.5 * z * z)
    return sign(z) * (0.5 * z * z + log(body / factor))
