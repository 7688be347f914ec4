"""The univariate distributions that PyMC lacks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from pymc.distributions import transforms
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.distribution import Continuous
from pytensor.graph.basic import Variable

from pccmodels._margins import ParametricMargin, extremes, families, skewed
from pccmodels._pymc import internals
from pccmodels._pymc.margins.margin_variable import DistributionFunctions, FamilyRV
from pccmodels._tensors import TensorLike, TensorVariable


class GeneralizedGammaRV(FamilyRV):
    family = families.GeneralizedGamma
    name = "generalized_gamma"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("GeneralizedGamma", "\\operatorname{GeneralizedGamma}")


class GeneralizedParetoRV(FamilyRV):
    family = extremes.GeneralizedPareto
    name = "generalized_pareto"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("GeneralizedPareto", "\\operatorname{GeneralizedPareto}")


class GeneralizedExtremeValueRV(FamilyRV):
    family = extremes.GeneralizedExtremeValue
    name = "generalized_extreme_value"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("GeneralizedExtremeValue", "\\operatorname{GeneralizedExtremeValue}")


class SkewTRV(FamilyRV):
    family = skewed.SkewT
    name = "skew_t"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("SkewT", "\\operatorname{SkewT}")


class LogLogisticRV(FamilyRV):
    family = skewed.LogLogistic
    name = "log_logistic"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("LogLogistic", "\\operatorname{LogLogistic}")


@internals.default_transform.register(LogLogisticRV)
@internals.default_transform.register(GeneralizedGammaRV)
def _positive_transform(op: FamilyRV, rv: TensorVariable) -> transforms.Transform:
    return transforms.log


class _WithFunctions:
    """A mixin that puts a distribution's functions on its class, as PyMC's own distributions do."""

    rv_type: ClassVar[type[FamilyRV]]

    @classmethod
    def _at(cls, parameters: Sequence[TensorVariable]) -> DistributionFunctions:
        return DistributionFunctions(ParametricMargin(cls.rv_type.family, tuple(parameters)))

    @classmethod
    def support_point(
        cls, rv: TensorVariable, size: Variable, *parameters: TensorVariable
    ) -> TensorVariable:
        return cls._at(parameters).support_point(size)

    @classmethod
    def logp(cls, value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return cls._at(parameters).logp(value)

    @classmethod
    def logcdf(cls, value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return cls._at(parameters).logcdf(value)

    @classmethod
    def logccdf(cls, value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return cls._at(parameters).logccdf(value)

    @classmethod
    def icdf(cls, value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return cls._at(parameters).icdf(value)


class GeneralizedGamma(_WithFunctions, PositiveContinuous):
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


class GeneralizedPareto(_WithFunctions, Continuous):
    """The distribution of excesses over a threshold, for PyMC and as a margin for `fit`.

    It starts at 0, and P(X > x) = (1 + xi x / sigma)^(-1 / xi).

    Parameters
    ----------
    sigma
        The scale, which is positive.
    xi
        The shape. The tail is heavy if it is positive, and ends at -sigma / xi if it is negative.
        At 0 this is the exponential distribution, and nothing jumps there.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> law = pcc.GeneralizedPareto.dist(sigma=2.0, xi=0.5)
    >>> print(pm.icdf(law, [0.75, 0.99]).eval().round(3))
    [ 4. 36.]
    """

    rv_type = GeneralizedParetoRV
    rv_op = GeneralizedParetoRV.rv_op

    @classmethod
    def dist(cls, sigma: TensorLike, xi: TensorLike, **kwargs: Any) -> TensorVariable:
        """Return an unnamed variable, for a margin or for `pm.logp` and `pm.draw`."""
        return super().dist([sigma, xi], **kwargs)


class GeneralizedExtremeValue(_WithFunctions, Continuous):
    """The distribution of maxima, for PyMC and as a margin for `fit`.

    P(X <= x) = exp(-(1 + xi (x - mu) / sigma)^(-1 / xi)).

    Parameters
    ----------
    mu, sigma
        The location, and the scale, which is positive.
    xi
        The shape, which is minus the `c` of SciPy's `genextreme`. The upper tail is heavy if it is
        positive, and has an end if it is negative. At 0 this is Gumbel's distribution, and nothing
        jumps there.

    Examples
    --------
    The flood of a hundred years:

    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> law = pcc.GeneralizedExtremeValue.dist(mu=500.0, sigma=100.0, xi=0.1)
    >>> print(pm.icdf(law, 0.99).eval().round())
    1084.0
    """

    rv_type = GeneralizedExtremeValueRV
    rv_op = GeneralizedExtremeValueRV.rv_op

    @classmethod
    def dist(
        cls, mu: TensorLike, sigma: TensorLike, xi: TensorLike, **kwargs: Any
    ) -> TensorVariable:
        """Return an unnamed variable, for a margin or for `pm.logp` and `pm.draw`."""
        return super().dist([mu, sigma, xi], **kwargs)


class SkewT(_WithFunctions, Continuous):
    """Hansen's (1994) skewed t distribution, as in `arch`: for PyMC and as a margin for `fit`.

    Parameters
    ----------
    nu
        The degrees of freedom, above 2.
    lam
        The skewness, between -1 and 1. The mass below the mode is (1 - lam) / 2.
    mu, sigma
        The mean, and the standard deviation.

    Examples
    --------
    A negative `lam` makes the lower tail the longer one.

    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> law = pcc.SkewT.dist(nu=5.0, lam=-0.3, mu=0.0, sigma=1.0)
    >>> print(pm.icdf(law, [0.01, 0.99]).eval().round(2))
    [-3.08  2.02]
    """

    rv_type = SkewTRV
    rv_op = SkewTRV.rv_op

    @classmethod
    def dist(
        cls,
        nu: TensorLike,
        lam: TensorLike,
        mu: TensorLike = 0.0,
        sigma: TensorLike = 1.0,
        **kwargs: Any,
    ) -> TensorVariable:
        """Return an unnamed variable, for a margin or for `pm.logp` and `pm.draw`."""
        return super().dist([nu, lam, mu, sigma], **kwargs)


class LogLogistic(_WithFunctions, PositiveContinuous):
    """The log-logistic distribution, for PyMC and as a margin for `fit`.

    P(X <= x) = 1 / (1 + (x / beta)^-alpha).

    Parameters
    ----------
    alpha, beta
        The shape, and the scale, which is the median. Both are positive.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> law = pcc.LogLogistic.dist(alpha=2.0, beta=10.0)
    >>> print(pm.icdf(law, [0.5, 0.9]).eval().round(3))
    [10. 30.]
    """

    rv_type = LogLogisticRV
    rv_op = LogLogisticRV.rv_op

    @classmethod
    def dist(cls, alpha: TensorLike, beta: TensorLike, **kwargs: Any) -> TensorVariable:
        """Return an unnamed variable, for a margin or for `pm.logp` and `pm.draw`."""
        return super().dist([alpha, beta], **kwargs)
