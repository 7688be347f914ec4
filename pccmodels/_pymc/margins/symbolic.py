"""PyMC distributions as margins: through our kernels if they have one, else through PyMC's CDF."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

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
from pccmodels._pymc.margins.censored import CensoredMargin, uncensored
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
from pccmodels._tensors import TensorVariable, is_symbolic

# PyMC's `logcdf` of these takes one value at a time. Each has the position of its highest value.
_TABULATED = {pm.BetaBinomial.rv_type: 0, pm.HyperGeometric.rv_type: 2}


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


def _with_kernels(family: type[MarginFamily], rv: TensorVariable) -> MarginCore:
    values = family.from_pymc([value.astype("float64") for value in parameters_of(rv)])
    if len(values) != len(family.parameters):
        raise NotImplementedError(
            f"PyMC holds other parameters than {family.__name__} declares: write its `from_pymc`."
        )
    return ParametricMargin(family, tuple(map(_squeezed_if_single, values)))


def _place_of_atom(rv: TensorVariable) -> float | None:
    """Give the one value of a distribution that has no other, if that is a known number."""
    if not isinstance(rv.owner.op, pm.DiracDelta):
        return None
    try:
        return float(get_underlying_scalar_constant_value(*parameters_of(rv)))
    except NotScalarConstantError:
        return None


def _beside_the_atom(mixture: TensorVariable, rest: TensorVariable) -> MarginCore:
    if internals.is_hurdle(mixture.owner.op) and is_of_counts(rest):
        return PositiveCounts(symbolic_margin(untruncated(rest)))
    return symbolic_margin(rest)


def _spiked(rv: TensorVariable) -> MarginWithAtom | None:
    """Read a mixture of an atom and one other distribution, as PyMC's zero-inflated ones are."""
    if not internals.is_mixture(rv.owner.op) or len(rv.owner.inputs) != 4:
        return None
    _rng, weights, *parts = rv.owner.inputs
    for atom, other in ((0, 1), (1, 0)):
        place = _place_of_atom(parts[atom])
        if place is not None:
            return MarginWithAtom(
                rest=_beside_the_atom(rv, parts[other]),
                place=place,
                mass=_squeezed_if_single(weights[..., atom]),
                share=_squeezed_if_single(weights[..., other]),
            )
    return None


def symbolic_margin(rv: TensorVariable) -> MarginCore:
    """Give the margin that a PyMC distribution stands for."""
    op = rv.owner.op
    if isinstance(op, KnownMarginRV):
        return op.margin
    if isinstance(op, pm.Censored):
        real, lower, upper = rv.owner.inputs
        return CensoredMargin(symbolic_margin(real), lower, upper)
    if family := _family_with_kernels(rv):
        return _with_kernels(family, rv)
    if spiked := _spiked(rv):
        return spiked
    if isinstance(op, pm.Categorical):
        [masses] = parameters_of(rv)
        return TabulatedCounts(masses, title_of(rv))
    if type(op) in _TABULATED:
        return TabulatedCounts.up_to(rv, highest=parameters_of(rv)[_TABULATED[type(op)]])
    if is_of_counts(rv):
        return LogCdfCounts(rv)
    return LogCdfMargin(rv) if has_atoms(rv) else _continuous(rv)


def _continuous(rv: TensorVariable) -> MarginCore:
    if isinstance(rv.owner.op, TruncatedRV):
        *_, lower, upper = rv.owner.inputs
        limits = map(_squeezed_if_single, (lower, upper))
        return TruncatedMargin(symbolic_margin(untruncated(rv)), *limits)
    if internals.is_mixture(rv.owner.op):
        _rng, weights, *parts = rv.owner.inputs
        return MixtureMargin(weights, tuple(map(symbolic_margin, parts)), support_point(rv))
    return LogCdfMargin(rv)


def leaves_of(margin: MarginCore) -> list[MarginCore]:
    """List the margins of which one is made, as far down as they go."""
    if isinstance(margin, MixtureMargin):
        return [leaf for part in margin.parts for leaf in leaves_of(part)]
    if isinstance(margin, PositiveCounts):
        return leaves_of(margin.counts)
    return (
        leaves_of(margin.rest) if isinstance(margin, MarginWithAtom | TruncatedMargin) else [margin]
    )


def cdfs_from_pymc(margin: MarginCore) -> list[TensorVariable]:
    """List the distributions within a margin whose CDF is PyMC's formula, and no kernel of ours."""
    leaves = leaves_of(uncensored(margin))
    return [leaf.rv for leaf in leaves if isinstance(leaf, LogCdfMargin | LogCdfCounts)]


def by_row_values(margin: MarginCore) -> list[TensorVariable]:
    """List the values of a margin's parameters that are not single numbers."""
    return [value for value in margin.named_values.values() if is_symbolic(value) and value.ndim]


def _check_cdf(margin: MarginCore, where: str) -> None:
    """Refuse a part of a margin whose CDF is not to be had from PyMC."""
    if isinstance(margin, CensoredMargin):
        raise ValueError(f"{where} has a censored part. Put one pm.Censored around the whole.")
    if not isinstance(margin, LogCdfMargin | LogCdfCounts):
        return
    rv = margin.rv
    if isinstance(margin, LogCdfMargin) and has_atoms(rv):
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
    """Check what a user passes as a margin, and give it as a PyMC distribution."""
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
    """Refuse what cannot be a margin."""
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
    for leaf in leaves_of(uncensored(symbolic_margin(detach(rv)))):
        _check_cdf(leaf, where)


def check_latent(margins: Sequence[TensorVariable], names: Sequence[Label]) -> None:
    """Refuse a discrete margin in a variable that a sampler would have to move."""
    for rv, name in zip(margins, names, strict=True):
        margin = symbolic_margin(detach(rv))
        if not margin.has_density:
            raise ValueError(
                f"The margin of {name!r} is empirical, and has no density, so a VineJoint with it "
                "cannot be latent. Pass `observed`, or use a kernel margin."
            )
        if margin.is_discrete or isinstance(margin, CensoredMargin):
            raise ValueError(
                f"The margin of {name!r}, {title_of(rv)}, is discrete, wholly or in part, so a "
                "VineJoint with it cannot be latent. Pass `observed`; to simulate from it, use "
                "pm.draw(VineJoint.dist(...))."
            )


def batch_carriers(rv: TensorVariable) -> list[TensorVariable]:
    """List arrays, free of random draws, whose shapes broadcast to the margin's."""
    if not rv.ndim:
        return []
    margin = symbolic_margin(rv)
    if isinstance(margin, ParametricMargin) and rv_size_is_none(rv.owner.op.size_param(rv.owner)):
        return by_row_values(margin) or [pt.zeros(rv.type.shape)]
    return [pt.specify_shape(zeros(tuple(rv.shape)), rv.type.shape)]


def known_margin(rv: TensorVariable, name: Label) -> MarginCore:
    """Give the numeric margin of a distribution that has kernels, and numbers for parameters."""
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
