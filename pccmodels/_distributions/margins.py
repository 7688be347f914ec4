"""PyMC distributions as margins: through our kernels if they have one, else through PyMC's CDF."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logccdf
from pytensor.graph.traversal import ancestors

from pccmodels import _compat
from pccmodels._data import Label
from pccmodels._distributions.generalized_gamma import GeneralizedGamma
from pccmodels._distributions.graphs import components, detach, is_distribution, substitute, zeros
from pccmodels._margins import Margin
from pccmodels._tensors import Tensor

_CLASSES = (
    pm.Normal,
    pm.LogNormal,
    pm.StudentT,
    pm.Exponential,
    pm.Gamma,
    pm.Weibull,
    pm.Beta,
    GeneralizedGamma,
)
_KERNELS = {cls.rv_type: Margin.by_name[cls.__name__] for cls in _CLASSES}
_STORED_AS_SCALE = (pm.Exponential.rv_type, pm.Gamma.rv_type)  # Their ops hold 1 / rate.
_BISECTIONS = 64


def _has_atoms(rv: Tensor) -> bool:
    own = not rv.dtype.startswith("float") or isinstance(rv.owner.op, pm.Censored | pm.DiracDelta)
    return own or any(map(_has_atoms, components(rv)))


def check_margin(rv: Any, name: Label) -> None:
    """Refuse what cannot be a margin."""
    model = pm.Model.get_context(error_if_none=False)
    if not is_distribution(rv) or (model is not None and rv in model.basic_RVs):
        raise TypeError(
            f"The margin of {name!r} must be an unnamed distribution such as "
            f"pm.Gamma.dist(2, 1), not {rv!r}."
        )
    op = rv.owner.op
    title = getattr(op, "_print_name", (type(op).__name__,))[0]
    where = f"The margin of {name!r}, {title},"
    if _has_atoms(rv):
        raise ValueError(
            f"{where} is discrete, wholly or in part. A vine's density holds for continuous "
            "margins only."
        )
    if isinstance(op, pm.Flat | pm.HalfFlat):
        raise ValueError(f"{where} is improper, so it has no CDF. Choose a proper distribution.")
    if op.ndim_supp:
        raise ValueError(f"{where} is multivariate. Give each variable a univariate distribution.")
    if kernel_margin(rv) is None:
        try:
            _compat.logcdf(detach(rv), rv.type())
        except NotImplementedError:
            raise ValueError(
                f"{where} has no CDF in PyMC, and a copula needs one. Choose another "
                "distribution, or make a pm.CustomDist with a logcdf."
            ) from None


def kernel_margin(rv: Tensor) -> tuple[type[Margin], list[Tensor]] | None:
    """Give the kernel of a distribution and its parameters, if it has one."""
    kind = type(rv.owner.op)
    if kind not in _KERNELS:
        return None
    parameters = [value.astype("float64") for value in rv.owner.op.dist_params(rv.owner)]
    if kind in _STORED_AS_SCALE:
        parameters[-1] = 1 / parameters[-1]
    return _KERNELS[kind], [
        value.squeeze() if all(value.broadcastable) else value for value in parameters
    ]


def batch_carriers(rv: Tensor) -> list[Tensor]:
    """List arrays, free of random draws, whose shapes broadcast to the margin's."""
    if not rv.ndim:
        return []
    kernel = kernel_margin(rv)
    if kernel and rv_size_is_none(rv.owner.op.size_param(rv.owner)):
        carriers = [value for value in kernel[1] if value.ndim]
        return carriers or [pt.zeros(rv.type.shape)]
    return [pt.specify_shape(zeros(tuple(rv.shape)), rv.type.shape)]


def known_margin(rv: Any, name: Label) -> tuple[type[Margin], np.ndarray]:
    """Give the kernel of a distribution whose parameters are numbers, and those numbers."""
    check_margin(rv, name)
    kernel = kernel_margin(rv)
    if kernel is None:
        raise ValueError(f"The margin of {name!r} must be one of {', '.join(Margin.by_name)}.")
    margin, parameters = kernel
    if any(p.ndim for p in parameters) or any(map(is_distribution, ancestors(parameters))):
        raise ValueError(f"The parameters of the margin of {name!r} must be single numbers.")
    values = pt.stack(parameters).eval(mode="FAST_COMPILE")
    for parameter, value in zip(margin.parameters, values, strict=True):
        parameter.accept(value, f"The margin of {name!r}")
    return margin, values


def forward(rv: Tensor, x: Tensor) -> list[Tensor]:
    """Give the log density, and the logit of the CDF."""
    if kernel := kernel_margin(rv):
        return kernel[0].forward(x, kernel[1])
    lower = _compat.logcdf(rv, x)
    if _logccdf.dispatch(type(rv.owner.op)) is _logccdf.dispatch(object):
        # Where the CDF has rounded to 1, the last value that it could tell apart is the best guess.
        upper = pt.log1mexp(pt.switch(lower < -1e-300, lower, -(2.0**-54)))
    else:
        upper = pm.logccdf(rv, x, warn_rvs=False)
    # At a parameter outside its range, PyMC's formulas can subtract one infinity from another.
    density = pm.logp(rv, x, warn_rvs=False)
    possible = (density > -np.inf) | pt.isnan(x)
    return [pt.switch(possible, density, -np.inf), pt.switch(possible, lower - upper, 0)]


def backward(rv: Tensor, logit: Tensor) -> Tensor:
    """Give the quantile of the probability with this logit."""
    if kernel := kernel_margin(rv):
        return kernel[0].backward(logit, kernel[1])
    try:
        return pm.icdf(rv, pt.minimum(pt.sigmoid(logit), 1 - 2.0**-53), warn_rvs=False)
    except NotImplementedError:
        return _bisect(rv, -pt.softplus(-logit))


def _bisect(rv: Tensor, target: Tensor) -> Tensor:
    """Invert a log CDF by bisecting the logarithm of |x|, which needs no guess at the scale."""

    def point(t: Tensor) -> Tensor:
        return pt.sign(t) * pt.exp(abs(t) - 300)

    x = target.type()
    log_cdf = _compat.logcdf(rv, x)

    def halve(step: Tensor, t: Tensor) -> Tensor:
        [reached] = substitute([log_cdf], {x: point(t)})
        above = pt.switch(pt.isnan(reached), t > 0, reached > target)
        return t + pt.switch(above, -step, step)

    steps = 250 * 0.5 ** np.arange(_BISECTIONS)
    path = pytensor.scan(
        halve, sequences=[steps], outputs_info=[pt.zeros_like(target)], return_updates=False
    )
    return point(path[-1])
