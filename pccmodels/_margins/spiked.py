"""Margins that put an atom into another margin, or take one out: zero-inflated and hurdle ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._data.discreteness import Kind
from pccmodels._data.tables import Label
from pccmodels._kernels.elementary import log, log_add, softplus
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, at_least, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.probability import Probability, saturate
from pccmodels._margins.base import Margin, OnePassMargin
from pccmodels._tensors import Tensor, TensorLike, namespace


def _log_tails(logit: Expr, share: Expr) -> tuple[Expr, Expr]:
    """Give the logs of a share of F and of 1 - F."""
    logit = saturate(logit)
    return log(share) - softplus(-logit), log(share) - softplus(logit)


def _mixed_logit(logit: Expr, has_passed: Expr, mass: Expr, share: Expr) -> Expr:
    """Give the logit of a CDF that is a `share` of another, and the atom's `mass` once passed."""
    lower, upper = _log_tails(logit, share)
    return where(has_passed, log_add(mass, lower) - upper, lower - log_add(mass, upper))


def _spike(
    is_discrete: bool, x: Expr, log_density: Expr, left: Expr, right: Expr, *rest: Expr
) -> list[Value]:
    place, mass, share = rest
    scaled = log(share) + log_density
    at_the_atom = log_add(mass, at_least(scaled, -1e300)) if is_discrete else log(mass)
    results = [
        where((x >= place) & (x <= place), at_the_atom, scaled),
        _mixed_logit(left, x > place, mass, share),
        _mixed_logit(right, x >= place, mass, share),
    ]
    invalid = (mass < 0) | (share < 0) | (abs(mass + share - 1) > 1e-5)
    return [where(invalid, *pair) for pair in zip((-math.inf, 0, 0), results, strict=True)]


def _logit_of_the_rest(logit: Expr, right_of_atom: Expr, share: Expr) -> list[Value]:
    """Undo `_mixed_logit`, in the tail on whichever side of the atom a logit lies."""
    side = where(logit > right_of_atom, -1, 1)
    minus_log_tail = at_least(softplus(-side * logit) + log(share), 0)
    return [side * Probability.from_minus_log(minus_log_tail).logit]


@dataclass(frozen=True, eq=False)
class SpikedMargin(OnePassMargin):
    """An atom of some `mass` at `place`, and the remaining `share` spread as `rest` is."""

    rest: Margin
    place: float
    mass: TensorLike
    share: TensorLike

    @property
    def title(self) -> str:
        return f"{self.rest.title} with an atom at {self.place:g}"

    @property
    def kind(self) -> Kind:
        return "discrete"

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        log_density, *ends = self.rest.forward(x)
        formula = Formula(_spike, (self.rest.kind == "discrete",))
        columns = [x, log_density, ends[0], ends[-1]]
        return apply(formula, columns, [self.place, self.mass, self.share], count=3)

    def from_logit(self, logit: Tensor) -> Tensor:
        xp = namespace(logit, self.mass)
        left, right = self.ends(xp.zeros_like(logit) + self.place)
        [of_rest] = apply(Formula(_logit_of_the_rest), [logit, right], [self.share])
        at_the_atom = (logit >= left) & (logit <= right)
        return xp.where(at_the_atom, self.place, self.rest.from_logit(of_rest))

    def check(self, x: np.ndarray, title: Label) -> None:
        self.rest.check(x[x != self.place], title)


def _leave_out_zero(x: Expr, log_mass: Expr, left: Expr, right: Expr, at_zero: Expr) -> list[Value]:
    minus_log_kept = softplus(at_zero)

    def logit_above_zero(logit: Expr) -> Expr:
        return -Probability.from_minus_log(softplus(logit) - minus_log_kept).logit

    return [
        where(x < 1, -math.inf, log_mass + minus_log_kept),
        where(x <= 1, -math.inf, logit_above_zero(left)),
        where(x < 1, -math.inf, logit_above_zero(right)),
    ]


def _logit_with_zero(logit: Expr, at_zero: Expr) -> list[Value]:
    return [-Probability.from_minus_log(softplus(logit) + softplus(at_zero)).logit]


@dataclass(frozen=True, eq=False)
class PositiveCounts(OnePassMargin):
    """A margin of `counts`, given that they are not zero."""

    counts: Margin

    @property
    def title(self) -> str:
        return f"positive {self.counts.title}"

    @property
    def kind(self) -> Kind:
        return "discrete"

    def _at_zero(self, like: Tensor) -> Tensor:
        return self.counts.logit(namespace(like).zeros_like(like))

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        columns = [x, *self.counts.forward(x), self._at_zero(x)]
        return apply(Formula(_leave_out_zero), columns, count=3)

    def from_logit(self, logit: Tensor) -> Tensor:
        [with_zero] = apply(Formula(_logit_with_zero), [logit, self._at_zero(logit)])
        count = self.counts.from_logit(with_zero)
        return namespace(count).maximum(count, 1)

    def check(self, x: np.ndarray, title: Label) -> None:
        self.counts.check(x, title)
