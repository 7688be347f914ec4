"""The description of a parameter of a pair-copula family or a margin family."""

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

StoredValue: TypeAlias = float | Tensor | Callable[..., TensorLike] | None
"""A `ParameterValue` as a pair-copula stores it: numbers become a float or a read-only array."""

LARGEST = 1e6
"""The search bound for an unbounded parameter, at which tau exceeds 0.99999."""


def is_function(value: ParameterValue) -> TypeIs[Callable[..., TensorLike]]:
    """Return whether a parameter is a function of the conditioning variables."""
    return callable(value) and not is_symbolic(value)


@dataclass(frozen=True)
class Link:
    """A link function: the scale on which a local likelihood models a parameter by a polynomial."""

    forward: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[Expr], Expr]


def log_link(offset: float = 0.0) -> Link:
    """Return the link log(theta - offset)."""
    return Link(lambda theta: np.log(theta - offset), lambda eta: offset + exp(eta))


@dataclass(eq=False)
class Parameter:
    """A parameter's range, and its settings for optimisation and default priors.

    Attributes
    ----------
    low, high, ends
        The mathematical range; `ends` holds its two brackets, as in "[)".
    at
        The value at a given strength of dependence, which is approximately Kendall's tau. It gives
        a fit its starting value, and the default prior is uniform in the strength. It must accept
        numbers, arrays and a formula's expressions, and return the same type.
    signed
        Whether the strength runs over (-1, 1) and not (0, 1).
    search
        The interval that a fit searches, if that is not the range.
    reciprocal
        Whether the likelihood is nearer to quadratic in 1 / value, as for degrees of freedom.
    logarithmic
        Whether the likelihood is nearer to quadratic in the log of the value or, within [0, 1], in
        its logit, although the range includes an end at which that transform is infinite.
    stops_short
        Whether an estimate on a bound of `search` signals a poor fit rather than a limiting case.
    link
        The link function, set on a family's first parameter if that alone determines tau.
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

    def named(self, name: str) -> Self:
        """Name a parameter that is no attribute of a class, and return it."""
        self.name = name
        return self

    def label_on(self, edge: str) -> str:
        """Return its label on an edge, such as "rho[a,b]" or, for a coefficient, "tau[a,b]~age"."""
        name, tilde, term = self.name.partition("~")
        return f"{name}[{edge}]{tilde}{term}"

    @overload
    def __get__(self, instance: PairCopula, owner: type | None = None) -> StoredValue: ...
    @overload
    def __get__(self, instance: object, owner: type | None = None) -> Self: ...
    def __get__(self, instance: Any, owner: type | None = None) -> Self | StoredValue:
        """Return a pair-copula's value, as in `pair.theta`; on the class, this descriptor."""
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
        """Return whether numbers lie in the range."""
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        return above & below

    def excludes(self, value: Expr) -> Expr:
        """Return whether an expression lies outside the range; NaN does not."""
        below = value < self.low if self.ends[0] == "[" else value <= self.low
        above = value > self.high if self.ends[1] == "]" else value >= self.high
        return below | above

    def accept(self, value: ParameterValue, owner: str, advice: str = "") -> StoredValue:
        """Validate and return a value, copying an array. `advice` is for values below the range."""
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
    """Return the parameters declared in a class's own body, in order."""
    return tuple(value for value in vars(owner).values() if isinstance(value, Parameter))


def outside_range(parameters: Sequence[Parameter], values: Sequence[Expr]) -> Expr:
    """Return whether any value is outside its parameter's range."""
    outside = [p.excludes(value) for p, value in zip(parameters, values, strict=True)]
    return reduce(or_, outside) if outside else wrap(1) < 0
