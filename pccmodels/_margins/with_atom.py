"""Margins with an atom added or removed, as in zero-inflated and hurdle models."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._families.wiring import InputStage
from pccmodels._kernels.elementary import log, log_add, softplus
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, at_least, where, wrap
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.probability import Probability, saturate
from pccmodels._margins.base import MarginCore, OnePassMargin
from pccmodels._margins.family import Number
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._parameters.parameter import Parameter
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, namespace


def _log_tails(logit: Expr, share: Expr) -> tuple[Expr, Expr]:
    """Return log(share F) and log(share (1 - F)), given the logit of F."""
    logit = saturate(logit)
    return log(share) - softplus(-logit), log(share) - softplus(logit)


def _mixed_logit(logit: Expr, has_passed: Expr, mass: Expr, share: Expr) -> Expr:
    """Return the logit of the mixture's CDF: `share` F, plus `mass` from the atom onwards."""
    lower, upper = _log_tails(logit, share)
    return where(has_passed, log_add(mass, lower) - upper, lower - log_add(mass, upper))


def _add_atom(x: Expr, log_density: Expr, left: Expr, right: Expr, *rest: Expr) -> list[Expr]:
    place, mass, share = rest
    scaled = log(share) + log_density
    # The other component adds to the atom only if it has a mass there, and not a density.
    at_the_atom = log_add(mass, where(left < right, at_least(scaled, -1e300), -1e300))
    results = [
        where((x >= place) & (x <= place), at_the_atom, scaled),
        _mixed_logit(left, x > place, mass, share),
        _mixed_logit(right, x >= place, mass, share),
    ]
    invalid = (mass < 0) | (share < 0) | (abs(mass + share - 1) > 1e-5)
    return [where(invalid, *pair) for pair in zip((-math.inf, 0, 0), results, strict=True)]


def _input_with_atom(
    rest: InputStage, place: float, x: Expr, share: Expr, *values: Expr
) -> list[Value]:
    log_density, *ends = rest.formula(x, *values)
    of_rest = (log_density, ends[0], ends[-1])
    log_density, *ends = _add_atom(x, *of_rest, wrap(place), 1 - share, share)
    return [log_density, *map(saturate, ends)]


def _logit_of_the_rest(logit: Expr, right_of_atom: Expr, share: Expr) -> list[Value]:
    """Invert `_mixed_logit`, working in the tail on the logit's side of the atom."""
    side = where(logit > right_of_atom, -1, 1)
    minus_log_tail = at_least(softplus(-side * logit) + log(share), 0)
    return [side * Probability.from_minus_log(minus_log_tail).logit]


@dataclass(frozen=True, eq=False)
class MarginWithAtom(OnePassMargin):
    """A mixture of an atom at `place`, with weight `mass`, and `rest`, with weight `share`.

    `share` is the parameter `psi`, as in PyMC.
    """

    rest: MarginCore
    place: float
    mass: float | Tensor
    share: float | Tensor

    psi = Parameter(0, 1, "(]", search=(1e-12, 1))

    @property
    def title(self) -> str:
        if self.place:
            return f"{self.rest.title} with an atom at {self.place:g}"
        if isinstance(self.rest, PositiveCounts):
            return f"Hurdle{self.rest.counts.title}"
        return ("ZeroInflated" if self.rest.is_discrete else "Hurdle") + self.rest.title

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def is_of_counts(self) -> bool:
        return self.rest.is_of_counts

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.rest.support
        return min(low, self.place), max(high, self.place)

    @property
    def sample_space(self) -> SampleSpace:
        low, high, _, is_whole = self.rest.sample_space
        return SampleSpace(min(low, self.place), max(high, self.place), True, is_whole)

    def with_values(self, values: Iterable[Number]) -> MarginWithAtom:
        share, *others = values
        return MarginWithAtom(self.rest.with_values(others), self.place, 1 - share, share)

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        log_density, *ends = self.rest.forward(x)
        columns = [x, log_density, ends[0], ends[-1]]
        return apply(Formula(_add_atom), columns, [self.place, self.mass, self.share], count=3)

    def from_logit(self, logit: Tensor) -> Tensor:
        xp = namespace(logit, self.mass)
        left, right = self.ends(xp.zeros_like(logit) + self.place)
        [of_rest] = apply(Formula(_logit_of_the_rest), [logit, right], [self.share])
        at_the_atom = (logit >= left) & (logit <= right)
        return xp.where(at_the_atom, self.place, self.rest.from_logit(of_rest))

    def check(self, x: np.ndarray, title: Label) -> None:
        others = np.flatnonzero(x != self.place)
        self.rest.take(others).check(x[others], title)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (MarginWithAtom.psi, *self.rest.parameters)

    @property
    def named_values(self) -> dict[str, Number]:
        return {"psi": self.share, **self.rest.named_values}


def stage_with_atom(rest: InputStage, place: float) -> InputStage:
    """Return the input stage of a `MarginWithAtom`. Its parameters are `psi` and the rest's."""
    return InputStage(
        Formula(_input_with_atom, (rest, place)), 1 + rest.parameters, is_interval=True
    )


def _leave_out_zero(x: Expr, log_mass: Expr, left: Expr, right: Expr, at_zero: Expr) -> list[Expr]:
    minus_log_kept = softplus(at_zero)

    def logit_above_zero(logit: Expr) -> Expr:
        return -Probability.from_minus_log(softplus(logit) - minus_log_kept).logit

    return [
        where(x < 1, -math.inf, log_mass + minus_log_kept),
        where(x <= 1, -math.inf, logit_above_zero(left)),
        where(x < 1, -math.inf, logit_above_zero(right)),
    ]


def _input_of_positive(counts: InputStage, x: Expr, *values: Expr) -> list[Value]:
    *_, at_zero = counts.formula(wrap(0), *values)
    log_mass, left, right = counts.formula(x, *values)
    log_mass, *ends = _leave_out_zero(x, log_mass, left, right, at_zero)
    return [log_mass, *map(saturate, ends)]


def _logit_with_zero(logit: Expr, at_zero: Expr) -> list[Value]:
    return [-Probability.from_minus_log(softplus(logit) + softplus(at_zero)).logit]


@dataclass(frozen=True, eq=False)
class PositiveCounts(OnePassMargin):
    """The zero-truncated version of a margin of `counts`."""

    counts: MarginCore

    @property
    def title(self) -> str:
        return f"positive {self.counts.title}"

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def is_of_counts(self) -> bool:
        return True

    @property
    def support(self) -> tuple[float, float]:
        return 1.0, math.inf

    def with_values(self, values: Iterable[Number]) -> PositiveCounts:
        return PositiveCounts(self.counts.with_values(values))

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

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.counts.parameters

    @property
    def named_values(self) -> dict[str, Number]:
        return self.counts.named_values


def stage_of_positive(counts: InputStage) -> InputStage:
    """Return the input stage of `PositiveCounts`, given the stage of the untruncated counts."""
    return counts._replace(formula=Formula(_input_of_positive, (counts,)))
