"""What a parametric family of margins writes, and the formulas that follow from it."""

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

    A subclass declares its parameters and writes `start` and three formulas:
    `logpdf(x, ...)`, `logit(x, ...)` (of the CDF) and its inverse `quantile(logit, ...)`.
    """

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    support: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    discrete: ClassVar[bool] = False
    has_density_at_zero: ClassVar[bool] = False  # Its support starts there, and it is finite.
    is_estimable: ClassVar[bool] = True  # If not, it serves only in a PyMC model.
    reparameterisation: ClassVar[Reparameterisation | None] = None
    by_name: ClassVar[dict[str, type[MarginFamily]]] = {}

    logpdf: ClassVar[Callable[..., Expr]]
    logit: ClassVar[Callable[..., Expr]]
    quantile: ClassVar[Callable[..., Expr]]

    def __init_subclass__(cls) -> None:
        cls.parameters = declared_parameters(cls) or cls.parameters
        if cls.parameters:  # One without any is a base for others.
            cls.by_name[cls.__name__] = cls

    @staticmethod
    def start(x: np.ndarray) -> list[float]:
        """Give the values from which a fit to these data starts."""
        raise NotImplementedError

    @classmethod
    def support_at(cls, *values: Number) -> tuple[Number, Number]:
        """Give the support at these values, which may be symbolic. It lies within `support`."""
        return cls.support

    @staticmethod
    def from_pymc(held: Sequence[TensorVariable]) -> Sequence[TensorVariable]:
        """Give the parameters, from those that PyMC's random variable holds."""
        return held

    @classmethod
    def input_stage(cls) -> InputStage:
        """Tell a network how to read a column under this family."""
        return InputStage(Formula(_enter, (cls,)), len(cls.parameters), is_interval=cls.discrete)

    @classmethod
    def log_density_formula(cls) -> Formula:
        """Give the log density alone, for values within the support and the ranges."""
        return Formula(_log_density, (cls,))

    @classmethod
    def forward(cls, x: Tensor, values: Sequence[TensorLike]) -> list[Tensor]:
        """Compute the log density and the logits of the value's ends."""
        return apply(Formula(forward_formula, (cls,)), [x], values, count=3 if cls.discrete else 2)

    @classmethod
    def backward(cls, logit: Tensor, values: Sequence[TensorLike]) -> Tensor:
        """Compute the quantile of the probability with this logit."""
        [x] = apply(Formula(_backward, (cls,)), [logit], values)
        return x

    @classmethod
    def outside(cls, x: np.ndarray) -> np.ndarray:
        """Tell which values lie outside the support."""
        low, high = cls.support
        return (x <= low) | (x >= high)

    @classmethod
    def support_in_words(cls) -> str:
        """Describe the support, for a message."""
        return "({:g}, {:g})".format(*cls.support)

    @classmethod
    def anywhere(cls, x: Expr, *values: Expr) -> list[Expr]:
        """Give the log density and the logits of the value's ends, outside the support too."""
        low, high = cls.support
        logit = where(x <= low, -math.inf, where(x >= high, math.inf, cls.logit(x, *values)))
        is_below = x < low if cls.has_density_at_zero else x <= low
        return [where(is_below | (x >= high), -math.inf, cls.logpdf(x, *values)), logit]

    @classmethod
    def draw_at(cls, logit: Expr, *values: Expr) -> Expr:
        """Give the quantile. It must have a density, so it never rounds to the support's end."""
        low, high = cls.support
        least = 1e-307 if low == 0 else math.nextafter(low, math.inf)
        return cls.quantile(logit, *values).clip(least, math.nextafter(high, -math.inf))


def forward_formula(family: type[MarginFamily], x: Expr, *values: Expr) -> list[Expr]:
    """Give the log density and the logits of the value's ends, at any x and any values."""
    invalid = outside_range(family.parameters, values)
    log_density, *ends = family.anywhere(x, *values)
    return [where(invalid, -math.inf, log_density), *(where(invalid, 0, end) for end in ends)]


def _log_density(family: type[MarginFamily], x: Expr, *values: Expr) -> list[Value]:
    return [family.logpdf(x, *values)]


def _enter(family: type[MarginFamily], x: Expr, *values: Expr) -> list[Value]:
    log_density, *ends = forward_formula(family, x, *values)
    return [where(is_nan(ends[-1]), ends[-1], log_density), *map(saturate, ends)]


def _backward(family: type[MarginFamily], logit: Expr, *values: Expr) -> list[Value]:
    x = family.draw_at(saturate(logit), *values)
    return [where(outside_range(family.parameters, values), math.nan, x)]
