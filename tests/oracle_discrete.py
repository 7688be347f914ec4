"""The discrete pair-copula construction in mpmath, by plain differences at high precision."""

import functools

import mpmath as mp
import numpy as np

from tests import oracle


class _Pair:
    """A pair-copula's CDF, h-functions and density on the closed unit square."""

    def __init__(self, pair, parameters):
        self.family = type(pair).__name__
        self.parameters = parameters
        self.at = functools.cache(
            lambda u, v: oracle.evaluate(self.family, pair.rotation, u, v, *parameters)
        )
        self.cdf = functools.cache(self._cdf)  # Both h-functions need each corner of a cell.

    def _cdf(self, u, v):
        if u in (0, 1) or v in (0, 1):
            return u * v
        return self.at(u, v)["cdf"] if self.family in oracle.CDFS else self._elliptical(u, v)

    def _elliptical(self, u, v):
        rho, nu = (*self.parameters, None)[:2]
        top, y = mp.asinh(oracle.quantile(u, nu)), oracle.quantile(v, nu)

        def integrand(s):
            x = mp.sinh(s)
            pdf = mp.exp(oracle.t_logpdf(x, nu)) if nu else mp.npdf(x)
            return pdf * mp.cosh(s) * oracle.copula_conditional(x, y, rho, nu)[1]

        bottom = mp.asinh(oracle.quantile(u * mp.eps, nu))
        knots = [top - (top - bottom) * share for share in (1, 0.3, 0.1, 0.03, 0)]
        return mp.quad(integrand, knots, method="gauss-legendre")

    def second_given_first(self, cell, v):
        left, right = cell
        if v in (0, 1):
            return v
        if left == right:
            return self.at(right, v)["hfunc1"]
        return (self.cdf(right, v) - self.cdf(left, v)) / (right - left)

    def first_given_second(self, u, cell):
        left, right = cell
        if u in (0, 1):
            return u
        if left == right:
            return self.at(u, right)["hfunc2"]
        return (self.cdf(u, right) - self.cdf(u, left)) / (right - left)

    def step(self, a, b):
        """Give the log density relative to the margins, and each cell given the other."""
        first = [self.first_given_second(u, b) for u in a]
        second = [self.second_given_first(a, v) for v in b]
        if a[0] == a[1] and b[0] == b[1]:
            return self.at(a[1], b[1])["logpdf"], first, second
        before, after = (a, first) if b[0] == b[1] else (b, second)
        return mp.log((after[1] - after[0]) / (before[1] - before[0])), first, second


def logpdf_at(vine, left, right, parameters):
    """Give one row's log density, at the working precision."""
    cells = [[mp.mpf(float(x)) for x in ends] for ends in zip(left, right, strict=True)]
    known = {(name, frozenset()): cell for name, cell in zip(vine.names, cells, strict=True)}
    values, total = iter(parameters), 0
    for edge in vine.edges:
        given = frozenset(edge.given)
        pair = _Pair(edge.copula, [next(values) for _ in edge.copula.parameters])
        term, first, second = pair.step(known[edge.first, given], known[edge.second, given])
        known[edge.first, given | {edge.second}] = first
        known[edge.second, given | {edge.first}] = second
        total += term
    return total


def logpdf(vine, left, right, digits=60):
    """Give one row's log density, to double precision."""

    def compute():
        value = logpdf_at(vine, left, right, list(map(mp.mpf, vine.parameters)))
        return [value + mp.mpf(10) ** -15 if mp.isfinite(value) else None]

    return oracle.stable(compute, digits)[0]


def derivatives(vine, left, right, digits=200):
    """Give one row's gradient and Hessian in the parameters."""
    with mp.workdps(digits):
        point = list(map(mp.mpf, vine.parameters))
        steps = [mp.mpf(10) ** -20] * len(point)
        return oracle.jet(lambda *values: logpdf_at(vine, left, right, values), point, steps)


def random_cells(rng, shape, deepest=14):
    """Draw points, and narrow, wide and open-ended cells, in the middle and in both tails."""
    reach = deepest * np.log(10)
    middle = np.where(
        rng.random(shape) < 0.5, rng.normal(0, 1.5, shape), rng.uniform(-reach, reach, shape)
    )
    kind = rng.integers(7, size=shape)
    lengths = [0.0, 10 ** rng.uniform(-9, -2, shape), 10 ** rng.uniform(-2, 1.3, shape)]
    length = np.select([kind == 0, kind < 3], lengths[:2], lengths[2])
    left, right = (1 / (1 + np.exp(-middle - side * length / 2)) for side in (-1, 1))
    return np.where(kind == 5, 0.0, left), np.where(kind == 6, 1.0, right)
