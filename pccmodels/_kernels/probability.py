"""A probability held so that both of its tails keep their relative accuracy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from pccmodels._data.scales import LIMIT
from pccmodels._kernels.elementary import log, log1mexp, sigmoid, softplus
from pccmodels._kernels.expression import Expr, at_least
from pccmodels._kernels.normal import normal_logit, normal_score

Scale = Literal["logit", "normal"]

_LIMITS = {"logit": LIMIT, "normal": 37.080109352248776}
_PAST_THE_LIMIT = 1e-302  # Keeps the odds finite, and leaves the limit to `saturate`.


def saturate(x: Expr, scale: Scale = "logit") -> Expr:
    """Keep a logit, or a normal score, within the limit."""
    return x.clip(-_LIMITS[scale], _LIMITS[scale])


@dataclass(frozen=True)
class Probability:
    """A probability p, as log(p / (1 - p)) and as its normal score.

    Only the forms that a formula reads are computed. Taking the complement changes a sign.
    """

    logit: Expr
    score: Expr

    @classmethod
    def from_logit(cls, logit: Expr) -> Probability:
        """Make it from log(p / (1 - p))."""
        return cls(logit, normal_score(saturate(logit)))

    @classmethod
    def from_score(cls, score: Expr) -> Probability:
        """Make it from its standard normal quantile."""
        return cls(normal_logit(score), score)

    @classmethod
    def from_minus_log(cls, minus_log: Expr) -> Probability:
        """Make it from -log p, which must be accurate relative to its own size."""
        return cls.from_logit(-minus_log - log1mexp(minus_log))

    @classmethod
    def from_value(cls, p: Expr) -> Probability:
        """Make it from p itself; 0 and 1 saturate."""
        odds = at_least(p, _PAST_THE_LIMIT) / at_least(1 - p, _PAST_THE_LIMIT)
        return cls.from_logit(saturate(log(odds)))

    @classmethod
    def from_scale(cls, x: Expr, scale: Scale) -> Probability:
        """Make it from its coordinate on `scale`."""
        return cls.from_logit(x) if scale == "logit" else cls.from_score(x)

    def on(self, scale: Scale) -> Expr:
        """Give its coordinate on `scale`."""
        return self.logit if scale == "logit" else self.score

    @property
    def value(self) -> Expr:
        """The probability itself."""
        return sigmoid(self.logit)

    @property
    def minus_log(self) -> Expr:
        """The positive number -log p."""
        return softplus(-self.logit)

    @property
    def complement(self) -> Probability:
        """The probability 1 - p."""
        return Probability(-self.logit, -self.score)
