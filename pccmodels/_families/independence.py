"""The independence copula."""

from __future__ import annotations

from pccmodels._families.base import PairCopula
from pccmodels._kernels.expression import Expr
from pccmodels._kernels.probability import Probability


class Independence(PairCopula):
    """The copula C(u, v) = u v. It has no parameter, and an edge that holds it costs nothing."""

    def __init__(self) -> None:
        super().__init__()

    @staticmethod
    def _cdf(u: Probability, v: Probability) -> Expr:
        return u.value * v.value
