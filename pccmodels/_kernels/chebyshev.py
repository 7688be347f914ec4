"""Smooth functions on [-1, 1] or its square, as polynomials fitted when a kernel is compiled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.fft import dct

from pccmodels._kernels.expression import Expr, Primitive, node


def _to_monomials(values: np.ndarray) -> np.ndarray:
    """Interpolate values at the Chebyshev points along axis 0; return monomial coefficients."""
    size = len(values)
    series = dct(values.astype(np.longdouble), type=2, axis=0) / size
    series[0] /= 2
    basis = np.zeros((size, size), np.longdouble)
    for k in range(size):
        basis[: k + 1, k] = chebyshev.cheb2poly([0] * k + [1])
    return basis @ series


@dataclass(frozen=True, repr=False)
class ChebyshevApproximation:
    """A function of one or two variables, interpolated at `sizes` Chebyshev points."""

    function: Callable[..., np.ndarray]
    sizes: tuple[int, ...]

    def __repr__(self) -> str:
        return f"{self.function.__name__}{self.sizes}"

    def __call__(self, *variables: Expr) -> Expr:
        return _derivative(self, orders=(0,) * len(self.sizes))(*variables)

    def derivative_in_last(self, *variables: Expr) -> Expr:
        """Return the approximation's partial derivative in the last variable."""
        return _derivative(self, orders=(0,) * (len(self.sizes) - 1) + (1,))(*variables)


@cache
def _fit(approximation: ChebyshevApproximation) -> np.ndarray:
    """Return the interpolant's monomial coefficients, with an axis for each variable."""
    points = [np.cos(np.pi * (np.arange(size) + 0.5) / size) for size in approximation.sizes]
    values = approximation.function(*np.meshgrid(*points, indexing="ij"))
    for _ in approximation.sizes:
        values = _to_monomials(values).T
    return values


def coefficients(approximation: ChebyshevApproximation, orders: tuple[int, ...]) -> np.ndarray:
    """Return the monomial coefficients of a partial derivative."""
    powers = _fit(approximation)
    for axis, order in enumerate(orders):
        powers = polynomial.polyder(powers, order, axis=axis)
    return powers.astype(float)


@cache
def _derivative(approximation: ChebyshevApproximation, orders: tuple[int, ...]) -> Primitive:
    """Return the partial derivative of the given order in each variable, as a primitive."""

    def expand(x: Expr, y: Expr | None = None) -> Expr:
        data = (approximation, orders)
        # Fixing y leaves one polynomial in x: for a scalar y, that is done outside the row loop.
        table = node("coefficients", data=data) if y is None else node("collapse", y, data=data)
        return node("polynomial", x, table, data=approximation.sizes[0] - orders[0])

    def chain(result: Expr, *arguments: Expr) -> Expr:
        variables, tangents = arguments[: len(orders)], arguments[len(orders) :]
        total = 0 * result
        for axis, tangent in enumerate(tangents):
            raised = tuple(order + (k == axis) for k, order in enumerate(orders))
            total = total + _derivative(approximation, raised)(*variables) * tangent
        return total

    return Primitive(f"{approximation}{orders}", expand, chain)
