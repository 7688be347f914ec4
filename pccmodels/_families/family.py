"""Internal views of a pair-copula and its family, for the rest of the package.

A family's class is public, so its ranges and formulas have private names. This is the one module
that reads them from outside.
"""

# ruff: noqa: SLF001

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pccmodels._covariates import MatrixSpec
from pccmodels._families.orientation import ORIENTATIONS, Kinds, Orientation
from pccmodels._families.surface import Surface
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.lookup import Lookup
from pccmodels._kernels.probability import Probability, Scale
from pccmodels._parameters.links import coefficient
from pccmodels._parameters.parameter import (
    Link,
    Parameter,
    ParameterValue,
    StoredValue,
    outside_range,
)

if TYPE_CHECKING:
    from pccmodels._families.base import PairCopula


class Sufficient(NamedTuple):
    """A row's sufficient statistics, and the maximum likelihood estimate given their means."""

    statistics: Callable[[Probability, Probability], Sequence[Expr]]
    most_likely: Callable[..., Sequence[Expr]]


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """The parameter ranges and formulas of an unrotated family, as documented in `PairCopula`.

    A `Signed` family also has the `unsigned` one. Its formula `split` turns tau into that one's
    parameter, and the sign of the first argument's logit.
    """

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
    unsigned: Family | None = None
    split: Callable[[Expr], tuple[Expr, Expr]] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        if self.unsigned is None:
            return family_of, (self.copula,)
        return _family_of_pair, (self.make([None]),)  # No module holds its class.

    def __repr__(self) -> str:
        return self.name

    @property
    def name(self) -> str:
        """The name of the family's class."""
        return self.copula.__name__

    @property
    def is_built_in(self) -> bool:
        """Whether the family is defined by the library, and not by a user."""
        return self.copula.__module__.startswith(f"{__package__}.")

    @property
    def signed(self) -> bool:
        """Whether the family allows negative dependence without a rotation."""
        return bool(self.parameters) and self.parameters[0].signed

    @property
    def link(self) -> Link | None:
        """The link function of the first parameter, if that parameter alone determines tau."""
        return self.parameters[0].link if self.parameters else None

    def excludes(self, arguments: Sequence[Expr]) -> Expr:
        """Return whether any parameter is out of range. Parameters come first in `arguments`."""
        return outside_range(self.parameters, arguments[: len(self.parameters)])

    def make(self, values: Iterable[ParameterValue], rotation: int = 0) -> PairCopula:
        """Build a pair-copula of this family, validating the parameter values."""
        return self.copula._make(values, rotation)


_DESCRIBED: dict[type[PairCopula], Family] = {}


def family_of(copula: type[PairCopula]) -> Family:
    """Return the unique `Family` that describes a pair-copula class."""
    return _DESCRIBED.get(copula) or _DESCRIBED.setdefault(copula, _describe(copula))


def _family_of_pair(pair: PairCopula) -> Family:
    return family_of(type(pair))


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
        unsigned=getattr(copula, "_unsigned", None),
        split=getattr(copula, "_split", None),
    )


class Form(NamedTuple):
    """A family at one rotation: a pair-copula without its parameters' values.

    A nonparametric form has a `surface` once it is estimated. A varying form has the `spec` of the
    design matrix X in its tau, tanh(X beta).
    """

    family: Family
    rotation: int = 0
    surface: Surface | None = None
    spec: MatrixSpec | None = None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The family's parameters, with any coefficients in place of the first."""
        if self.spec is None:
            return self.family.parameters
        return *(coefficient("tau", term) for term in self.spec.names), *self.family.parameters[1:]

    @property
    def coefficient_count(self) -> int:
        """The number of `parameters` that are coefficients."""
        return 0 if self.spec is None else len(self.spec.names)

    @property
    def estimated_surface(self) -> Surface:
        """The surface. Raises `ValueError` if it has not been estimated yet."""
        if self.surface is None:
            raise ValueError(
                f"{self.family.name}() has no estimate yet. Take one from `fit` or `select`."
            )
        return self.surface

    @property
    def lookups(self) -> tuple[Lookup, ...]:
        """The lookups that the family's formulas take after the parameters."""
        return (self.estimated_surface.lookup,) if self.family.has_surface else ()

    @property
    def smoothing_degrees_of_freedom(self) -> float:
        """The surface's effective degrees of freedom, which an information criterion counts."""
        return 0 if self.surface is None else self.surface.degrees_of_freedom

    @property
    def title(self) -> str:
        """The name shown in a table or a plot, such as "Gumbel 180"."""
        name = self.family.name
        if self.spec is not None:
            name = f"Varying {(self.family.unsigned or self.family).name}"
        return f"{name} {self.rotation}" if self.rotation else name

    @property
    def orientation(self) -> Orientation:
        """What the rotation does to the arguments."""
        return ORIENTATIONS[self.rotation]

    def orientation_for(self, kinds: Kinds) -> Orientation:
        """Return the orientation, continuous argument first if possible, so kernels are shared."""
        orientation = self.orientation
        if self.family.exchangeable and orientation.arrange(*kinds) == (True, False):
            return orientation.exchanged
        return orientation

    def make(self, values: Iterable[ParameterValue]) -> PairCopula:
        """Build a pair-copula of this form, validating the parameter values."""
        if self.spec is not None:
            from pccmodels._families.varying import varying_of  # It is built on this module.

            return varying_of(self, values)
        return self.family.copula._make(values, self.rotation, self.surface)


def form_of(pair: PairCopula) -> Form:
    """Return a pair-copula's family and rotation."""
    return pair._form()


def values_of(pair: PairCopula) -> tuple[StoredValue, ...]:
    """Return a pair-copula's parameter values, in the family's order."""
    return pair._values


def parameter_array(pair: PairCopula) -> np.ndarray:
    """Return a pair-copula's scalar parameter values as an array, with NaN for any left out."""
    return np.array(pair._values, dtype=float)


def transposed(pair: PairCopula) -> PairCopula:
    """Return the copula of (V, U)."""
    return pair._transposed()
