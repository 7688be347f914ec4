"""The base class of parametric families of margins, and the formulas derived from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np

from pccmodels._families.wiring import InputStage
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, is_nan, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.probability import saturate
from pccmodels._parameters.parameter import Parameter, declared_parameters, outside_range
from pccmodels._parameters.reparameterisation import Reparameterisation
from pccmodels._tensors import Tensor, TensorLike, TensorVariable

Number: TypeAlias = Any
"""A float or a PyTensor variable, whose arithmetic the type checker cannot follow."""


class MarginFamily:
    """A univariate family, named and parametrised as the PyMC distribution of the same name.

    A subclass declares its parameters and defines `start` and three formulas: `logpdf(x, ...)`,
    `logit(x, ...)` (of the CDF) and its inverse `quantile(logit, ...)`.
    """

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    support: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    discrete: ClassVar[bool] = False
    has_density_at_zero: ClassVar[bool] = False  # The support starts at 0, with a finite density.
    is_estimable: ClassVar[bool] = True  # If not, it can be used only in a PyMC model.
    reparameterisation: ClassVar[Reparameterisation | None] = None
    location: ClassVar[str] = "mu"  # The parameter that a regression's first formula is for.
    by_mean: ClassVar[type[MarginFamily] | None] = None  # Its form in a regression, if another.
    title: ClassVar[str]
    by_name: ClassVar[dict[str, type[MarginFamily]]] = {}

    logpdf: ClassVar[Callable[..., Expr]]
    logit: ClassVar[Callable[..., Expr]]
    quantile: ClassVar[Callable[..., Expr]]

    def __init_subclass__(cls) -> None:
        cls.parameters = declared_parameters(cls) or cls.parameters
        cls.title = cls.__name__
        cls.by_mean = None
        if cls.parameters:  # A class without parameters is an abstract base.
            cls.by_name[cls.__name__] = cls

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        """Return starting values for a fit to these data."""
        raise NotImplementedError

    @classmethod
    def support_at(cls, *values: Number) -> tuple[Number, Number]:
        """Return the support, a subset of `support`, at parameter values that may be symbolic."""
        return cls.support

    @staticmethod
    def from_pymc(pymc_values: Sequence[TensorVariable]) -> Sequence[TensorVariable]:
        """Return the family's parameters, given those of PyMC's random variable."""
        return pymc_values

    @classmethod
    def input_stage(cls) -> InputStage:
        """Return the input stage by which a network reads a column of this family."""
        return InputStage(
            Formula(_input_formula, (cls,)), len(cls.parameters), is_interval=cls.discrete
        )

    @classmethod
    def log_density_formula(cls) -> Formula:
        """Return the formula of the log density alone, for valid data and parameters."""
        return Formula(_log_density, (cls,))

    @classmethod
    def forward(cls, x: Tensor, values: Sequence[TensorLike]) -> list[Tensor]:
        """Compute the log density and the logit of F(x), preceded by that of F(x-) if discrete."""
        return apply(Formula(forward_formula, (cls,)), [x], values, count=3 if cls.discrete else 2)

    @classmethod
    def backward(cls, logit: Tensor, values: Sequence[TensorLike]) -> Tensor:
        """Compute the quantile of the probability with this logit."""
        [x] = apply(Formula(_backward, (cls,)), [logit], values)
        return x

    @classmethod
    def outside(cls, x: np.ndarray) -> np.ndarray:
        """Return whether each value lies outside the support."""
        low, high = cls.support
        return (x <= low) | (x >= high)

    @classmethod
    def support_in_words(cls) -> str:
        """Describe the support, for a message."""
        return "({:g}, {:g})".format(*cls.support)

    @classmethod
    def anywhere(cls, x: Expr, *values: Expr) -> list[Expr]:
        """Return the log density and the logits of the ends, for x in or outside the support."""
        low, high = cls.support
        logit = where(x <= low, -math.inf, where(x >= high, math.inf, cls.logit(x, *values)))
        is_below = x < low if cls.has_density_at_zero else x <= low
        return [where(is_below | (x >= high), -math.inf, cls.logpdf(x, *values)), logit]

    @classmethod
    def draw_at(cls, logit: Expr, *values: Expr) -> Expr:
        """Return the quantile, kept strictly inside the support so that it has a density."""
        low, high = cls.support
        least = 1e-307 if low == 0 else math.nextafter(low, math.inf)
        return cls.quantile(logit, *values).clip(least, math.nextafter(high, -math.inf))


def forward_formula(family: type[MarginFamily], x: Expr, *values: Expr) -> list[Expr]:
    """Return the log density and the logits of the ends, for any x and any parameter values."""
    invalid = outside_range(family.parameters, values)
    log_density, *ends = family.anywhere(x, *values)
    return [where(invalid, -math.inf, log_density), *(where(invalid, 0, end) for end in ends)]


def _log_density(family: type[MarginFamily], x: Expr, *values: Expr) -> list[Value]:
    return [family.logpdf(x, *values)]


def _input_formula(family: type[MarginFamily], x: Expr, *values: Expr) -> list[Value]:
    log_density, *ends = forward_formula(family, x, *values)
    return [where(is_nan(ends[-1]), ends[-1], log_density), *map(saturate, ends)]


def _backward(family: type[MarginFamily], logit: Expr, *values: Expr) -> list[Value]:
    x = family.draw_at(saturate(logit), *values)
    return [where(outside_range(family.parameters, values), math.nan, x)]
