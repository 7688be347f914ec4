"""The step over one edge of a vine, rotation included.

The sweeps, the stepwise fit and the smoother all go through here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pccmodels._families.family import Family
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.probability import Probability, Scale, saturate


@dataclass(frozen=True, eq=False)
class Step:
    """An edge's log density, and what it hands to the next tree.

    `a` and `b` are the arguments in the order of an `Orientation`, whose `signs` are numbers here,
    so one kernel serves all four rotations. What goes in and comes out is on `scale`.
    """

    family: Family
    a: Expr
    b: Expr
    signs: Sequence[Value]
    parameters: Sequence[Expr]
    scale: Scale = "logit"

    @classmethod
    def of(cls, family: Family, arguments: Sequence[Expr]) -> Step:
        """Read a formula's arguments: two logits, their two signs, and the parameters."""
        a, b, sign_a, sign_b, *parameters = arguments
        return cls(family, a, b, signs=(sign_a, sign_b), parameters=parameters)

    def _unrotate(self, x: Expr, sign: Value) -> Probability:
        return Probability.from_scale(sign * x, self.scale)

    def _rotate(self, p: Probability, sign: Value) -> Expr:
        return sign * saturate(p.on(self.scale), self.scale)

    @property
    def arguments(self) -> tuple[Probability, Probability]:
        """What the unrotated copula is evaluated at."""
        return self._unrotate(self.a, self.signs[0]), self._unrotate(self.b, self.signs[1])

    @property
    def log_density(self) -> Expr:
        """The log density."""
        return self.family.logpdf(*self.arguments, *self.parameters)

    @property
    def a_given_b(self) -> Expr:
        """The distribution function of a, given b."""
        return self._rotate(self.family.hfunc2(*self.arguments, *self.parameters), self.signs[0])

    @property
    def b_given_a(self) -> Expr:
        """The distribution function of b, given a."""
        return self._rotate(self.family.hfunc1(*self.arguments, *self.parameters), self.signs[1])

    @property
    def inverse_in_a(self) -> Expr:
        """Going backwards, the value at which `a_given_b` equals `a`."""
        return self._rotate(self.family.hinv2(*self.arguments, *self.parameters), self.signs[0])

    @property
    def inverse_in_b(self) -> Expr:
        """Going backwards, the value at which `b_given_a` equals `b`."""
        return self._rotate(self.family.hinv1(*self.arguments, *self.parameters), self.signs[1])
