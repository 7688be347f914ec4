"""The nonparametric pair-copula."""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np

from pccmodels._families.base import PairCopula
from pccmodels._families.family import form_of
from pccmodels._families.surface import MAX_SCORE, TABLES, Surface
from pccmodels._kernels.elementary import TINY, log, nearest_integer
from pccmodels._kernels.expression import Expr, at_least, frozen
from pccmodels._kernels.lookup import look_up
from pccmodels._kernels.probability import Probability


class _GridPosition(NamedTuple):
    """A probability's position on the grid: the knot below, and its bin's fraction on each side."""

    knot: Expr
    width: Expr
    passed: Expr
    ahead: Expr

    @classmethod
    def of(cls, p: Probability, surface: Expr) -> _GridPosition:
        last = look_up(surface, 0) - 1
        position = (frozen(p.score) + MAX_SCORE) * last / (2 * MAX_SCORE)
        knot = nearest_integer((position - 0.5).clip(0, last - 1))
        start = look_up(surface, 1 + knot)
        width = look_up(surface, 2 + knot) - start
        # The knots are symmetric, which gives the complement of the next one without rounding.
        beyond = look_up(surface, last - knot)
        passed = at_least((p.value - start) / width, 0)
        return cls(knot, width, passed, ahead=at_least((p.complement.value - beyond) / width, 0))

    def between(self, first: Expr, second: Expr) -> Expr:
        """Interpolate linearly between values at the two knots."""
        return self.ahead * first + self.passed * second

    def integral_so_far(self, first: Expr, second: Expr) -> Expr:
        """Integrate the linear interpolant from the first knot to this position."""
        return 0.5 * self.width * self.passed * (first + self.between(first, second))

    def integral_ahead(self, first: Expr, second: Expr) -> Expr:
        """Integrate the linear interpolant from this position to the second knot."""
        return 0.5 * self.width * self.ahead * (second + self.between(first, second))


class _GridSquare:
    """The grid square that contains a point. Sums over it have only positive terms."""

    def __init__(self, u: Probability, v: Probability, surface: Expr) -> None:
        self.u = _GridPosition.of(u, surface)
        self.v = _GridPosition.of(v, surface)
        self._surface = surface

    def at(self, table: str, u_step: int, v_step: int) -> Expr:
        """Return the value of one of the surface's tables at a corner."""
        size = look_up(self._surface, 0)
        row = TABLES.index(table) * size + self.u.knot + u_step
        return look_up(self._surface, 1 + size + row * size + self.v.knot + v_step)

    def along_u(self, table: str, v_step: int) -> tuple[Expr, Expr]:
        """Return a table's values at both ends of the lower or upper side."""
        return self.at(table, 0, v_step), self.at(table, 1, v_step)

    def along_v(self, table: str, u_step: int) -> tuple[Expr, Expr]:
        """Return a table's values at both ends of the left or right side."""
        return self.at(table, u_step, 0), self.at(table, u_step, 1)


def _share(lower: Expr, upper: Expr) -> Probability:
    return Probability.from_logit(log(at_least(lower, TINY)) - log(at_least(upper, TINY)))


class Nonparametric(PairCopula):
    """A pair-copula for shapes that no parametric family has, such as non-monotone dependence.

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
        """The effective degrees of freedom of the estimate."""
        return self._estimate.degrees_of_freedom

    @property
    def tau(self) -> np.ndarray:
        """Kendall's tau."""
        return np.array(self._estimate.tau)[()]

    def _transposed(self) -> Self:
        return self._make((), surface=self._estimate.transposed)

    @staticmethod
    def _logpdf(u: Probability, v: Probability, surface: Expr) -> Expr:
        square = _GridSquare(u, v, surface)
        return log(
            square.v.between(*(square.u.between(*square.along_u("heights", k)) for k in (0, 1)))
        )

    @staticmethod
    def _hfunc1(u: Probability, v: Probability, surface: Expr) -> Probability:
        square = _GridSquare(u, v, surface)
        heights = [square.u.between(*square.along_u("heights", k)) for k in (0, 1)]
        below = square.u.between(*square.along_u("below", 0)) + square.v.integral_so_far(*heights)
        above = square.u.between(*square.along_u("above", 1)) + square.v.integral_ahead(*heights)
        return _share(below, above)

    @staticmethod
    def _hfunc2(u: Probability, v: Probability, surface: Expr) -> Probability:
        square = _GridSquare(u, v, surface)
        heights = [square.v.between(*square.along_v("heights", k)) for k in (0, 1)]
        left = square.v.between(*square.along_v("left", 0)) + square.u.integral_so_far(*heights)
        right = square.v.between(*square.along_v("right", 1)) + square.u.integral_ahead(*heights)
        return _share(left, right)

    @staticmethod
    def _cdf(u: Probability, v: Probability, surface: Expr) -> Expr:
        square = _GridSquare(u, v, surface)
        under = square.u.integral_so_far(*square.along_u("below", 0))
        beside = square.v.integral_so_far(*square.along_v("left", 0))
        sides = [square.u.integral_so_far(*square.along_u("heights", k)) for k in (0, 1)]
        return square.at("cdf", 0, 0) + under + beside + square.v.integral_so_far(*sides)
