"""Identify user-defined families by a fingerprint: their log density at fixed points.

A name is not enough: a class may reuse a built-in family's, or be redefined with other formulas.
"""

from __future__ import annotations

import numpy as np

from pccmodels._families import PairCopula
from pccmodels._families.family import Family, family_of, form_of, values_of

# Saved files store log densities at these points, so the points must never change.
_U = np.array([0.02, 0.3, 0.85, 0.97])
_V = np.array([0.05, 0.6, 0.1, 0.99])
_STRENGTH = 0.3
_LARGEST = 1e300
_TOLERANCE = 1e-6


def fingerprint(pair: PairCopula) -> np.ndarray:
    """Return the log density at the fixed points, with a moderate value for any free parameter."""
    form = form_of(pair)
    if form.family.has_surface and form.surface is None:
        return np.empty(0)
    values = [
        parameter.at(_STRENGTH) if value is None else np.resize(np.asarray(value), len(_U))
        for parameter, value in zip(form.family.parameters, values_of(pair), strict=True)
    ]
    # A vine evaluates the family's formulas, so ignore any override of the public method.
    logs = np.asarray(PairCopula.logpdf(form.make(values), _U, _V))
    return np.nan_to_num(logs, posinf=_LARGEST, neginf=-_LARGEST)


def has_fingerprint(pair: PairCopula, expected: np.ndarray) -> bool:
    """Return whether the pair-copula's fingerprint equals `expected`, up to rounding."""
    found = fingerprint(pair)
    return found.shape == expected.shape and np.allclose(found, expected, _TOLERANCE, _TOLERANCE)


def _names(family: Family) -> list[str]:
    return [parameter.name for parameter in family.parameters]


def as_built_in(pair: PairCopula) -> PairCopula:
    """Return the equivalent copula of the built-in parent family, or `pair` if there is none."""
    form = form_of(pair)
    families = (family_of(base) for base in type(pair).__mro__ if issubclass(base, PairCopula))
    parent = next(family for family in families if family.is_built_in)
    if parent is form.family or _names(parent) != _names(form.family):
        return pair
    if parent.copula is PairCopula:
        return pair
    try:
        plain = form._replace(family=parent).make(values_of(pair))
    except ValueError:  # The subclass has a wider range, or more rotations.
        return pair
    return plain if has_fingerprint(plain, fingerprint(pair)) else pair


def exportable(pair: PairCopula, library: str) -> PairCopula:
    """Return the equivalent built-in copula, or raise `ValueError` if there is none."""
    plain = as_built_in(pair)
    if not form_of(plain).family.is_built_in:
        raise ValueError(
            f"{library} has no {type(pair).__name__} family like yours. Refit that edge with a "
            "built-in one."
        )
    return plain
