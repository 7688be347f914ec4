"""The pair-copula whose shape comes from the data."""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np

from pccmodels._families.base import PairCopula
from pccmodels._families.family import form_of
from pccmodels._families.surface import REACH, TABLES, Surface
from pccmodels._kernels.elementary import TINY, log, nearest_whole
from pccmodels._kernels.expression import Expr, at_least, frozen
from pccmodels._kernels.lookup import look_up
from pccmodels._kernels.probability import Probability


class _Place(NamedTuple):
    """Where a probability lies: past which knot, and how much of that interval is on each side."""

    knot: Expr
    width: Expr
    passed: Expr
    ahead: Expr

    @classmethod
    def of(cls, p: Probability, surface: Expr) -> _Place:
        last = look_up(surface, 0) - 1
        position = (frozen(p.score) + REACH) * last / (2 * REACH)
        knot = nearest_whole((position - 0.5).clip(0, last - 1))
        start = look_up(surface, 1 + knot)
        width = look_up(surface, 2 + knot) - start
        # The knots are symmetric, which gives the complement of the next one without rounding.
        beyond = look_up(surface, last - knot)
        passed = at_least((p.value - start) / width, 0)
        return cls(knot, width, passed, ahead=at_least((p.complement.value - beyond) / width, 0))

    def between(self, first: Expr, second: Expr) -> Expr:
        """Interpolate between values at the two knots."""
        return self.ahead * first + self.passed * second

    def integral_so_far(self, first: Expr, second: Expr) -> Expr:
        """Integrate that line from the first knot."""
        return 0.5 * self.width * self.passed * (first + self.between(first, second))

    def integral_ahead(self, first: Expr, second: Expr) -> Expr:
        """Integrate it on to the second."""
        return 0.5 * self.width * self.ahead * (second + self.between(first, second))


class _Patch:
    """The rectangle of the grid in which a point lies. All its sums are of positive terms."""

    def __init__(self, u: Probability, v: Probability, surface: Expr) -> None:
        self.u = _Place.of(u, surface)
        self.v = _Place.of(v, surface)
        self._surface = surface

    def at(self, table: str, u_step: int, v_step: int) -> Expr:
        """Read one of the surface's tables at a corner."""
        size = look_up(self._surface, 0)
        line = TABLES.index(table) * size + self.u.knot + u_step
        return look_up(self._surface, 1 + size + line * size + self.v.knot + v_step)

    def along_u(self, table: str, v_step: int) -> tuple[Expr, Expr]:
        """Read it at both ends of the lower or the upper side."""
        return self.at(table, 0, v_step), self.at(table, 1, v_step)

    def along_v(self, table: str, u_step: int) -> tuple[Expr, Expr]:
        """Read it at both ends of the left or the right side."""
        return self.at(table, u_step, 0), self.at(table, u_step, 1)


def _share(lower: Expr, upper: Expr) -> Probability:
    return Probability.from_logit(log(at_least(lower, TINY)) - log(at_least(upper, TINY)))


class Nonparametric(PairCopula):
    """A pair-copula for shapes that no family has, such as a hump.

    `fit` and `select` estimate it by local likelihood on normal scores, and keep its density on a
    grid, with exactly uniform margins. It has no entry in `params`, but AIC and BIC count its
    effective degrees of freedom. Its density is bounded, so it has no tail dependence. In a PyMC
    model it is held fixed.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> x, noise = np.random.default_rng(1).normal(size=(2, 1000))
    >>> fit = pcc.fit(pcc.Nonparametric(), np.column_stack([x, noise - x**2]))
    >>> hump = fit.vine.edges[0].copula
    >>> hump.hinv1([0.02, 0.5, 0.98], 0.5).round(1)  # The median is low, high and low again.
    array([0. , 0.7, 0.1])
    """

    _exchangeable = False
    _has_surface = True

    def __init__(self) -> None:
        super().__init__()

    def __repr__(self) -> str:
        if self._surface is None:
            return "Nonparametric()"
        return f"Nonparametric(<{self.degrees_of_freedom:.1f} degrees of freedom>)"

    @property
    def _estimate(self) -> Surface:
        return form_of(self).estimated_surface

    @property
    def degrees_of_freedom(self) -> float:
        """The number of parameters that the estimate is worth."""
        return self._estimate.degrees_of_freedom

    @property
    def tau(self) -> np.ndarray:
        """Kendall's tau."""
        return np.array(self._estimate.tau)[()]

    def _transposed(self) -> Self:
        return self._make((), surface=self._estimate.transposed)

    @staticmethod
    def _logpdf(u: Probability, v: Probability, surface: Expr) -> Expr:
        patch = _Patch(u, v, surface)
        return log(
            patch.v.between(*(patch.u.between(*patch.along_u("heights", k)) for k in (0, 1)))
        )

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, surface: Expr) -> Probability:
        patch = _Patch(u, v, surface)
        heights = [patch.u.between(*patch.along_u("heights", k)) for k in (0, 1)]
        below = patch.u.between(*patch.along_u("below", 0)) + patch.v.integral_so_far(*heights)
        above = patch.u.between(*patch.along_u("above", 1)) + patch.v.integral_ahead(*heights)
        return _share(below, above)

    @staticmethod
    def _hfunc2(u: Probability, v: Probability, surface: Expr) -> Probability:
        patch = _Patch(u, v, surface)
        heights = [patch.v.between(*patch.along_v("heights", k)) for k in (0, 1)]
        left = patch.v.between(*patch.along_v("left", 0)) + patch.u.integral_so_far(*heights)
        right = patch.v.between(*patch.along_v("right", 1)) + patch.u.integral_ahead(*heights)
        return _share(left, right)

    @staticmethod
    def _cdf(u: Probability, v: Probability, surface: Expr) -> Expr:
        patch = _Patch(u, v, surface)
        under = patch.u.integral_so_far(*patch.along_u("below", 0))
        beside = patch.v.integral_so_far(*patch.along_v("left", 0))
        sides = [patch.u.integral_so_far(*patch.along_u("heights", k)) for k in (0, 1)]
        return patch.at("cdf", 0, 0) + under + beside + patch.v.integral_so_far(*sides)
