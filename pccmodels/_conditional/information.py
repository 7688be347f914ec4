"""The variance-stabilising transformation of a family's parameter.

On this scale one row carries unit Fisher information. An interval that is symmetric on it keeps its
coverage near independence, where the inverse of a log link is flat and the standard error at the
estimate says little about nearby values.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr

from pccmodels._conditional.local_family import STRONGEST_TAU, WEAKEST_TAU
from pccmodels._families.family import Family
from pccmodels._parameters.parameter import Parameter
from pccmodels._scales import inside

_SCORES = np.linspace(-5.5, 5.5, 23)  # The trapezoid rule converges quickly in normal scores.
_COARSE = np.linspace(0, 1, 97)
_FINE = np.linspace(0, 1, 4097)
_STEP = 1e-4


class StabilisingScale(NamedTuple):
    """Parameter values, and the integral up to each of the square root of the information."""

    values: np.ndarray
    distances: np.ndarray

    def distance(self, values: np.ndarray) -> np.ndarray:
        """Transform parameter values to the variance-stabilising scale."""
        return np.interp(values, self.values, self.distances)

    def moved(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Shift parameter values on this scale by `errors`, in standard errors of one row."""
        return np.interp(self.distance(values) + errors, self.distances, self.values)


def _value_at(parameter: Parameter, place: np.ndarray) -> np.ndarray:
    """Map positions in [0, 1] to parameter values over all taus, more densely near the ends."""
    if parameter.signed:
        return parameter.at(np.tanh((2 * place - 1) * np.arctanh(STRONGEST_TAU)))
    low, high = logit([WEAKEST_TAU, STRONGEST_TAU])
    return parameter.at(expit(low + place * (high - low)))


def _information(family: Family, others: tuple[float, ...], places: np.ndarray) -> np.ndarray:
    """Return the Fisher information at each position, with the position as the parameter."""
    parameter = family.parameters[0]
    values = _value_at(parameter, places)
    steps = _value_at(parameter, places + _STEP / 2) - _value_at(parameter, places - _STEP / 2)
    u, p = (ndtr(z).reshape(-1, 1) for z in np.meshgrid(_SCORES, _SCORES))
    weights = np.exp(-0.5 * np.add.outer(_SCORES**2, _SCORES**2)).ravel()
    v = inside(family.make([values, *others]).hinv1(u, p))
    below = family.make([values - steps / 2, *others]).logpdf(u, v)
    above = family.make([values + steps / 2, *others]).logpdf(u, v)
    return np.average(((above - below) / _STEP) ** 2, axis=0, weights=weights)


@lru_cache(64)
def stabilising_scale(family: Family, others: tuple[float, ...]) -> StabilisingScale:
    """Tabulate the transformation of a family's first parameter, with the others held fixed."""
    log_roots = 0.5 * np.log(_information(family, others, _COARSE))
    middles = (_FINE[1:] + _FINE[:-1]) / 2
    pieces = np.exp(np.interp(middles, _COARSE, log_roots)) * np.diff(_FINE)
    return StabilisingScale(_value_at(family.parameters[0], _FINE), np.r_[0, np.cumsum(pieces)])
