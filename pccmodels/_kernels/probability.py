"""A representation of a probability that keeps relative accuracy in both tails."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pccmodels._kernels.elementary import TINY, exp, expm1, log, log1mexp, log1p, sigmoid, softplus
from pccmodels._kernels.expression import Expr, Primitive, at_least
from pccmodels._kernels.normal import normal_cdf, normal_logit, normal_score
from pccmodels._scales import LIMIT

Scale = Literal["value", "logit", "normal", "minus_log", "minus_log_complement"]
"""The form in which kernels pass a probability. All but "value" are accurate in both tails."""

COMPLEMENT_SCALES: dict[Scale, Scale] = {
    "minus_log": "minus_log_complement",
    "minus_log_complement": "minus_log",
}
"""The scales on which 1 - p is not a change of sign, each mapped to the scale of 1 - p."""

_MIN_PROBABILITY = math.exp(-LIMIT)
_MAX_SCORE = 37.080109352248776
_LIMITS = {
    "logit": (-LIMIT, LIMIT),
    "normal": (-_MAX_SCORE, _MAX_SCORE),
    **dict.fromkeys(COMPLEMENT_SCALES, (_MIN_PROBABILITY, LIMIT)),
}

# A second derivative in -log p would overflow as that nears 1e-300. So between kernels it is
# differentiated as if its logarithm were passed, although neither kernel takes that logarithm.
# The derivatives of these two primitives are therefore correct only in composition.
_sent = Primitive("sent", lambda x: x, lambda y, x, dx: dx / x)
_received = Primitive("received", lambda x: x, lambda y, x, dx: y * dx)


def saturate(x: Expr, scale: Scale = "logit") -> Expr:
    """Clip a probability, expressed on `scale`, to the range that `LIMIT` allows."""
    return x.clip(*_LIMITS[scale])


class _Side(NamedTuple):
    """A probability itself, and the positive number -log of it."""

    value: Expr
    minus_log: Expr

    @classmethod
    def from_logit(cls, logit: Expr) -> _Side:
        return cls(sigmoid(logit), softplus(-logit))


@dataclass(frozen=True)
class Probability:
    """A probability p, as log(p / (1 - p)), as its normal score, and as p and 1 - p.

    Only the forms that a formula reads are computed, each by the cheapest accurate method.
    """

    logit: Expr
    score: Expr
    _below: _Side
    _above: _Side

    @classmethod
    def _of(cls, logit: Expr, below: _Side, above: _Side) -> Probability:
        return cls(logit, normal_score(saturate(logit)), below, above)

    @classmethod
    def from_logit(cls, logit: Expr) -> Probability:
        """Build a probability from log(p / (1 - p))."""
        return cls._of(logit, _Side.from_logit(logit), _Side.from_logit(-logit))

    @classmethod
    def from_score(cls, score: Expr) -> Probability:
        """Build a probability from its standard normal quantile."""
        logit = normal_logit(score)
        below = _Side(normal_cdf(score), softplus(-logit))
        above = _Side(normal_cdf(-score), softplus(logit))
        return cls(logit, score, below, above)

    @classmethod
    def from_minus_log(cls, minus_log: Expr) -> Probability:
        """Build a probability from -log p, which must have small relative error."""
        positive = at_least(minus_log, TINY)
        below = _Side(exp(-positive), positive)
        above = _Side(-expm1(-positive), -log1mexp(minus_log))
        return cls._of(above.minus_log - minus_log, below, above)

    @classmethod
    def from_value(cls, p: Expr) -> Probability:
        """Build a probability from p itself; 0 and 1 saturate."""
        floored = at_least(p, _MIN_PROBABILITY)
        rest = at_least(1 - p, _MIN_PROBABILITY)
        below = _Side(floored, saturate(-log(floored), "minus_log"))
        above = _Side(rest, saturate(-log1p(-p), "minus_log"))
        return cls._of(saturate(log(floored / rest)), below, above)

    @classmethod
    def from_scale(cls, x: Expr, scale: Scale) -> Probability:
        """Build a probability from its value on `scale`, as returned by `on`."""
        match scale:
            case "value":
                return cls.from_value(x)
            case "logit":
                return cls.from_logit(x)
            case "normal":
                return cls.from_score(x)
            case "minus_log":
                return cls.from_minus_log(_received(x))
        return cls.from_scale(x, "minus_log").complement

    def on(self, scale: Scale) -> Expr:
        """Return the probability on `scale`. Only `from_scale` may read it: see `_sent`."""
        match scale:
            case "value":
                return self.value
            case "logit":
                return saturate(self.logit)
            case "normal":
                return saturate(self.score, scale)
            case "minus_log":
                return _sent(saturate(self.minus_log, scale))
        return self.complement.on("minus_log")

    @property
    def value(self) -> Expr:
        """The probability itself."""
        return self._below.value

    @property
    def minus_log(self) -> Expr:
        """The positive number -log p."""
        return self._below.minus_log

    @property
    def complement(self) -> Probability:
        """The probability 1 - p."""
        return Probability(-self.logit, -self.score, self._above, self._below)
