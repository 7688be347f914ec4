"""PyMC distributions as margins: through our kernels where they exist, else through PyMC's CDF."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.truncated import TruncatedRV
from pytensor.tensor.basic import get_underlying_scalar_constant_value
from pytensor.tensor.exceptions import NotScalarConstantError

from pccmodels._margins import (
    MarginCore,
    ParametricMargin,
)
from pccmodels._margins.family import MarginFamily
from pccmodels._margins.with_atom import MarginWithAtom, PositiveCounts
from pccmodels._pymc import internals
from pccmodels._pymc.graphs import zeros
from pccmodels._pymc.margins.compound import MixtureMargin, TruncatedMargin
from pccmodels._pymc.margins.margin_variable import EstimatedMarginRV, FamilyRV, KnownMarginRV
from pccmodels._pymc.margins.reading import (
    has_atoms,
    is_of_counts,
    parameters_of,
    title_of,
    untruncated,
)
from pccmodels._pymc.margins.without_kernels import (
    LogCdfCounts,
    LogCdfMargin,
    TabulatedCounts,
)
from pccmodels._tensors import TensorVariable, any_symbolic, is_symbolic

# PyMC's `logcdf` of these takes one value at a time. Each has the position of its highest value.
_TABULATED = {pm.BetaBinomial.rv_type: 0, pm.HyperGeometric.rv_type: 2}


class Limits(NamedTuple):
    """The limits of a `pm.Censored` distribution. A value beyond one is recorded as that limit."""

    lower: TensorVariable
    upper: TensorVariable


@dataclass(frozen=True, eq=False)
class DeclaredMargin:
    """A margin that was declared by a PyMC distribution, and what that distribution shows of it.

    Attributes
    ----------
    rv, margin
        The distribution before any censoring, as PyMC's variable and as a margin.
    limits
        The limits at which it is censored, if any.
    parametric
        The margin again, if it is one family with kernels, uncensored, at PyMC's parameters.
    atom
        The location of its point mass, if it is a mixture of one and another distribution.
    pymc_cdfs
        The distributions within it whose CDF is PyMC's formula instead of a kernel.
    has_fixed_families
        Whether it is built only from families with kernels whose supports are fixed.
    """

    rv: TensorVariable
    margin: MarginCore
    limits: Limits | None = None
    parametric: ParametricMargin | None = None
    atom: float | None = None
    pymc_cdfs: tuple[TensorVariable, ...] = ()
    has_fixed_families: bool = False

    @classmethod
    def compound(
        cls,
        rv: TensorVariable,
        margin: MarginCore,
        *parts: DeclaredMargin,
        atom: float | None = None,
    ) -> DeclaredMargin:
        """Describe a margin that is built from others."""
        return cls(
            rv=rv,
            margin=margin,
            atom=atom,
            pymc_cdfs=tuple(inner for part in parts for inner in part.pymc_cdfs),
            has_fixed_families=all(part.has_fixed_families for part in parts),
        )

    @property
    def checks_its_support(self) -> bool:
        """Whether the margin's own `check` covers all of its support."""
        if self.parametric or self.atom is not None:
            return self.has_fixed_families
        return is_known(self.rv) or isinstance(self.rv.owner.op, pm.Categorical | EstimatedMarginRV)


def is_known(rv: TensorVariable) -> bool:
    """Return whether a distribution carries a user's `Margin`, whose methods take numbers too."""
    return isinstance(rv.owner.op, KnownMarginRV)


def _family_with_kernels(rv: TensorVariable) -> type[MarginFamily] | None:
    if isinstance(rv.owner.op, FamilyRV):
        return rv.owner.op.family
    for name, family in MarginFamily.by_name.items():
        distribution = getattr(pm.distributions, name, None)  # `pm` would import ArviZ.
        if distribution is not None and type(rv.owner.op) is distribution.rv_type:
            return family
    return None


def _squeezed_if_single(value: TensorVariable) -> TensorVariable:
    return value.squeeze() if all(value.broadcastable) else value


def _with_kernels(family: type[MarginFamily], rv: TensorVariable) -> DeclaredMargin:
    values = family.from_pymc([value.astype("float64") for value in parameters_of(rv)])
    if len(values) != len(family.parameters):
        raise NotImplementedError(
            f"PyMC holds other parameters than {family.__name__} declares: write its `from_pymc`."
        )
    margin = ParametricMargin(family, tuple(map(_squeezed_if_single, values)))
    is_fixed = not any_symbolic(margin.support)
    return DeclaredMargin(rv, margin, parametric=margin, has_fixed_families=is_fixed)


def _place_of_atom(rv: TensorVariable) -> float | None:
    """Return the location of a `pm.DiracDelta`, if that is a constant, and otherwise None."""
    if not isinstance(rv.owner.op, pm.DiracDelta):
        return None
    try:
        return float(get_underlying_scalar_constant_value(*parameters_of(rv)))
    except NotScalarConstantError:
        return None


def _beside_the_atom(mixture: TensorVariable, rest: TensorVariable) -> DeclaredMargin:
    if internals.is_hurdle(mixture.owner.op) and is_of_counts(rest):
        counts = _read(untruncated(rest))
        return DeclaredMargin.compound(rest, PositiveCounts(counts.margin), counts)
    return _read(rest)


def _with_atom(rv: TensorVariable) -> DeclaredMargin | None:
    """Read a mixture of an atom and one other distribution, as PyMC's zero-inflated ones are."""
    if not internals.is_mixture(rv.owner.op) or len(rv.owner.inputs) != 4:
        return None
    _rng, weights, *parts = rv.owner.inputs
    for atom, other in ((0, 1), (1, 0)):
        place = _place_of_atom(parts[atom])
        if place is not None:
            rest = _beside_the_atom(rv, parts[other])
            margin = MarginWithAtom(
                rest=rest.margin,
                place=place,
                mass=_squeezed_if_single(weights[..., atom]),
                share=_squeezed_if_single(weights[..., other]),
            )
            return DeclaredMargin.compound(rv, margin, rest, atom=place)
    return None


def _continuous_compound(rv: TensorVariable) -> DeclaredMargin | None:
    """Read a truncation or a mixture of distributions that have no atoms."""
    if has_atoms(rv):
        return None
    if isinstance(rv.owner.op, TruncatedRV):
        *_, lower, upper = rv.owner.inputs
        rest = _read(untruncated(rv))
        truncated = TruncatedMargin(rest.margin, *map(_squeezed_if_single, (lower, upper)))
        return DeclaredMargin.compound(rv, truncated, rest)
    if internals.is_mixture(rv.owner.op):
        _rng, weights, *inputs = rv.owner.inputs
        parts = [_read(part) for part in inputs]
        mixture = MixtureMargin(weights, tuple(part.margin for part in parts), support_point(rv))
        return DeclaredMargin.compound(rv, mixture, *parts)
    return None


def _read(rv: TensorVariable) -> DeclaredMargin:
    """Read a distribution, or a part of one, that is not expected to be censored."""
    op = rv.owner.op
    if isinstance(op, KnownMarginRV):
        return DeclaredMargin(rv, op.margin)
    if isinstance(op, EstimatedMarginRV):
        fitted = op.margin_at(list(map(_squeezed_if_single, parameters_of(rv))))
        parametric = fitted if isinstance(fitted, ParametricMargin) else None
        return DeclaredMargin(rv, fitted, parametric=parametric, has_fixed_families=True)
    if family := _family_with_kernels(rv):
        return _with_kernels(family, rv)
    if compound := _with_atom(rv) or _continuous_compound(rv):
        return compound
    if isinstance(op, pm.Categorical):
        [masses] = parameters_of(rv)
        return DeclaredMargin(rv, TabulatedCounts(masses, title_of(rv)))
    if type(op) in _TABULATED:
        highest = parameters_of(rv)[_TABULATED[type(op)]]
        return DeclaredMargin(rv, TabulatedCounts.up_to(rv, highest))
    margin = LogCdfCounts(rv) if is_of_counts(rv) else LogCdfMargin(rv)
    return DeclaredMargin(rv, margin, pymc_cdfs=(rv,))


def limits_of(rv: TensorVariable) -> Limits | None:
    """Return the limits of a `pm.Censored` distribution, and None for any other."""
    return Limits(*rv.owner.inputs[1:]) if isinstance(rv.owner.op, pm.Censored) else None


def uncensored(rv: TensorVariable) -> TensorVariable:
    """Return the distribution inside a `pm.Censored`, and any other as it is."""
    return rv.owner.inputs[0] if limits_of(rv) else rv


def declared_margin(rv: TensorVariable) -> DeclaredMargin:
    """Read the margin that a PyMC distribution declares."""
    declared = _read(uncensored(rv))
    limits = limits_of(rv)
    return replace(declared, limits=limits, parametric=None) if limits else declared


def symbolic_margin(rv: TensorVariable) -> MarginCore:
    """Return the margin of a PyMC distribution's values, before any censoring."""
    return declared_margin(rv).margin


def by_row_values(margin: MarginCore) -> list[TensorVariable]:
    """Return the values of a margin's parameters that are not scalars."""
    return [value for value in margin.named_values.values() if is_symbolic(value) and value.ndim]


def batch_carriers(rv: TensorVariable) -> list[TensorVariable]:
    """Return arrays, free of random draws, whose shapes broadcast to the margin's."""
    if not rv.ndim:
        return []
    margin = declared_margin(rv).parametric
    if margin and rv_size_is_none(rv.owner.op.size_param(rv.owner)):
        return by_row_values(margin) or [pt.zeros(rv.type.shape)]
    return [pt.specify_shape(zeros(tuple(rv.shape)), rv.type.shape)]
