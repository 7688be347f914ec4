"""The Student t copula."""

from __future__ import annotations

import math

import numpy as np

from pccmodels._families.base import PairCopula
from pccmodels._families.cdf import within_frechet_bounds
from pccmodels._families.gaussian import (
    correlation,
    derivatives_in_logits,
    elliptical_rho,
    elliptical_tau,
    unexplained,
)
from pccmodels._kernels.elementary import exp, log, log1p, sigmoid
from pccmodels._kernels.elliptical import elliptical_cdf
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import (
    Expr,
    Value,
    at_least,
    at_most,
    frozen,
    sqrt,
    where,
    with_partials,
)
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.probability import Probability
from pccmodels._kernels.student import FAR, log_constant, log_size, t_logit, t_quantile
from pccmodels._kernels.student_series import LARGEST_NU, t_pair_cdf
from pccmodels._parameters.parameter import Parameter, ParameterValue
from pccmodels._tables.alignment import paired
from pccmodels._tensors import Tensor, TensorLike, any_symbolic, as_float

_LEAST_BY_SERIES = 2e-3
_STRONGEST_BY_SERIES = 0.999


def _residual(u: Probability, v: Probability, rho: Expr, nu: Expr) -> tuple[Expr, Expr]:
    """Return r and `beyond`, where r e^beyond is V's standardised residual given U, t(nu + 1)."""
    x, y = t_quantile(u.logit, nu), t_quantile(v.logit, nu)
    gap = y.log_size - x.log_size
    centred = y.direction * exp(at_most(gap, FAR)) - rho * x.direction
    return centred / sqrt(unexplained(rho)), gap - at_most(gap, FAR)


def _cdf_by_series(u: Expr, v: Expr, rho: Expr, nu: Expr) -> list[Value]:
    """Return the CDF for a whole nu, or NaN where its relative error could exceed 1e-12."""
    quantiles = (t_quantile(Probability.from_value(p).logit, nu) for p in (u, v))
    a, b = (x.direction * exp(x.log_size) for x in quantiles)
    value = t_pair_cdf(a, b, rho, nu)
    is_inside = (u > _LEAST_BY_SERIES) & (u < 1) & (v > _LEAST_BY_SERIES) & (v < 1)
    is_accurate = is_inside & (value > _LEAST_BY_SERIES) & (abs(rho) <= _STRONGEST_BY_SERIES)
    return [where(is_accurate, within_frechet_bounds(value, u, v), math.nan)]


class StudentT(PairCopula):
    """The copula of a bivariate t distribution. Its two tails are equally dependent.

    Parameters
    ----------
    rho
        The correlation, in (-1, 1). Kendall's tau is 2 asin(rho) / pi.
    nu
        The degrees of freedom, above 0. Fits and the default prior keep to [2, 1000].

    Examples
    --------
    Tau depends on rho alone, while the tails' dependence fades as nu grows.

    >>> import pccmodels as pcc
    >>> for nu in (3, 30):
    ...     copula = pcc.StudentT(rho=0.5, nu=nu)
    ...     lower, upper = copula.tail_dependence
    ...     print(f"{copula.tau:.3f} {lower:.4f} {upper:.4f}")
    0.333 0.3125 0.3125
    0.333 0.0030 0.0030
    """

    rho = correlation()
    nu = Parameter(
        0,
        math.inf,
        ends="()",
        at=lambda s: 1 / (0.001 + 0.499 * s),
        search=(2, 1000),
        reciprocal=True,
    )

    def __init__(self, rho: ParameterValue = None, nu: ParameterValue = None) -> None:
        super().__init__(rho, nu)

    def cdf(self, u: TensorLike, v: TensorLike) -> Tensor:
        """Return the distribution function, P(U <= u, V <= v)."""
        u, v = map(as_float, paired(u, v))
        rho, nu = map(as_float, self._known())
        # The series is several times as quick as the integral, but has no derivative in nu.
        # A subclass may have other formulas.
        is_plain = type(self) is StudentT and not any_symbolic([u, v, rho, nu])
        if not is_plain or ((nu > LARGEST_NU) | (nu % 1 > 0)).any():
            return super().cdf(u, v)
        [by_series] = apply(Formula(_cdf_by_series), (u, v), (rho, nu))
        result = np.asarray(by_series)
        rest = np.isnan(result)
        if rest.any():
            u, v, *values = (
                np.broadcast_to(x, rest.shape)[rest] if x.ndim else x for x in (u, v, rho, nu)
            )
            result[rest] = PairCopula.cdf(StudentT(*values), u, v)
        return result[()]

    @staticmethod
    def _logpdf(u: Probability, v: Probability, rho: Expr, nu: Expr) -> Expr:
        r, beyond = _residual(u, v, rho, nu)
        constant = log_constant(nu + 1) - log_constant(nu) - 0.5 * log(unexplained(rho))
        margins = (nu + 1) * t_quantile(v.logit, nu).log_size - t_quantile(u.logit, nu).log_size
        return constant + margins - (nu + 2) * (log_size(r) + beyond)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, rho: Expr, nu: Expr) -> Probability:
        r, beyond = _residual(u, v, rho, nu)
        return Probability.from_logit(t_logit(r, nu + 1, beyond))

    @classmethod
    def _cdf(cls, u: Probability, v: Probability, rho: Expr, nu: Expr) -> Expr:
        x, y = t_quantile(u.logit, nu), t_quantile(v.logit, nu)
        beyond = frozen(at_least(at_least(x.log_size, y.log_size) - FAR, 0))
        scaled = (x.direction * exp(x.log_size - beyond), y.direction * exp(y.log_size - beyond))

        def minus_log_survival(square: Expr) -> Expr:
            return nu * (0.5 * log1p(square) + beyond)

        value, in_rho = elliptical_cdf(u, v, scaled, rho, minus_log_survival)
        derivatives = [*derivatives_in_logits(cls._hfunc1, u, v, rho, nu), (rho, in_rho)]
        return with_partials(value, derivatives, others=[nu])

    @staticmethod
    def _hinv1(u: Probability, p: Probability, rho: Expr, nu: Expr) -> Probability:
        x = t_quantile(u.logit, nu)
        z = t_quantile(p.logit, nu + 1)
        direction = z.direction * sqrt(unexplained(rho)) + rho * x.direction * exp(-z.log_size)
        beyond = frozen(at_least(x.log_size + z.log_size - 2 * FAR, 0))
        r = direction * exp(x.log_size + z.log_size - beyond)
        return Probability.from_logit(t_logit(r, nu, beyond))

    @staticmethod
    def _tau(rho: Expr, nu: Expr) -> Expr:
        return elliptical_tau(rho)

    @staticmethod
    def _from_tau(position: int, tau: Expr, other: Expr) -> Expr:
        if position == 1:
            raise ValueError("Tau does not depend on nu: pass nu to from_tau, and leave out rho.")
        return elliptical_rho(tau)

    @staticmethod
    def _tails(rho: Expr, nu: Expr) -> tuple[Expr, Expr]:
        tail = 2 * sigmoid(t_logit(-sqrt((1 - rho) / (1 + rho)), nu + 1))
        return tail, tail

    @classmethod
    def _starts(cls, tau: np.ndarray) -> list[list[np.ndarray | float]]:
        return [[cls.rho.at(tau), 8.0]]
