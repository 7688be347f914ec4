"""What a family says about each of its parameters."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from pccmodels._kernels.elementary import exp
from pccmodels._kernels.expression import Expr
from pccmodels._tensors import Tensor, TensorLike, any_symbolic, is_symbolic

ParameterValue: TypeAlias = TensorLike | Callable[..., TensorLike] | None
"""A number, a value per row, a PyTensor variable, a function of conditioning variables, or None."""

LARGEST = 1e6
"""Where a fit stops looking along an unbounded parameter: tau is past 0.99999 by then."""


@dataclass(frozen=True)
class Link:
    """The scale on which a local likelihood is a polynomial."""

    forward: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[Expr], Expr]


def log_link(offset: float = 0.0) -> Link:
    """Make the link log(theta - offset)."""
    return Link(lambda theta: np.log(theta - offset), lambda eta: offset + exp(eta))


@dataclass(eq=False)
class Parameter:
    """A parameter's range, and how fits and priors move through it.

    Attributes
    ----------
    low, high, ends
        The mathematical range; `ends` holds its two brackets, as in "[)".
    at
        The value at a given strength of dependence, which is roughly Kendall's tau. It gives a fit
        its start, and the default prior is uniform in the strength. It must accept arrays and
        PyTensor variables.
    signed
        Whether the strength runs over (-1, 1) and not (0, 1).
    search
        The interval that a fit searches, if that is not the range.
    reciprocal
        Whether the likelihood is nearer to quadratic in 1 / value, as for degrees of freedom.
    """

    low: float
    high: float
    ends: str = "[)"
    at: Callable[[Any], Any] = field(default=lambda strength: strength)
    signed: bool = False
    search: tuple[float, float] | None = None
    reciprocal: bool = False
    link: Link | None = None
    name: str = field(init=False, default="")

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self if instance is None else instance._values[instance._parameters.index(self)]

    @property
    def bounds(self) -> tuple[float, float]:
        """The closed interval that a fit searches."""
        return self.search or (max(self.low, -LARGEST), min(self.high, LARGEST))

    @property
    def interval(self) -> str:
        """The range, as text."""
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"

    def contains(self, value: Any) -> Any:
        """Tell whether numbers lie in the range."""
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        return above & (value <= self.high if self.ends[1] == "]" else value < self.high)

    def excludes(self, value: Expr) -> Expr:
        """Tell whether an expression lies outside the range; NaN does not."""
        below = value < self.low if self.ends[0] == "[" else value <= self.low
        return below | (value > self.high if self.ends[1] == "]" else value >= self.high)

    def accept(self, value: Tensor, owner: str, advice: str = "") -> Tensor:
        """Check a value, and copy it if it is an array."""
        if value is None or is_symbolic(value) or callable(value):
            return value
        if isinstance(value, list | tuple) and any_symbolic(value):
            raise TypeError(f"{owner}: join the variables for {self.name} with pm.math.stack.")
        try:
            numbers = np.array(value, dtype=float)
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"{owner}: {self.name} must be a number, an array, a PyTensor variable or a "
                f"function, not {value!r}."
            ) from error
        inside = self.contains(numbers)
        if not inside.all():
            wrong = numbers[~inside].flat[0]
            raise ValueError(
                f"{owner}: {self.name} must lie in {self.interval}, not {wrong:g}."
                + (advice if wrong < self.low and math.isfinite(wrong) else "")
            )
        numbers.flags.writeable = False
        return numbers if numbers.ndim else float(numbers)
