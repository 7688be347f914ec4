"""PyMC distributions as margins: through our kernels if they have one, else through PyMC's CDF."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logccdf
from pytensor.graph.traversal import ancestors

from pccmodels._data.scales import from_logit
from pccmodels._data.tables import Label
from pccmodels._margins import Margin, ParametricMargin
from pccmodels._margins.base import OnePassMargin
from pccmodels._margins.family import MarginFamily
from pccmodels._pymc import compat
from pccmodels._pymc.distributions.generalized_gamma import GeneralizedGamma
from pccmodels._pymc.distributions.graphs import (
    components,
    detach,
    is_distribution,
    substitute,
    zeros,
)
from pccmodels._tensors import Tensor, TensorVariable, is_symbolic

_OUR_DISTRIBUTIONS = {"GeneralizedGamma": GeneralizedGamma}
_BISECTIONS = 64


@dataclass(frozen=True, eq=False)
class LogCdfMargin(OnePassMargin):
    """A PyMC distribution that has no kernels. It is as exact as PyMC's `logcdf`."""

    rv: TensorVariable

    @property
    def title(self) -> str:
        return _title(self.rv)

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        rv = self.rv
        lower = compat.logcdf(rv, pt.as_tensor_variable(x))
        if _logccdf.dispatch(type(rv.owner.op)) is _logccdf.dispatch(object):
            # Where the CDF has rounded to 1, the last value that it could tell apart is the best
            # guess.
            upper = pt.log1mexp(pt.switch(lower < -1e-300, lower, -(2.0**-54)))
        else:
            upper = pm.logccdf(rv, x, warn_rvs=False)
        # At a parameter outside its range, PyMC's formulas can subtract one infinity from another.
        density = pm.logp(rv, x, warn_rvs=False)
        possible = (density > -np.inf) | pt.isnan(x)
        return pt.switch(possible, density, -np.inf), pt.switch(possible, lower - upper, 0)

    def from_logit(self, logit: Tensor) -> Tensor:
        try:
            return pm.icdf(self.rv, from_logit(logit), warn_rvs=False)
        except NotImplementedError:
            return _bisect(self.rv, -pt.softplus(-logit))


def _title(rv: TensorVariable) -> str:
    op = rv.owner.op
    return getattr(op, "_print_name", (type(op).__name__,))[0]


def _family_with_kernels(rv: TensorVariable) -> type[MarginFamily] | None:
    for name, family in MarginFamily.by_name.items():
        distribution = _OUR_DISTRIBUTIONS.get(name) or getattr(pm, name, None)
        if distribution is not None and type(rv.owner.op) is distribution.rv_type:
            return family
    return None


def _squeezed_if_single(value: TensorVariable) -> TensorVariable:
    return value.squeeze() if all(value.broadcastable) else value


def symbolic_margin(rv: TensorVariable) -> Margin:
    """Give the margin that a PyMC distribution stands for."""
    family = _family_with_kernels(rv)
    if family is None:
        return LogCdfMargin(rv)
    held = [value.astype("float64") for value in rv.owner.op.dist_params(rv.owner)]
    values = family.from_pymc(held)
    if len(values) != len(family.parameters):
        raise NotImplementedError(
            f"PyMC holds other parameters than {family.__name__} declares: write its `from_pymc`."
        )
    return ParametricMargin(family, tuple(map(_squeezed_if_single, values)))


def by_row_values(margin: Margin) -> list[TensorVariable]:
    """List the values of a margin's parameters that are not single numbers."""
    return [value for value in margin.values if is_symbolic(value) and value.ndim]


def _has_atoms(rv: TensorVariable) -> bool:
    if not rv.dtype.startswith("float") or isinstance(rv.owner.op, pm.Censored | pm.DiracDelta):
        return True
    return any(map(_has_atoms, components(rv)))


def check_margin(rv: object, name: Label) -> None:
    """Refuse what cannot be a margin."""
    model = pm.Model.get_context(error_if_none=False)
    if not is_distribution(rv) or (model is not None and rv in model.basic_RVs):
        raise TypeError(
            f"The margin of {name!r} must be an unnamed distribution such as "
            f"pm.Gamma.dist(2, 1), not {rv!r}."
        )
    op = rv.owner.op
    where = f"The margin of {name!r}, {_title(rv)},"
    if _has_atoms(rv):
        raise ValueError(
            f"{where} is discrete, wholly or in part. A vine's density holds for continuous "
            "margins only."
        )
    if isinstance(op, pm.Flat | pm.HalfFlat):
        raise ValueError(f"{where} is improper, so it has no CDF. Choose a proper distribution.")
    if op.ndim_supp:
        raise ValueError(f"{where} is multivariate. Give each variable a univariate distribution.")
    if _family_with_kernels(rv) is None:
        try:
            compat.logcdf(detach(rv), rv.type())
        except NotImplementedError:
            raise ValueError(
                f"{where} has no CDF in PyMC, and a copula needs one. Choose another "
                "distribution, or make a pm.CustomDist with a logcdf."
            ) from None


def batch_carriers(rv: TensorVariable) -> list[TensorVariable]:
    """List arrays, free of random draws, whose shapes broadcast to the margin's."""
    if not rv.ndim:
        return []
    margin = symbolic_margin(rv)
    if isinstance(margin, ParametricMargin) and rv_size_is_none(rv.owner.op.size_param(rv.owner)):
        return by_row_values(margin) or [pt.zeros(rv.type.shape)]
    return [pt.specify_shape(zeros(tuple(rv.shape)), rv.type.shape)]


def known_margin(rv: TensorVariable, name: Label) -> Margin:
    """Give the numeric margin of a distribution that has kernels, and numbers for parameters."""
    check_margin(rv, name)
    margin = symbolic_margin(rv)
    if not isinstance(margin, ParametricMargin):
        known = ", ".join(MarginFamily.by_name)
        raise ValueError(f"The margin of {name!r} must be one of {known}.")
    if by_row_values(margin) or any(map(is_distribution, ancestors(margin.values))):
        raise ValueError(f"The parameters of the margin of {name!r} must be single numbers.")
    values = pt.stack(margin.values).eval(mode="FAST_COMPILE")
    for parameter, value in zip(margin.parameters, values, strict=True):
        parameter.accept(value, f"The margin of {name!r}")
    return margin.with_values(values)


def _bisect(rv: TensorVariable, target: TensorVariable) -> TensorVariable:
    """Invert a log CDF by bisecting the logarithm of |x|, which needs no guess at the scale."""

    def point(t: TensorVariable) -> TensorVariable:
        return pt.sign(t) * pt.exp(abs(t) - 300)

    x = target.type()
    log_cdf = compat.logcdf(rv, x)

    def halve(step: TensorVariable, t: TensorVariable) -> TensorVariable:
        [reached] = substitute([log_cdf], {x: point(t)})
        above = pt.switch(pt.isnan(reached), t > 0, reached > target)
        return t + pt.switch(above, -step, step)

    steps = 250 * 0.5 ** np.arange(_BISECTIONS)
    path = pytensor.scan(
        halve, sequences=[steps], outputs_info=[pt.zeros_like(target)], return_updates=False
    )
    return point(path[-1])
