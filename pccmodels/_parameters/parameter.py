"""What a family, of pair-copulas or of margins, says about each of its parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any, Self, TypeAlias, overload

import numpy as np

from pccmodels._kernels.elementary import exp
from pccmodels._kernels.expression import Expr, wrap
from pccmodels._tensors import Tensor, TensorLike, any_symbolic, is_symbolic

if TYPE_CHECKING:
    from typing_extensions import TypeIs

    from pccmodels._families.base import PairCopula

ParameterValue: TypeAlias = TensorLike | Callable[..., TensorLike] | None
"""A number, a value per row, a PyTensor variable, a function of conditioning variables, or None."""

HeldValue: TypeAlias = float | Tensor | Callable[..., TensorLike] | None
"""What a pair-copula makes of one: numbers become a float, or an array that cannot be changed."""

LARGEST = 1e6
"""Where a fit stops looking along an unbounded parameter: tau is past 0.99999 by then."""


def is_function(value: ParameterValue) -> TypeIs[Callable[..., TensorLike]]:
    """Tell whether a parameter is a function of the conditioning variables."""
    return callable(value) and not is_symbolic(value)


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
        its start, and the default prior is uniform in the strength. It must accept numbers, arrays
        and a formula's expressions, and give the same.
    signed
        Whether the strength runs over (-1, 1) and not (0, 1).
    search
        The interval that a fit searches, if that is not the range.
    reciprocal
        Whether the likelihood is nearer to quadratic in 1 / value, as for degrees of freedom.
    logarithmic
        Whether it is nearer to quadratic in the log of the value or, within [0, 1], in its logit,
        although the range takes in an end at which that is infinite.
    stops_short
        Whether an estimate at an end of `search` is a poor fit, and not near a limit of the family.
    link
        Set on a family's first parameter if that alone decides tau.
    """

    low: float
    high: float
    ends: str = "[)"
    at: Callable[[Any], Any] = field(default=lambda strength: strength)
    signed: bool = False
    search: tuple[float, float] | None = None
    reciprocal: bool = False
    logarithmic: bool = False
    stops_short: bool = False
    link: Link | None = None
    name: str = field(init=False, default="")

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, instance: PairCopula, owner: type | None = None) -> HeldValue: ...
    @overload
    def __get__(self, instance: object, owner: type | None = None) -> Self: ...
    def __get__(self, instance: Any, owner: type | None = None) -> Self | HeldValue:
        """Give a pair-copula's value, as in `pair.theta`; on its class, the description."""
        if instance is None:
            return self
        return instance._values[instance._parameters.index(self)]  # noqa: SLF001

    @property
    def bounds(self) -> tuple[float, float]:
        """The closed interval that a fit searches."""
        return self.search or (max(self.low, -LARGEST), min(self.high, LARGEST))

    @property
    def interval(self) -> str:
        """The range, as text."""
        return f"{self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"

    def contains(self, value: np.ndarray | float) -> np.ndarray | bool:
        """Tell whether numbers lie in the range."""
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        return above & below

    def excludes(self, value: Expr) -> Expr:
        """Tell whether an expression lies outside the range; NaN does not."""
        below = value < self.low if self.ends[0] == "[" else value <= self.low
        above = value > self.high if self.ends[1] == "]" else value >= self.high
        return below | above

    def accept(self, value: ParameterValue, owner: str, advice: str = "") -> HeldValue:
        """Check a value, and copy it if it is an array. `advice` is for one below the range."""
        if value is None or is_symbolic(value) or callable(value):
            return value
        if isinstance(value, float) and self.contains(value):
            return float(value)
        if isinstance(value, list | tuple) and any_symbolic(value):
            raise TypeError(f"{owner}: join the variables for {self.name} with pm.math.stack.")
        try:
            numbers = np.array(value, dtype=float)
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"{owner}: {self.name} must be a number, an array, a PyTensor variable or a "
                f"function, not {value!r}."
            ) from error
        valid = np.asarray(self.contains(numbers))
        if not valid.all():
            wrong = numbers[~valid].flat[0]
            raise ValueError(
                f"{owner}: {self.name} must lie in {self.interval}, not {wrong:g}."
                + (advice if wrong < self.low and math.isfinite(wrong) else "")
            )
        numbers.flags.writeable = False
        return numbers if numbers.ndim else float(numbers)


def declared_parameters(owner: type) -> tuple[Parameter, ...]:
    """List the parameters in a class's own body, in their order."""
    return tuple(value for value in vars(owner).values() if isinstance(value, Parameter))


def outside_range(parameters: Sequence[Parameter], values: Sequence[Expr]) -> Expr:
    """Tell whether any value is outside its parameter's range."""
    verdicts = [p.excludes(value) for p, value in zip(parameters, values, strict=True)]
    return reduce(or_, verdicts) if verdicts else wrap(1) < 0
