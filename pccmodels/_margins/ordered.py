"""Ordered responses: a latent logistic or normal variable, cut into categories."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pccmodels._families.intervals import log_difference
from pccmodels._families.wiring import InputStage
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, is_nan, sign, where, wrap
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.normal import normal_logit
from pccmodels._kernels.probability import saturate
from pccmodels._margins.base import OnePassMargin, refuse_outside
from pccmodels._margins.families import location_parameter
from pccmodels._margins.family import Number
from pccmodels._parameters.parameter import Parameter
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor

ORDERED_FAMILIES = ("OrderedLogistic", "OrderedProbit")
MOST_LEVELS = 40  # A kernel holds second derivatives in every two cutpoints.

_CERTAIN = 1e300  # Stands for the infinite logit of a probability of 1.


class OrderedFamily(NamedTuple):
    """One of `ORDERED_FAMILIES` on some rising `levels`, with a cutpoint between each two.

    As in PyMC, P(X <= level k) is the latent CDF at cutpoint k less `eta`.
    """

    name: str
    levels: tuple[float, ...]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """`eta`, and then the cutpoints."""
        return _parameters(len(self.levels))

    def logit_at(self, cutpoint: Expr, eta: Expr) -> Expr:
        """Return the logit of the latent variable's CDF at a cutpoint."""
        gap = cutpoint - eta
        return normal_logit(gap.clip(-1e100, 1e100)) if self.name == "OrderedProbit" else gap

    @property
    def input_stage(self) -> InputStage:
        """The input stage by which a network reads a column of this family."""
        return InputStage(Formula(_input, (self,)), len(self.levels), is_interval=True)


@lru_cache
def _parameters(levels: int) -> tuple[Parameter, ...]:
    names = ["eta", *(f"cutpoints[{k}]" for k in range(levels - 1))]
    return tuple(location_parameter().named(name) for name in names)


def _forward(family: OrderedFamily, x: Expr, eta: Expr, *cutpoints: Expr) -> list[Expr]:
    """Return the log mass, and the logits of F(x-) and F(x)."""
    first, *inner, last = family.levels

    def end(is_past: Callable[[float], Expr]) -> Expr:
        cutpoint = cutpoints[0]
        for level, following in zip(inner, cutpoints[1:], strict=True):
            cutpoint = where(is_past(level), following, cutpoint)
        inside = family.logit_at(cutpoint, eta)
        return where(is_past(last), _CERTAIN, where(is_past(first), inside, -_CERTAIN))

    left = end(lambda level: x > level)
    right = end(lambda level: x >= level)
    log_mass = where(left < right, log_difference(left, right), -math.inf)
    ends = [where(abs(logit) < _CERTAIN, logit, math.inf * sign(logit)) for logit in (left, right)]
    return [where(is_nan(x + eta), math.nan, result) for result in (log_mass, *ends)]


def _input(family: OrderedFamily, *arguments: Expr) -> list[Value]:
    log_mass, *ends = _forward(family, *arguments)
    return [log_mass, *map(saturate, ends)]


def _quantile(family: OrderedFamily, logit: Expr, eta: Expr, *cutpoints: Expr) -> list[Value]:
    found = wrap(family.levels[0])
    for level, cutpoint in zip(family.levels[1:], cutpoints, strict=True):
        found = where(logit > family.logit_at(cutpoint, eta), level, found)
    return [where(is_nan(logit), logit, found)]


@dataclass(frozen=True, eq=False)
class OrderedMargin(OnePassMargin):
    """An ordered family at given values of `eta` and the cutpoints."""

    family: OrderedFamily
    values: tuple[Number, ...]

    @property
    def title(self) -> str:
        return self.family.name

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def is_of_counts(self) -> bool:
        return all(level == round(level) for level in self.family.levels)

    @property
    def support(self) -> tuple[float, float]:
        return self.family.levels[0], self.family.levels[-1]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.family.parameters

    @property
    def named_values(self) -> dict[str, Number]:
        return {p.name: value for p, value in zip(self.parameters, self.values, strict=True)}

    def with_values(self, values: Iterable[Number]) -> OrderedMargin:
        return replace(self, values=tuple(values))

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return apply(Formula(_forward, (self.family,)), [x], self.values, count=3)

    def from_logit(self, logit: Tensor) -> Tensor:
        [x] = apply(Formula(_quantile, (self.family,)), [logit], self.values)
        return x

    def check(self, x: np.ndarray, title: Label) -> None:
        levels = ", ".join(f"{level:g}" for level in self.family.levels)
        refuse_outside(
            x[~np.isin(x, self.family.levels)], title, f"the levels {levels}", self.title
        )
