"""What a margin provides."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any, ClassVar

import numpy as np

from pccmodels._data import Label
from pccmodels._families.parameter import Parameter
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, at_least, at_most, where
from pccmodels._kernels.jit import Formula
from pccmodels._kernels.probability import saturate
from pccmodels._tensors import Tensor


class Margin:
    """A univariate family, named and parametrised as the PyMC distribution of the same name.

    A subclass writes `logpdf(x, ...)`, `logit(x, ...)` (of the CDF), its inverse
    `quantile(logit, ...)`, and `start(data)`, which gives a fit its starting values.
    """

    parameters: ClassVar[tuple[Parameter, ...]]
    support: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    by_name: ClassVar[dict[str, type[Margin]]] = {}
    logpdf: ClassVar[Any]
    logit: ClassVar[Any]
    quantile: ClassVar[Any]
    start: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        cls.parameters = tuple(
            value for value in vars(cls).values() if isinstance(value, Parameter)
        )
        Margin.by_name[cls.__name__] = cls

    @classmethod
    def formula(cls) -> Formula:
        """Give the formula of (x, parameters) -> (log density, logit of the CDF)."""
        return Formula(_forward, (cls,))

    @classmethod
    def forward(cls, x: Tensor, parameters: Sequence[Tensor] | np.ndarray) -> list[Tensor]:
        """Compute the log density and the logit of the CDF."""
        return apply(cls.formula(), [x], list(parameters), count=2)

    @classmethod
    def backward(cls, logit: Tensor, parameters: Sequence[Tensor] | np.ndarray) -> Tensor:
        """Compute the quantile of the probability with this logit."""
        return apply(Formula(_backward, (cls,)), [logit], list(parameters))[0]

    @staticmethod
    def straighten(values: np.ndarray) -> np.ndarray:
        """Give parameters with the same ranges, in which the likelihood has no curved ridge."""
        return values

    @staticmethod
    def unstraighten(straight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Undo `straighten`: give the parameters, and their first and second derivatives."""
        return straight, np.eye(len(straight)), np.zeros((len(straight),) * 3)

    @classmethod
    def check(cls, column: np.ndarray, name: Label) -> None:
        """Refuse data outside the support."""
        low, high = cls.support
        if (outside := (column <= low) | (column >= high)).any():
            raise ValueError(
                f"Column {name!r} has {outside.sum()} values, such as {column[outside][0]:g}, "
                f"outside ({low:g}, {high:g}), where its {cls.__name__} margin lives. Choose "
                "another margin, or drop those rows."
            )


def _invalid(margin: type[Margin], values: Sequence[Expr]) -> Expr:
    return reduce(
        or_, (p.excludes(value) for p, value in zip(margin.parameters, values, strict=True))
    )


def _forward(margin: type[Margin], x: Expr, *values: Expr) -> list[Value]:
    (low, high), invalid = margin.support, _invalid(margin, values)
    logit = where(x <= low, -math.inf, where(x >= high, math.inf, margin.logit(x, *values)))
    return [
        where(invalid | (x <= low) | (x >= high), -math.inf, margin.logpdf(x, *values)),
        where(invalid, 0, logit),
    ]


def _backward(margin: type[Margin], logit: Expr, *values: Expr) -> list[Value]:
    # A draw must have a density, so it may not round to an end of the support.
    low, high = margin.support
    x = at_least(margin.quantile(saturate(logit), *values), 1e-307 if low == 0 else -1e308)
    return [where(_invalid(margin, values), math.nan, at_most(x, math.nextafter(high, 0)))]


def margin_of_class(distribution: Any, name: Label) -> type[Margin]:
    """Find the margin that a PyMC distribution class stands for."""
    if not isinstance(distribution, type):
        raise TypeError(
            f"The margin of {name!r} must be a class such as pm.Gamma, whose parameters are then "
            f"estimated, not {distribution!r}. For known margins pass their CDF values as the data."
        )
    ours = distribution.__module__.startswith(("pymc.", "pccmodels."))
    if ours and distribution.__name__ in Margin.by_name:
        return Margin.by_name[distribution.__name__]
    if any(base.__name__ == "Discrete" for base in distribution.__mro__):
        raise ValueError(
            f"The margin of {name!r}, {distribution.__name__}, is discrete. A vine's density holds "
            "for continuous margins only."
        )
    raise ValueError(
        f"fit cannot estimate the margin of {name!r}, {distribution.__name__}. It takes "
        f"{', '.join(Margin.by_name)}; for any other, declare a VineJoint and use find_mle."
    )
