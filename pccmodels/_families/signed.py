"""One-sided families extended to both signs of Kendall's tau."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache
from typing import ClassVar

import numpy as np

from pccmodels._families.base import PairCopula
from pccmodels._families.family import Family, family_of, form_of
from pccmodels._kernels.elementary import tanh
from pccmodels._kernels.expression import Expr, Value, where
from pccmodels._kernels.probability import Probability
from pccmodels._parameters.parameter import Link, Parameter, ParameterValue

_STRONGEST = 1 - 1e-6


def _flipped(u: Probability, side: Expr) -> Probability:
    return Probability.from_logit(side * u.logit)


class Signed(PairCopula):
    """A one-sided family, turned 90 degrees further wherever its Kendall's tau is negative.

    Its parameter is tau itself, which may pass through 0. So it can follow a covariate, or have a
    prior that shrinks it towards independence.

    Parameters
    ----------
    family
        `Clayton`, `Gumbel`, `Joe`, or another one-parameter family that has rotations.
    tau
        Between -1 and 1: a number, one for each row, or a PyMC variable.
    rotation
        0 or 180: the family's rotation where tau is positive.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> signed = pcc.Signed(pcc.Clayton, tau=[0.5, -0.5])
    >>> signed.logpdf(0.1, 0.2).round(3)
    array([ 0.784, -1.828])
    >>> print(pcc.Clayton(2.0, rotation=90).logpdf(0.1, 0.2).round(3))
    -1.828
    """

    _parameters = (
        Parameter(
            -1,
            1,
            ends="()",
            signed=True,
            search=(-_STRONGEST, _STRONGEST),
            link=Link(forward=np.arctanh, inverse=tanh),
        ).named("tau"),
    )
    _rotations = (0, 180)
    _exchangeable = False
    _is_derived = True
    _unsigned: ClassVar[Family]

    def __new__(cls, family: type[PairCopula], *_: object, **__: object) -> Signed:
        return object.__new__(signed_family(_one_sided(family)).copula)  # type: ignore[return-value]

    def __init__(
        self, family: type[PairCopula], tau: ParameterValue = None, rotation: int = 0
    ) -> None:
        if rotation not in self._rotations:
            raise ValueError(
                f"Signed: rotation is that of a positive tau, so it is 0 or 180, not {rotation!r}. "
                "A negative tau then gives 90 or 270."
            )
        super().__init__(tau, rotation=rotation)

    def __reduce__(self) -> tuple[object, ...]:
        return Signed, (self.family, *self._values, self.rotation)

    def __repr__(self) -> str:
        items = super().__repr__().partition("(")[2].removesuffix(")")
        return f"Signed({self._unsigned.name}{', ' * bool(items)}{items})"

    @property
    def family(self) -> type[PairCopula]:
        """The one-sided family."""
        return self._unsigned.copula

    @classmethod
    def _split(cls, tau: Expr) -> tuple[Expr, Expr]:
        """Return the one-sided family's parameter, and -1 or 1 for the first argument's side."""
        side = where(tau < 0, -1, 1)
        strength = side * tau
        return where(strength >= 1, -math.inf, cls._unsigned.from_tau(0, strength)), side

    @classmethod
    def _logpdf(cls, u: Probability, v: Probability, tau: Expr) -> Expr:
        theta, side = cls._split(tau)
        return cls._unsigned.logpdf(_flipped(u, side), v, theta)

    @classmethod
    def _hfunc1(cls, u: Probability, v: Probability, tau: Expr) -> Probability:
        theta, side = cls._split(tau)
        return cls._unsigned.hfunc1(_flipped(u, side), v, theta)

    @classmethod
    def _hfunc2(cls, u: Probability, v: Probability, tau: Expr) -> Probability:
        theta, side = cls._split(tau)
        return _flipped(cls._unsigned.hfunc2(_flipped(u, side), v, theta), side)

    @classmethod
    def _hinv1(cls, u: Probability, p: Probability, tau: Expr) -> Probability:
        theta, side = cls._split(tau)
        return cls._unsigned.hinv1(_flipped(u, side), p, theta)

    @classmethod
    def _hinv2(cls, p: Probability, v: Probability, tau: Expr) -> Probability:
        theta, side = cls._split(tau)
        return _flipped(cls._unsigned.hinv2(_flipped(p, side), v, theta), side)

    @staticmethod
    def _tau(tau: Expr) -> Expr:
        return tau

    @staticmethod
    def _from_tau(position: int, tau: Expr) -> Expr:
        return tau

    @classmethod
    def _tails(cls, tau: Expr) -> tuple[Value, Value]:
        theta, side = cls._split(tau)
        lower, upper = cls._unsigned.tails(theta)
        return where(side > 0, lower, 0), where(side > 0, upper, 0)


def _is_one_sided(family: Family) -> bool:
    has_one_parameter = len(family.parameters) == 1 and family.link is not None
    return has_one_parameter and family.exchangeable and len(family.rotations) == 4


def _one_sided(choice: object) -> Family:
    if not (isinstance(choice, type) and issubclass(choice, PairCopula)):
        raise TypeError(f"Signed takes a class such as pcc.Clayton, not {choice!r:.60}.")
    family = family_of(choice)
    if family.signed:
        raise ValueError(
            f"{family.name} takes either sign already. Use {family.name}.from_tau(tau) instead."
        )
    if not _is_one_sided(family):
        raise ValueError(
            f"Kendall's tau does not determine a {family.name} copula, so it cannot be Signed. Use "
            "Clayton, Gumbel or Joe."
        )
    return family


@cache
def signed_family(family: Family) -> Family:
    """Return the family that extends a one-sided one to both signs."""
    members = {"_unsigned": family, "__module__": __name__}
    return family_of(type(f"Signed {family.name}", (Signed,), members))


def by_tau(family: Family, rotations: Iterable[int]) -> tuple[Family, list[int]] | None:
    """Return the family in which tau may take any value, and its rotations that hold these.

    Return None if tau does not determine the family's first parameter.
    """
    if family.link is None:
        return None
    if family.signed:
        return family, sorted(set(rotations))
    if not _is_one_sided(family):
        return None
    return signed_family(family), sorted({180 * (rotation // 180) for rotation in rotations})


def unsigned(pair: PairCopula) -> PairCopula:
    """Return a `Signed` copula with one tau as a rotation of its family, and any other as it is."""
    family = form_of(pair).family.unsigned
    if family is None:
        return pair
    tau = float(pair.tau)
    return family.copula.from_tau(tau, rotation=pair.rotation + 90 * (tau < 0))
