"""The generalised gamma distribution."""

from __future__ import annotations

from typing import Any

import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Variable
from pytensor.tensor.random.utils import normalize_size_param

from pccmodels._margins import families
from pccmodels._pymc import compat
from pccmodels._tensors import Tensor, TensorLike, TensorVariable

_POSITIVE = "alpha > 0, scale > 0, power > 0"


def _quantile(p: TensorVariable, *parameters: TensorVariable) -> Tensor:
    return families.GeneralizedGamma.backward(pt.log(p) - pt.log1p(-p), parameters)


class GeneralizedGammaRV(SymbolicRandomVariable):
    name = "generalized_gamma"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("GeneralizedGamma", "\\operatorname{GeneralizedGamma}")

    @classmethod
    def rv_op(
        cls, *parameters: TensorLike, size: TensorLike | None = None, rng: Variable | None = None
    ) -> TensorVariable:
        tensors = [pt.as_tensor_variable(value) for value in parameters]
        rng = normalize_rng_param(rng)
        shape = normalize_size_param(size)
        if rv_size_is_none(shape):
            shape = implicit_size_from_params(*tensors, ndims_params=cls.ndims_params)
        inner = [value.type() for value in tensors]
        next_rng, p = compat.uniforms(shape, rng)
        op = cls(inputs=[rng, shape, *inner], outputs=[next_rng, _quantile(p, *inner)])
        return op(rng, shape, *tensors)


def _checked(result: Tensor, *parameters: TensorVariable) -> TensorVariable:
    return check_parameters(result, *(value > 0 for value in parameters), msg=_POSITIVE)


class GeneralizedGamma(PositiveContinuous):
    """Stacy's generalised gamma distribution, as a PyMC distribution and as a margin for `fit`.

    Its density is power x^(alpha - 1) exp(-(x / scale)^power) / (scale^alpha Gamma(alpha / power)).
    It is the gamma distribution at power = 1, and Weibull's at alpha = power.

    Parameters
    ----------
    alpha, scale, power
        All positive.

    Examples
    --------
    With `power=1` and `alpha=1` it is the exponential distribution of mean `scale`.

    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> law = pcc.GeneralizedGamma.dist(alpha=1.0, scale=2.0, power=1.0)
    >>> print(pm.logp(law, [1.0, 3.0]).eval().round(3))
    [-1.193 -2.193]
    """

    rv_type = GeneralizedGammaRV
    rv_op = GeneralizedGammaRV.rv_op

    @classmethod
    def dist(
        cls, alpha: TensorLike, scale: TensorLike, power: TensorLike, **kwargs: Any
    ) -> TensorVariable:
        """Return an unnamed variable, for a margin or for `pm.logp` and `pm.draw`."""
        return super().dist([alpha, scale, power], **kwargs)

    # PyMC registers the functions below by name, and calls them without an instance.

    @staticmethod
    def support_point(
        rv: TensorVariable, size: Variable, *parameters: TensorVariable
    ) -> TensorVariable:
        median = pt.as_tensor_variable(_quantile(pt.constant(0.5), *parameters))
        return median if rv_size_is_none(size) else pt.full(size, median)

    @staticmethod
    def logp(value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        log_density, _ = families.GeneralizedGamma.forward(value, parameters)
        return _checked(log_density, *parameters)

    @staticmethod
    def logcdf(value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        _, logit = families.GeneralizedGamma.forward(value, parameters)
        return _checked(-pt.softplus(-logit), *parameters)

    @staticmethod
    def logccdf(value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        _, logit = families.GeneralizedGamma.forward(value, parameters)
        return _checked(-pt.softplus(logit), *parameters)

    @staticmethod
    def icdf(value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        x = pt.switch(pt.eq(value, 1), float("inf"), _quantile(value, *parameters))
        x = pt.switch(pt.eq(value, 0), 0, x)
        positive = [parameter > 0 for parameter in parameters]
        return check_icdf_parameters(check_icdf_value(x, value), *positive, msg=_POSITIVE)
