"""The bivariate t CDF for whole degrees of freedom, as a finite sum (Dunnett and Sobel, 1954).

Let a and b be the quantiles over sqrt(nu), and hold them fixed. Raising the degrees of freedom from
m - 1 to m + 1 adds c(m) a (1 + a^2)^(-m/2) 2 F_m(r) to the CDF, and the same with b for a. Here r
is the standardised residual of b given a, F_m is its t CDF, and

    c(m) = Gamma(m / 2) / (4 sqrt(pi) Gamma((m + 1) / 2)).

The terms have both signs, so the error is absolute: about 1e-16 for each.
"""

from __future__ import annotations

import math

from pccmodels._kernels.elementary import angle, nearest_integer
from pccmodels._kernels.expression import Expr, Value, iterate, sqrt, where, wrap

LARGEST_NU = 30


def _sum_of_terms(a: Expr, r: Expr, nu: Expr, is_even: Expr) -> Expr:
    """Sum the terms in a, over m = nu - 1, nu - 3 and so on, down to 1 or 2."""
    shrink_a = 1 / (1 + a * a)
    shrink_r = 1 / (1 + r * r)

    def add_term(index: Expr, total: Expr, m: Expr, *state: Expr) -> list[Value]:
        factor, conditional, increment = state  # c(m) a (1 + a^2)^(-m/2), F_m and F_(m+2) - F_m.
        return [
            total + 2 * factor * conditional,
            m + 2,
            factor * shrink_a * m / (m + 1),
            conditional + increment,
            increment * shrink_r * (m + 1) / (m + 2),
        ]

    root_r = sqrt(shrink_r)
    at_one = [wrap(1), a * sqrt(shrink_a) / 4, 0.5 + angle(r, 1) / math.pi, r * shrink_r / math.pi]
    at_two = [
        wrap(2),
        a * shrink_a / (2 * math.pi),
        0.5 + r * root_r / 2,
        r * root_r * shrink_r / 4,
    ]
    start = [where(is_even, *pair) for pair in zip(at_one, at_two, strict=True)]
    total, *_ = iterate([0, *start], add_term, LARGEST_NU // 2, active=lambda _, m, *__: m < nu)
    return total


def t_pair_cdf(a: Expr, b: Expr, rho: Expr, nu: Expr) -> Expr:
    """Return P(X <= a sqrt(nu), Y <= b sqrt(nu)), for a whole nu up to `LARGEST_NU`."""
    is_even = abs(2 * nearest_integer(0.5 * nu) - nu) < 0.5
    unexplained = (1 - rho) * (1 + rho)
    gap = b - rho * a
    # With 0 or 1 degree of freedom the CDF is a normal orthant probability, a sum of angles.
    for_zero = angle(rho, sqrt(unexplained))
    cosine = sqrt(unexplained * (1 + a * a) + gap * gap)
    for_one = angle(a, 1) + angle(b, 1) + angle(rho + a * b, cosine)
    total = 0.25 + where(is_even, for_zero, for_one) / (2 * math.pi)
    for x, y in ((a, b), (b, a)):
        residual = (y - rho * x) / sqrt(unexplained * (1 + x * x))
        total = total + _sum_of_terms(x, residual, nu, is_even)
    return total
