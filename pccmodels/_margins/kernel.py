"""A smooth margin that follows its data: a parametric pilot, bent by a kernel estimate."""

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
from pccmodels._tables.tables import Label
from pccmodels._tensors import Tensor, namespace, take
from pccmodels._warnings import warn


def _bend(
    log_density: Expr, logit: Expr, knot: Expr, image: Expr, slope: Expr, curvature: Expr
) -> list[Expr]:
    step = logit - knot
    bent = image + step * (slope + 0.5 * curvature * step)
    stretch = softplus(logit) + softplus(-logit) - softplus(bent) - softplus(-bent)
    is_outside = abs(logit) >= math.inf
    bent_density = log_density + stretch + log(slope + curvature * step)
    return [where(is_outside, -math.inf, bent_density), where(is_outside, logit, bent)]


def _unbend(bent: Expr, knot: Expr, image: Expr, slope: Expr, curvature: Expr) -> list[Expr]:
    rise = bent - image
    return [knot + 2 * rise / (slope + sqrt(at_least(slope * slope + 2 * curvature * rise, 0)))]


@dataclass(frozen=True, eq=False)
class TransformedMargin(OnePassMargin):
    """The logit of its CDF is a rising function of the logit of the `pilot`'s.

    The pilot is that of (x - `shift`) / `unit`. The function starts from `first_image` at the first
    of the `knots`. It has the `slopes` at them, joined by straight lines, and keeps the last slope
    beyond. So the support and the kind of tails are the pilot's.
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
        """Give the knot, image, slope and curvature of the parabola on which each value lies."""
        position = namespace(at).searchsorted(breaks, at)
        starts = [np.r_[line[0], line] for line in (self.knots, self._images, self.slopes)]
        curvatures = np.r_[0, np.diff(self.slopes) / np.diff(self.knots), 0]
        return [take(line, position) for line in (*starts, curvatures)]

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        log_density, logit = self.pilot.forward((x - self.shift) / self.unit)
        columns = [log_density, logit, *self._piece(self.knots, logit)]
        log_density, bent = apply(Formula(_bend), columns, count=2)
        return log_density - math.log(abs(self.unit)), np.sign(self.unit) * bent

    def from_logit(self, logit: Tensor) -> Tensor:
        bent = np.sign(self.unit) * logit
        [of_pilot] = apply(Formula(_unbend), [bent, *self._piece(self._images, bent)])
        return self.shift + self.unit * self.pilot.from_logit(of_pilot)

    def check(self, x: np.ndarray, title: Label) -> None:
        low, high = self.support
        refuse_outside(x[(x <= low) | (x >= high)], title, f"({low:g}, {high:g})", self.title)


class KernelOptions(NamedTuple):
    """What is settled on the whole column, so that every refit to some of its rows keeps it.

    Attributes
    ----------
    heeds_ties
        Whether the data are discrete by the user's choice or by their ties, and not just by a value
        on a bound.
    lattice
        The values to which the data were rounded, if the margin is to have just those.
    bounds
        The range that the user gave.
    """

    heeds_ties: bool = False
    lattice: Lattice | None = None
    bounds: Support = UNBOUNDED


class Atom(NamedTuple):
    """A point mass, and the `share` of the probability that it leaves to what was there before."""

    place: float
    share: float


@dataclass(frozen=True, eq=False)
class KernelMargin(OnePassMargin):
    """A smooth `density`, which may be rounded to a `lattice` or have `atoms` added in turn.

    It comes from data that run from `least` to `greatest`. A file does not hold the `options`.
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
                "given-outside-data",
                f"{name!r} is held at {x[outside][0]:g}, on or beyond a bound that its data "
                "seemed to have, so the nearest observed value stands for it. To go there, give "
                "it a margin with a wider support.",
                concerns=[name],
            )
        return np.where(outside, np.clip(x, self.least, self.greatest), x)
