"""The generalised gamma distribution."""

from __future__ import annotations

from typing import Any

import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from pccmodels import _compat
from pccmodels._margins import families
from pccmodels._tensors import Tensor

_POSITIVE = "alpha > 0, scale > 0, power > 0"


def _quantile(p: Tensor, *parameters: Tensor) -> Tensor:
    return families.GeneralizedGamma.backward(pt.log(p) - pt.log1p(-p), parameters)


class GeneralizedGammaRV(SymbolicRandomVariable):
    name = "generalized_gamma"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("GeneralizedGamma", "\\operatorname{GeneralizedGamma}")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Any = None, rng: Any = None) -> Tensor:
        tensors = [pt.as_tensor_variable(value) for value in parameters]
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*tensors, ndims_params=cls.ndims_params)
        inner = [value.type() for value in tensors]
        next_rng, p = _compat.uniforms(size, rng)
        return cls(inputs=[rng, size, *inner], outputs=[next_rng, _quantile(p, *inner)])(
            rng, size, *tensors
        )


def _checked(result: Tensor, *parameters: Tensor) -> Tensor:
    return check_parameters(result, *(value > 0 for value in parameters), msg=_POSITIVE)


class GeneralizedGamma(PositiveContinuous):
    """Stacy's generalised gamma distribution, as a PyMC distribution and as a margin for `fit`.

    Its density is power x^(alpha - 1) exp(-(x / scale)^power) / (scale^alpha Gamma(alpha / power)).
    It is the gamma distribution at power = 1, and Weibull's at alpha = power.

    Parameters
    ----------
    alpha, scale, power
        All positive.
    """

    rv_type = GeneralizedGammaRV
    rv_op = GeneralizedGammaRV.rv_op

    @classmethod
    def dist(cls, alpha: Tensor, scale: Tensor, power: Tensor, **kwargs: Any) -> Tensor:
        """Make an unnamed variable."""
        return super().dist([alpha, scale, power], **kwargs)

    # PyMC registers the functions below by name, and calls them without an instance.

    @staticmethod
    def support_point(rv: Tensor, size: Any, *parameters: Tensor) -> Tensor:
        median = _quantile(pt.constant(0.5), *parameters)
        return median if rv_size_is_none(size) else pt.full(size, median)

    @staticmethod
    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        return _checked(families.GeneralizedGamma.forward(value, parameters)[0], *parameters)

    @staticmethod
    def logcdf(value: Tensor, *parameters: Tensor) -> Tensor:
        return _checked(
            -pt.softplus(-families.GeneralizedGamma.forward(value, parameters)[1]), *parameters
        )

    @staticmethod
    def logccdf(value: Tensor, *parameters: Tensor) -> Tensor:
        return _checked(
            -pt.softplus(families.GeneralizedGamma.forward(value, parameters)[1]), *parameters
        )

    @staticmethod
    def icdf(value: Tensor, *parameters: Tensor) -> Tensor:
        x = pt.switch(
            pt.eq(value, 0),
            0,
            pt.switch(pt.eq(value, 1), float("inf"), _quantile(value, *parameters)),
        )
        return check_icdf_parameters(
            check_icdf_value(x, value), *(p > 0 for p in parameters), msg=_POSITIVE
        )
