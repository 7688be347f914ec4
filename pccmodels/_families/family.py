"""A family and a pair-copula as the rest of the package reads them.

A family's class is public, so its ranges and formulas have private names. This is the one module
that reads them from outside.
"""

# ruff: noqa: SLF001

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pccmodels._families.orientation import ORIENTATIONS, Kinds, Orientation
from pccmodels._families.surface import Surface
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.lookup import Lookup
from pccmodels._kernels.probability import Probability, Scale
from pccmodels._parameters.parameter import (
    HeldValue,
    Link,
    Parameter,
    ParameterValue,
    outside_range,
)

if TYPE_CHECKING:
    from pccmodels._families.base import PairCopula


class Sufficient(NamedTuple):
    """Statistics of a row, and the most likely parameters given the means of those."""

    statistics: Callable[[Probability, Probability], Sequence[Expr]]
    most_likely: Callable[..., Sequence[Expr]]


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """The ranges and formulas of an unrotated family. `PairCopula` describes each."""

    copula: type[PairCopula]
    parameters: tuple[Parameter, ...]
    rotations: tuple[int, ...]
    exchangeable: bool
    is_independence: bool
    has_surface: bool
    scale: Scale
    logpdf: Callable[..., Expr]
    hfunc1: Callable[..., Probability]
    hfunc2: Callable[..., Probability]
    hinv1: Callable[..., Probability]
    hinv2: Callable[..., Probability]
    cdf: Callable[..., Expr | None]
    quadrant: Callable[..., Expr | None]
    tau: Callable[..., Value]
    from_tau: Callable[..., Expr]
    tails: Callable[..., tuple[Value, Value]]
    starts: Callable[[np.ndarray], Sequence[Sequence[np.ndarray | float]]]
    sufficient: Sufficient | None
    chance_gain: Callable[[np.ndarray, float], float]

    def __reduce__(self) -> tuple[object, ...]:
        return family_of, (self.copula,)

    def __repr__(self) -> str:
        return self.name

    @property
    def name(self) -> str:
        """The name of its class."""
        return self.copula.__name__

    @property
    def is_built_in(self) -> bool:
        """Whether its class is the library's, and not a user's."""
        return self.copula.__module__.startswith(f"{__package__}.")

    @property
    def signed(self) -> bool:
        """Whether it reaches negative dependence without a rotation."""
        return bool(self.parameters) and self.parameters[0].signed

    @property
    def link(self) -> Link | None:
        """The link of the first parameter, in a family where that alone decides tau."""
        return self.parameters[0].link if self.parameters else None

    def excludes(self, arguments: Sequence[Expr]) -> Expr:
        """Tell whether the parameters, which begin these arguments, are outside their range."""
        return outside_range(self.parameters, arguments[: len(self.parameters)])

    def make(self, values: Iterable[ParameterValue], rotation: int = 0) -> PairCopula:
        """Make a pair-copula, checking its values."""
        return self.copula._make(values, rotation)


_DESCRIBED: dict[type[PairCopula], Family] = {}


def family_of(copula: type[PairCopula]) -> Family:
    """Give the one description of a class's family."""
    return _DESCRIBED.get(copula) or _DESCRIBED.setdefault(copula, _describe(copula))


def _describe(copula: type[PairCopula]) -> Family:
    return Family(
        copula=copula,
        parameters=copula._parameters,
        rotations=copula._rotations,
        exchangeable=copula._exchangeable,
        is_independence=copula._is_independence,
        has_surface=copula._has_surface,
        scale=copula._scale,
        logpdf=copula._logpdf,
        hfunc1=copula._hfunc1,
        hfunc2=copula._hfunc2,
        hinv1=copula._hinv1,
        hinv2=copula._hinv2,
        cdf=copula._cdf,
        quadrant=copula._quadrant,
        tau=copula._tau,
        from_tau=copula._from_tau,
        tails=copula._tails,
        starts=copula._starts,
        sufficient=copula._sufficient,
        chance_gain=copula._chance_gain,
    )


class Form(NamedTuple):
    """A family at one rotation: a pair-copula without its parameters' values.

    A nonparametric one has a `surface` once it is estimated.
    """

    family: Family
    rotation: int = 0
    surface: Surface | None = None

    @property
    def estimated_surface(self) -> Surface:
        """The surface, which must be there."""
        if self.surface is None:
            raise ValueError(
                f"{self.family.name}() has no estimate yet. Take one from `fit` or `select`."
            )
        return self.surface

    @property
    def lookups(self) -> tuple[Lookup, ...]:
        """What the family's formulas take after its parameters."""
        return (self.estimated_surface.lookup,) if self.family.has_surface else ()

    @property
    def smoothing_degrees_of_freedom(self) -> float:
        """What it adds to the number of parameters in an information criterion."""
        return 0 if self.surface is None else self.surface.degrees_of_freedom

    @property
    def title(self) -> str:
        """Its name in a table or a plot, such as "Gumbel 180"."""
        return f"{self.family.name} {self.rotation}" if self.rotation else self.family.name

    @property
    def orientation(self) -> Orientation:
        """What the rotation does to the arguments."""
        return ORIENTATIONS[self.rotation]

    def orientation_for(self, kinds: Kinds) -> Orientation:
        """Give one that puts a point before a cell if it can, so that one kernel serves both."""
        orientation = self.orientation
        if self.family.exchangeable and orientation.arrange(*kinds) == (True, False):
            return orientation.exchanged
        return orientation

    def make(self, values: Iterable[ParameterValue]) -> PairCopula:
        """Make a pair-copula of this form, checking its values."""
        return self.family.copula._make(values, self.rotation, self.surface)


def form_of(pair: PairCopula) -> Form:
    """Give a pair-copula's family and rotation."""
    return Form(family_of(type(pair)), pair.rotation, pair._surface)


def values_of(pair: PairCopula) -> tuple[HeldValue, ...]:
    """Give a pair-copula's values, in the order of its family's parameters."""
    return pair._values


def numbers_of(pair: PairCopula) -> np.ndarray:
    """Give the values of a pair-copula that has no more than a number for each; NaN for none."""
    return np.array(pair._values, dtype=float)


def transposed(pair: PairCopula) -> PairCopula:
    """Give the copula of (V, U)."""
    return pair._transposed()
