"""The formulas of Kendall's tau, its inverse, and tail dependence."""

from __future__ import annotations

import math

from pccmodels._families.family import Family
from pccmodels._kernels.expression import Expr, Value, is_nan, where
from pccmodels._parameters.parameter import outside_range

_TAU_TOLERANCE = 1e-9


def tau_formula(family: Family, sign: Expr, *parameters: Expr) -> list[Value]:
    """Return Kendall's tau, multiplied by the rotation's sign."""
    invalid = outside_range(family.parameters, parameters)
    return [where(invalid, math.nan, sign * family.tau(*parameters))]


def tails_formula(family: Family, sign_a: Expr, sign_b: Expr, *parameters: Expr) -> list[Value]:
    """Return the lower and upper tail dependence coefficients; 0 at rotations of 90 and 270."""
    lower, upper = family.tails(*parameters)
    invalid = outside_range(family.parameters, parameters)
    upright = sign_a + sign_b > 1
    upside_down = sign_a + sign_b < -1
    return [
        where(invalid, math.nan, where(upright, same, where(upside_down, opposite, 0)))
        for same, opposite in ((lower, upper), (upper, lower))
    ]


def from_tau_formula(family: Family, position: int, tau: Expr, *known: Expr) -> list[Value]:
    """Return the parameter value with this tau, or minus infinity (never valid) if none exists."""
    found = family.from_tau(position, tau, *known)
    error = family.tau(*known[:position], found, *known[position:]) - tau
    attained = (abs(error) < _TAU_TOLERANCE) & (abs(tau) < 1)
    return [where(is_nan(tau), tau, where(attained, found, -math.inf))]
