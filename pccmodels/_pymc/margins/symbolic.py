"""PyMC distributions as margins: through our kernels where they exist, else through PyMC's CDF."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.truncated import TruncatedRV
from pymc.exceptions import BlockModelAccessError
from pytensor.graph.traversal import ancestors
from pytensor.tensor.basic import get_underlying_scalar_constant_value
from pytensor.tensor.exceptions import NotScalarConstantError

from pccmodels._margins import (
    MarginCore,
    ParametricMargin,
)
from pccmodels._margins.family import MarginFamily
from pccmodels._margins.fitting.catalogue import parametric_estimators
from pccmodels._margins.margin import Margin, contents_of
from pccmodels._margins.with_atom import MarginWithAtom, PositiveCounts
from pccmodels._pymc import internals
from pccmodels._pymc.graphs import detach, is_distribution, zeros
from pccmodels._pymc.margins import pymc_formulas
from pccmodels._pymc.margins.censored import CensoredMargin
from pccmodels._pymc.margins.compound import MixtureMargin, TruncatedMargin
from pccmodels._pymc.margins.margin_variable import FamilyRV, KnownMarginRV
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
from pccmodels._tables.tables import Label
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
        return is_known(self.rv) or isinstance(self.rv.owner.op, pm.Categorical)


def is_known(rv: TensorVariable) -> bool:
    """Return whether a distribution carries a user's `Margin`, whose methods take numbers too."""
    return isinstance(rv.owner.op, KnownMarginRV)


def _family_with_kernels(rv: TensorVariable) -> type[MarginFamily] | None:
    if isinstance(rv.owner.op, FamilyRV):
        return rv.owner.op.family
    for name, family in MarginFamily.by_name.items():
        distribution = getattr(pm, name, None)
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


def declared_margin(rv: TensorVariable) -> DeclaredMargin:
    """Read the margin that a PyMC distribution declares."""
    if not isinstance(rv.owner.op, pm.Censored):
        return _read(rv)
    rest, lower, upper = rv.owner.inputs
    return replace(_read(rest), limits=Limits(lower, upper), parametric=None)


def symbolic_margin(rv: TensorVariable) -> MarginCore:
    """Return the margin of a PyMC distribution's values as they are recorded."""
    declared = declared_margin(rv)
    if declared.limits:
        return CensoredMargin(declared.margin, *declared.limits)
    return declared.margin


def cdfs_from_pymc(margin: MarginCore) -> list[TensorVariable]:
    """Return `DeclaredMargin.pymc_cdfs`, for a caller that has only the margin."""
    if hasattr(margin, "rv"):
        return [margin.rv]
    parts = getattr(margin, "parts", vars(margin).values())
    return [rv for part in parts if isinstance(part, MarginCore) for rv in cdfs_from_pymc(part)]


def by_row_values(margin: MarginCore) -> list[TensorVariable]:
    """Return the values of a margin's parameters that are not scalars."""
    return [value for value in margin.named_values.values() if is_symbolic(value) and value.ndim]


def _check_cdf(rv: TensorVariable, where: str) -> None:
    """Raise `ValueError` if PyMC has no usable CDF for a part of a margin."""
    if isinstance(rv.owner.op, pm.Censored):
        raise ValueError(f"{where} has a censored part. Put one pm.Censored around the whole.")
    if has_atoms(rv) and not is_of_counts(rv):
        raise ValueError(
            f"{where} is discrete in part, in a way that cannot be read from its CDF. Use a "
            "discrete, zero-inflated or hurdle distribution, pm.Censored, or a pm.Mixture of one "
            "pm.DiracDelta at a fixed number and one other distribution."
        )
    if isinstance(rv.owner.op, pm.PolyaGamma):
        raise ValueError(f"{where} has no gradient in PyMC. Choose another distribution.")
    try:
        pymc_formulas.logcdf(rv, pt.tensor(dtype=rv.dtype, shape=(None,) * max(rv.ndim, 1)))
    except (NotImplementedError, TypeError):
        raise ValueError(
            f"{where} has no CDF in PyMC, and a copula needs one. Choose another "
            "distribution, or make a pm.CustomDist with a logcdf."
        ) from None


def as_distribution(margin: object, name: Label) -> TensorVariable:
    """Validate a user's margin, and return it as a PyMC distribution."""
    if not isinstance(margin, Margin):
        check_margin(margin, name)
        return cast(TensorVariable, margin)
    core, _ = contents_of(margin)
    if not core.accepts_tensors:
        raise TypeError(
            f"The margin of {name!r}, {core.title}, works only on numbers. In a PyMC model use "
            "PyMC's own distribution, such as pm.Gamma.dist(2, 1) or pm.Uniform.dist()."
        )
    return KnownMarginRV.of(core)


def check_margin(rv: object, name: Label) -> None:
    """Raise an error unless `rv` is an unnamed univariate distribution with a CDF."""
    try:
        model = pm.Model.get_context(error_if_none=False)
    except BlockModelAccessError:  # Inside the `dist` function of a CustomDist.
        model = None
    if not is_distribution(rv) or (model is not None and rv in model.basic_RVs):
        raise TypeError(
            f"The margin of {name!r} must be an unnamed distribution such as "
            f"pm.Gamma.dist(2, 1), or a Margin from fit_margins; not {rv!r}."
        )
    op = rv.owner.op
    where = f"The margin of {name!r}, {title_of(rv)},"
    if isinstance(op, pm.Flat | pm.HalfFlat):
        raise ValueError(f"{where} is improper, so it has no CDF. Choose a proper distribution.")
    if op.ndim_supp:
        raise ValueError(f"{where} is multivariate. Give each variable a univariate distribution.")
    for part in declared_margin(detach(rv)).pymc_cdfs:
        _check_cdf(part, where)


def check_latent(margins: Sequence[TensorVariable], names: Sequence[Label]) -> None:
    """Raise `ValueError` unless all the margins have densities, as a latent variable needs."""
    for rv, name in zip(margins, names, strict=True):
        declared = declared_margin(detach(rv))
        if not declared.margin.has_density:
            raise ValueError(
                f"The margin of {name!r} is empirical, and has no density, so a VineJoint with it "
                "cannot be latent. Pass `observed`, or use a kernel margin."
            )
        if declared.margin.is_discrete or declared.limits:
            raise ValueError(
                f"The margin of {name!r}, {title_of(rv)}, is discrete, wholly or in part, so a "
                "VineJoint with it cannot be latent. Pass `observed`; to simulate from it, use "
                "pm.draw(VineJoint.dist(...))."
            )


def batch_carriers(rv: TensorVariable) -> list[TensorVariable]:
    """Return arrays, free of random draws, whose shapes broadcast to the margin's."""
    if not rv.ndim:
        return []
    margin = declared_margin(rv).parametric
    if margin and rv_size_is_none(rv.owner.op.size_param(rv.owner)):
        return by_row_values(margin) or [pt.zeros(rv.type.shape)]
    return [pt.specify_shape(zeros(tuple(rv.shape)), rv.type.shape)]


def known_margin(rv: TensorVariable, name: Label) -> MarginCore:
    """Return the numeric margin of a distribution with kernels and constant parameters."""
    check_margin(rv, name)
    margin = symbolic_margin(rv)
    offered = parametric_estimators()
    estimator = offered.get(margin.title)
    if estimator is None or is_known(rv) or not margin.named_values:
        raise ValueError(f"The margin of {name!r} must be one of {', '.join(offered)}.")
    symbolic = list(margin.named_values.values())
    if by_row_values(margin) or any(map(is_distribution, ancestors(symbolic))):
        raise ValueError(f"The parameters of the margin of {name!r} must be single numbers.")
    values = pt.stack(symbolic).eval(mode="FAST_COMPILE")
    for parameter, value in zip(estimator.parameters, values, strict=True):
        parameter.accept(value, f"The margin of {name!r}")
    return estimator.margin_at(values)
