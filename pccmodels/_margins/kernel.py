"""A smooth nonparametric margin: a parametric pilot, corrected by a kernel estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pccmodels._kernels.elementary import log, softplus
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, at_least, sqrt, where
from pccmodels._kernels.formula import Formula
from pccmodels._margins.base import MarginCore, OnePassMargin, refuse_outside
from pccmodels._margins.lattice import Lattice
from pccmodels._margins.rounded import RoundedMargin
from pccmodels._margins.support import UNBOUNDED, Support
from pccmodels._margins.with_atom import MarginWithAtom
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, namespace, take
from pccmodels._warnings import warn


def _apply_spline(
    log_density: Expr, logit: Expr, knot: Expr, image: Expr, slope: Expr, curvature: Expr
) -> list[Expr]:
    step = logit - knot
    transformed = image + step * (slope + 0.5 * curvature * step)
    log_ratio = softplus(logit) + softplus(-logit) - softplus(transformed) - softplus(-transformed)
    is_outside = abs(logit) >= math.inf
    log_transformed = log_density + log_ratio + log(slope + curvature * step)
    return [where(is_outside, -math.inf, log_transformed), where(is_outside, logit, transformed)]


def _invert_spline(
    transformed: Expr, knot: Expr, image: Expr, slope: Expr, curvature: Expr
) -> list[Expr]:
    rise = transformed - image
    return [knot + 2 * rise / (slope + sqrt(at_least(slope * slope + 2 * curvature * rise, 0)))]


@dataclass(frozen=True, eq=False)
class TransformedMargin(OnePassMargin):
    """A margin whose logit CDF is an increasing quadratic spline in the `pilot`'s logit CDF.

    The pilot is the distribution of (x - `shift`) / `unit`. The spline equals `first_image` at the
    first of the `knots`. Its derivative interpolates the `slopes` linearly and is constant beyond
    the knots, so the support and the type of tails are the pilot's.
    """

    pilot: MarginCore
    unit: float
    knots: np.ndarray
    slopes: np.ndarray
    first_image: float
    shift: float = 0.0

    @property
    def title(self) -> str:
        return "Kernel"

    @property
    def support(self) -> tuple[float, float]:
        low, high = sorted(self.unit * end + self.shift for end in self.pilot.support)
        return low, high

    @cached_property
    def _images(self) -> np.ndarray:
        rises = np.diff(self.knots) * (self.slopes[:-1] + self.slopes[1:]) / 2
        return np.cumsum(np.r_[self.first_image, rises])

    def _piece(self, breaks: np.ndarray, at: Tensor) -> list[Tensor]:
        """Return the knot, image, slope and curvature of the parabola on which each value lies."""
        position = namespace(at).searchsorted(breaks, at)
        starts = [np.r_[array[0], array] for array in (self.knots, self._images, self.slopes)]
        curvatures = np.r_[0, np.diff(self.slopes) / np.diff(self.knots), 0]
        return [take(array, position) for array in (*starts, curvatures)]

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        log_density, logit = self.pilot.forward((x - self.shift) / self.unit)
        columns = [log_density, logit, *self._piece(self.knots, logit)]
        log_density, transformed = apply(Formula(_apply_spline), columns, count=2)
        return log_density - math.log(abs(self.unit)), np.sign(self.unit) * transformed

    def from_logit(self, logit: Tensor) -> Tensor:
        transformed = np.sign(self.unit) * logit
        [of_pilot] = apply(
            Formula(_invert_spline), [transformed, *self._piece(self._images, transformed)]
        )
        return self.shift + self.unit * self.pilot.from_logit(of_pilot)

    def check(self, x: np.ndarray, title: Label) -> None:
        low, high = self.support
        refuse_outside(x[(x <= low) | (x >= high)], title, f"({low:g}, {high:g})", self.title)


class KernelOptions(NamedTuple):
    """Settings chosen on the whole column, which every refit to a subset of its rows keeps.

    Attributes
    ----------
    heeds_ties
        Whether the column is discrete by the user's choice or by its ties, and not merely because a
        value lies on a bound.
    lattice
        The lattice to which the data were rounded, if the margin is to be supported on it.
    bounds
        The range that the user gave.
    """

    ties_are_atoms: bool = False
    lattice: Lattice | None = None
    bounds: Support = UNBOUNDED


class Atom(NamedTuple):
    """A point mass at `place`, with probability 1 - `share`."""

    place: float
    share: float


@dataclass(frozen=True, eq=False)
class KernelMargin(OnePassMargin):
    """A smooth `density`, which may be rounded to a `lattice` or have `atoms` added in turn.

    `least` and `greatest` are the extremes of the data. The `options` are not saved in files.
    """

    density: TransformedMargin
    least: float
    greatest: float
    lattice: Lattice | None = None
    atoms: tuple[Atom, ...] = ()
    options: KernelOptions = KernelOptions()  # noqa: RUF009

    is_nonparametric = True

    @cached_property
    def _whole(self) -> MarginCore:
        whole: MarginCore = self.density
        if self.lattice is not None:
            whole = RoundedMargin(whole, self.lattice)
        for place, share in self.atoms:
            whole = MarginWithAtom(whole, place, mass=1 - share, share=share)
        return whole

    @property
    def title(self) -> str:
        return "Kernel"

    @property
    def is_discrete(self) -> bool:
        return self._whole.is_discrete

    @property
    def is_of_counts(self) -> bool:
        return self._whole.is_of_counts

    @property
    def support(self) -> tuple[float, float]:
        return self._whole.support

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return self._whole.forward(x)

    def from_logit(self, logit: Tensor) -> Tensor:
        return self._whole.from_logit(logit)

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        return self._whole.cdf_logit(x)

    def bound_logit(self, x: np.ndarray) -> np.ndarray:
        return self._whole.bound_logit(x)

    def below_logit(self, x: np.ndarray) -> np.ndarray:
        return self._whole.below_logit(x)

    def check(self, x: np.ndarray, title: Label) -> None:
        self._whole.check(x, title)

    def conditioning_values(self, x: np.ndarray, name: Label) -> np.ndarray:
        outside = np.isneginf(self.logpdf(x))
        if outside.any():
            warn(
                "value-outside-data",
                f"{name!r} is held at {x[outside][0]:g}, on or beyond a bound that its data "
                "seemed to have, so the nearest observed value stands for it. To go there, give "
                "it a margin with a wider support.",
                concerns=[name],
            )
        return np.where(outside, np.clip(x, self.least, self.greatest), x)
