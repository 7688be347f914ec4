"""What a user lets a selection choose from, and by what criterion."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias, get_args

from pccmodels import _families as families
from pccmodels._estimation.trees.pairs import FittedPair
from pccmodels._families import PairCopula
from pccmodels._families.family import Family, family_of, values_of
from pccmodels._warnings import warn

Choice: TypeAlias = type[PairCopula] | PairCopula
"""A class, for all its rotations, or an instance, for just its own."""

Menu: TypeAlias = dict[Family, tuple[int, ...]]
"""The rotations allowed for each family, the families with fewer parameters first."""

Criterion: TypeAlias = Literal["aic", "bic", "mbicv", "vuong", "clarke"]

_CRITERIA = get_args(Criterion)
_CHANCE_OF_DEPENDENCE = 0.9  # Under mBICV's prior, in tree 1. In tree t it is this to the power t.
_GAUSSIAN = family_of(families.Gaussian)
_DEFAULT_FAMILIES = (
    families.Independence,
    families.Gaussian,
    families.StudentT,
    families.Clayton,
    families.Gumbel,
    families.Frank,
    families.Joe,
    families.BB1,
    families.BB7,
)


def _read_choice(choice: object) -> tuple[Family, tuple[int, ...]]:
    if isinstance(choice, PairCopula):
        if any(value is not None for value in values_of(choice)):
            warn(
                "family-values-ignored",
                f"Of {choice!r} only the family and the rotation are used: every parameter is "
                "estimated. To hold one, refit the chosen vine with fit(..., fixed=...).",
                concerns=[repr(choice)],
            )
        return family_of(type(choice)), (choice.rotation,)
    if isinstance(choice, type) and issubclass(choice, PairCopula) and choice is not PairCopula:
        return family_of(choice), family_of(choice).rotations
    raise TypeError(
        "families takes classes such as pcc.Gumbel, for every rotation, and instances such as "
        f"pcc.Gumbel(rotation=180), for just that one; not {choice!r}."
    )


def read_menu(choices: Iterable[Choice] | Choice | None) -> Menu:
    """Read the argument `families`."""
    if choices is None:
        choices = _DEFAULT_FAMILIES
    allowed: dict[Family, set[int]] = {}
    for choice in [choices] if isinstance(choices, type | PairCopula | str) else choices:
        family, rotations = _read_choice(choice)
        allowed.setdefault(family, set()).update(rotations)
    if not allowed:
        raise ValueError("families is empty. List at least one, or pass None for the default set.")
    simplest_first = sorted(allowed, key=lambda family: len(family.parameters))
    return {family: tuple(sorted(allowed[family])) for family in simplest_first}


def check_criterion(criterion: str) -> None:
    """Refuse an unknown criterion, and warn of one that more rows do not make right."""
    if criterion not in _CRITERIA:
        raise ValueError(
            f"criterion must be one of {', '.join(map(repr, _CRITERIA))}, not {criterion!r}."
        )
    if criterion == "clarke":
        warn(
            "clarke-criterion",
            "criterion='clarke' goes by the median row, which can favour a wrong family however "
            "many rows there are: on Gaussian data it picks Frank. Use 'aic', 'bic' or 'vuong'.",
        )


def has_nonparametric(menu: Menu) -> bool:
    """Tell whether a family on the menu can follow dependence that is not monotone."""
    return any(family.has_surface for family in menu)


class Penalty(NamedTuple):
    """What a fit must add to the log-likelihood of independence.

    Attributes
    ----------
    parameter, edge
        The criterion's charge for each parameter, and for an edge that is not independent.
    gap_parameter, gap_shape
        Further charges on an edge that lacks some of the table's rows: for each parameter, and for
        any family but the Gaussian.
    """

    parameter: float
    edge: float = 0.0
    gap_parameter: float = 0.0
    gap_shape: float = 0.0

    @classmethod
    def of(cls, criterion: str, rows: float, tree: int = 1) -> Penalty:
        """Give that of a criterion. The tests have AIC's."""
        if criterion not in ("bic", "mbicv"):
            return cls(parameter=1.0)
        # Nagler, Bumann and Czado (2019) add the log of the prior odds against dependence.
        chance = _CHANCE_OF_DEPENDENCE**tree
        odds = math.log1p(-chance) - tree * math.log(_CHANCE_OF_DEPENDENCE)
        return cls(parameter=0.5 * math.log(rows), edge=odds if criterion == "mbicv" else 0.0)

    def scaled(self, factor: float) -> Penalty:
        """Multiply it by a design effect."""
        return Penalty(*(factor * charge for charge in self))

    def cost(self, family: Family, degrees_of_freedom: float) -> float:
        """Give what a fit must add to be as good as independence."""
        if family.is_independence:
            return 0.0
        shape = 0.0 if family is _GAUSSIAN else self.gap_shape
        return self.edge + shape + (self.parameter + self.gap_parameter) * degrees_of_freedom

    def merit(self, fit: FittedPair) -> float:
        """Give a fit's log-likelihood, less its cost."""
        return fit.loglik - self.cost(fit.form.family, fit.degrees_of_freedom)

    def gap_cost(self, fit: FittedPair) -> float:
        """Return the part of a fit's cost that is charged for missing rows."""
        for_gaps = self._replace(parameter=0.0, edge=0.0)
        return for_gaps.cost(fit.form.family, fit.degrees_of_freedom)
