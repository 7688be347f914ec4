"""Margins for the PyMC distributions that have no kernels of ours."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.gradient import disconnected_grad

from pccmodels._kernels.elementary import log, log1mexp, softplus
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, where
from pccmodels._kernels.formula import Formula
from pccmodels._margins.base import OnePassMargin, refuse_outside
from pccmodels._pymc import internals
from pccmodels._pymc.margins import pymc_formulas
from pccmodels._pymc.margins.bisection import bisect
from pccmodels._pymc.margins.reading import support_of, title_of
from pccmodels._scales import from_logit
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, TensorLike, TensorVariable

_LARGEST_COUNT = 2.0**52
_LOG_OF_ZERO = -1e300


def _centre(rv: TensorVariable) -> TensorVariable:
    """Return a point in the support. A `CustomDist`'s default point, 0, may lie outside it."""
    point = support_point(rv)
    return pt.switch(pymc_formulas.logp(rv, point) > -np.inf, point, 1)


def _somewhere_between(low: TensorLike, high: TensorLike) -> TensorVariable:
    start, end = pt.cast(low, "float64"), pt.cast(high, "float64")
    half_width = pt.minimum((end - start) / 2, 1)
    return disconnected_grad(pt.clip(0, start + half_width, end - half_width))


@dataclass(frozen=True, eq=False)
class LogCdfMargin(OnePassMargin):
    """A continuous distribution. It is as exact as PyMC's `logcdf`."""

    rv: TensorVariable

    @property
    def title(self) -> str:
        return title_of(self.rv)

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        # At an end of the support PyMC may give a density with a CDF of 0, and beyond it a NaN
        # gradient.
        low, high = support_of(self.rv)
        is_low, is_high = pt.le(x, low), pt.ge(x, high)
        inner = pt.switch(is_low | is_high, _somewhere_between(low, high), x)
        log_density, logit = self._inside(inner)
        return (
            pt.switch(is_low | is_high, -np.inf, log_density),
            pt.switch(is_low, -np.inf, pt.switch(is_high, np.inf, logit)),
        )

    def _inside(self, x: Tensor) -> Sequence[Tensor]:
        rv = self.rv
        lower = pymc_formulas.logcdf(rv, pt.as_tensor_variable(x))
        if internals.logccdf.dispatch(type(rv.owner.op)) is internals.logccdf.dispatch(object):
            # Where the CDF has rounded to 1, take the largest tail probability that rounds so.
            upper = pt.log1mexp(pt.switch(lower < -1e-300, lower, -(2.0**-54)))
        else:
            upper = pymc_formulas.logccdf(rv, x)
        # At a parameter outside its range, PyMC's formulas can subtract one infinity from another.
        density = pymc_formulas.logp(rv, x)
        possible = (density > -np.inf) | pt.isnan(x)
        logit = lower - upper
        return pt.switch(possible, density, -np.inf), pt.switch(
            pt.isnan(logit) & ~possible, 0, logit
        )

    def from_logit(self, logit: Tensor) -> Tensor:
        try:
            return pm.icdf(self.rv, from_logit(logit), warn_rvs=False)
        except NotImplementedError:
            log_cdf = partial(pymc_formulas.logcdf, self.rv)
            x, is_unreliable = bisect(log_cdf, -pt.softplus(-logit), _centre(self.rv))
            return pt.switch(is_unreliable, np.nan, x)


def _interval(below: Expr, log_mass: Expr, above: Expr) -> list[Value]:
    """Return the results of `forward`, from the logs of P(X < x), P(X = x) and P(X > x)."""
    below, above = (where(side > -math.inf, side, _LOG_OF_ZERO) for side in (below, above))
    left = below - log_mass - softplus(above - log_mass)
    right = log_mass + softplus(below - log_mass) - above
    possible = log_mass > -math.inf
    ends = [where(possible, end, below - above) for end in (left, right)]
    return [where(possible, log_mass, -math.inf), *ends]


def _interval_of_log_cdfs(before: Expr, log_mass: Expr, through: Expr) -> list[Value]:
    return _interval(before, log_mass, above=where(through < 0, log1mexp(-through), -math.inf))


def _interval_of_masses(below: Expr, mass: Expr, above: Expr) -> list[Value]:
    return _interval(log(below), log(mass), log(above))


def _as_count(x: Tensor) -> TensorVariable:
    return pt.clip(pt.floor(x), -_LARGEST_COUNT, _LARGEST_COUNT).astype("int64")


@dataclass(frozen=True, eq=False)
class LogCdfCounts(OnePassMargin):
    """A distribution on the whole numbers. It is as exact as PyMC's `logcdf`."""

    rv: TensorVariable

    @property
    def title(self) -> str:
        return title_of(self.rv)

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def is_of_counts(self) -> bool:
        return True

    def _log_cdf(self, x: Tensor) -> TensorVariable:
        return pymc_formulas.logcdf(self.rv, _as_count(x))

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        log_mass = pymc_formulas.logp(self.rv, _as_count(x))
        log_mass = pt.switch(pt.eq(x, pt.floor(x)), log_mass, -np.inf)
        # Below the support a log CDF has no gradient, so those rows evaluate it at x instead.
        is_lowest = pt.isneginf(self._log_cdf(x - 1))
        before = pt.switch(is_lowest, -np.inf, self._log_cdf(pt.switch(is_lowest, x, x - 1)))
        return apply(Formula(_interval_of_log_cdfs), [before, log_mass, self._log_cdf(x)], count=3)

    def from_logit(self, logit: Tensor) -> Tensor:
        # The bisection ends beside a jump of the CDF. Adding 0 turns -0 into 0.
        x, _ = bisect(self._log_cdf, -pt.softplus(-logit), _centre(self.rv))
        return pt.round(x) + 0.0

    def check(self, x: np.ndarray, title: Label) -> None:
        refuse_outside(x[x != np.floor(x)], title, "the whole numbers", self.title)


@dataclass(frozen=True, eq=False)
class TabulatedCounts(OnePassMargin):
    """A distribution on 0, 1, ..., with `masses` along a last axis. It is exact in both tails."""

    masses: TensorVariable
    name: str

    @classmethod
    def up_to(cls, rv: TensorVariable, highest: TensorVariable) -> TabulatedCounts:
        """Tabulate a distribution whose values end at `highest`."""
        counts = pt.shape_padright(pt.arange(pt.max(highest) + 1), rv.ndim)
        masses = pt.exp(pymc_formulas.logp(rv, counts))
        return cls(pt.moveaxis(masses, 0, -1), title_of(rv))

    @property
    def title(self) -> str:
        return self.name

    @property
    def is_discrete(self) -> bool:
        return True

    @property
    def is_of_counts(self) -> bool:
        return True

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, (self.masses.type.shape[-1] or math.inf) - 1

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        masses = self.masses.astype("float64")
        offsets = pt.arange(masses.shape[-1]) - pt.shape_padright(x)
        below, mass, above = (
            (masses * side(offsets, 0)).sum(axis=-1) for side in (pt.lt, pt.eq, pt.gt)
        )
        valid = (masses >= 0).all(axis=-1) & pt.isclose(masses.sum(axis=-1), 1)
        return apply(Formula(_interval_of_masses), [below, mass * valid, above], count=3)

    def from_logit(self, logit: Tensor) -> Tensor:
        targets = pt.shape_padright(from_logit(logit)) * self.masses.sum(axis=-1, keepdims=True)
        return (pt.cumsum(self.masses, axis=-1)[..., :-1] < targets).sum(axis=-1).astype("float64")

    def check(self, x: np.ndarray, title: Label) -> None:
        count = self.masses.type.shape[-1]
        outside = (x != np.floor(x)) | (x < 0) | (x >= (count or np.inf))
        support = "the whole numbers from 0" + (f" to {count - 1}" if count else "")
        refuse_outside(x[outside], title, support, self.title)
