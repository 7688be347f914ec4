"""Limiting cases of the families, at which other libraries' formulas divide by zero."""

from __future__ import annotations

from typing import Any

import numpy as np

from pccmodels._families import (
    BB1,
    BB7,
    Clayton,
    Frank,
    Gumbel,
    Independence,
    Joe,
    PairCopula,
    Tawn,
)
from pccmodels._families.family import form_of, parameter_array

_AT_ONE = 1e-7  # Fits stop this far below a Tawn weight of 1, where derivatives are infinite.


def simplest_equal(pair: PairCopula) -> PairCopula:
    """Return the simpler copula to which `pair` reduces at a parameter bound, or else `pair`."""
    rotation = pair.rotation
    described: tuple[Any, ...] = (pair, *parameter_array(pair).tolist())
    match described:
        case (Frank() | Clayton(), 0) | (Joe(), 1) | (Tawn(), _, _, 1):
            return Independence()
        case (Tawn(), 0, _, _) | (Tawn(), _, 0, _):
            return Independence()
        case BB1(), 0, delta:
            return Gumbel(delta, rotation=rotation)
        case BB7(), theta, 0:
            return simplest_equal(Joe(theta, rotation=rotation))
        case Tawn(), psi1, psi2, theta:
            weights = np.where(np.array([psi1, psi2]) > 1 - _AT_ONE, 1, [psi1, psi2])
            return form_of(pair).make([*weights, theta])
    return pair
