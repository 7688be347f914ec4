"""The independence copula."""

from __future__ import annotations

from pccmodels._families.base import PairCopula
from pccmodels._kernels.expression import Expr, wrap
from pccmodels._kernels.probability import Probability


class Independence(PairCopula):
    """The copula C(u, v) = u v. It has no parameter, and an edge that holds it costs nothing.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> print(pcc.Independence().cdf(0.5, 0.4).round(6))
    0.2
    """

    _is_independence = True

    def __init__(self) -> None:
        super().__init__()

    @staticmethod
    def _cdf(u: Probability, v: Probability) -> Expr:
        return u.value * v.value

    @staticmethod
    def _logpdf(u: Probability, v: Probability) -> Expr:
        return wrap(0)

    @staticmethod
    def _hfunc1(u: Probability, v: Probability) -> Probability:
        return v

    @staticmethod
    def _tau() -> float:
        return 0.0
