"""The scale on which an estimate of a family's parameter has a constant variance.

On it one row carries unit Fisher information. An interval that is symmetric there keeps its
coverage near independence, where a log link is flat and a standard error at the estimate says
little about the values beside it.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.special import expit, logit, ndtr

from pccmodels._conditional.smoother import STRONGEST_TAU, WEAKEST_TAU
from pccmodels._estimation.pairs import Family
from pccmodels._families import PairCopula

Array = np.ndarray

_SCORES = np.linspace(-5.5, 5.5, 23)  # The trapezoid rule converges quickly in normal scores.
_COARSE, _FINE = np.linspace(0, 1, 97), np.linspace(0, 1, 4097)


def _information(family: Family, others: tuple[float, ...], values: Array, steps: Array) -> Array:
    """Give the mean squared score at each value, per step."""
    u, p = (ndtr(z).reshape(-1, 1) for z in np.meshgrid(_SCORES, _SCORES))
    weights = np.exp(-0.5 * np.add.outer(_SCORES**2, _SCORES**2)).ravel()
    v = np.clip(family._make([values, *others]).hinv1(u, p), 1e-300, 1 - 2**-53)
    below, above = (
        family._make([values + side * steps, *others]).logpdf(u, v) for side in (-0.5, 0.5)
    )
    return np.average((above - below) ** 2, axis=0, weights=weights)


@lru_cache(64)
def stabilised(pair: PairCopula) -> tuple[Array, Array]:
    """Tabulate the first parameter, and the integral up to it of the root of its information."""
    family, others, spec = type(pair), pair._values[1:], pair._parameters[0]

    def at(place: Array) -> Array:
        if spec.signed:
            return spec.at(np.tanh((2 * place - 1) * np.arctanh(STRONGEST_TAU)))
        low, high = logit([WEAKEST_TAU, STRONGEST_TAU])
        return spec.at(expit(low + place * (high - low)))

    step = 1e-4
    steps = at(_COARSE + step / 2) - at(_COARSE - step / 2)
    roots = np.sqrt(_information(family, others, at(_COARSE), steps)) / step
    middles = (_FINE[1:] + _FINE[:-1]) / 2
    pieces = np.exp(np.interp(middles, _COARSE, np.log(roots))) * np.diff(_FINE)
    return at(_FINE), np.r_[0, np.cumsum(pieces)]
