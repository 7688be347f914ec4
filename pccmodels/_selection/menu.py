"""What a user lets a selection choose from, and by what criterion."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

from pccmodels import _families as families
from pccmodels._families import PairCopula
from pccmodels._families.family import Family, family_of, values_of
from pccmodels._warnings import warn

Choice: TypeAlias = type[PairCopula] | PairCopula
"""A class, for all its rotations, or an instance, for just its own."""

Menu: TypeAlias = dict[Family, tuple[int, ...]]
"""The rotations allowed for each family, the families with fewer parameters first."""

Criterion: TypeAlias = Literal["aic", "bic", "vuong", "clarke"]

_CRITERIA = get_args(Criterion)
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
                f"Of {choice!r} only the family and the rotation are used: every parameter is "
                "estimated. To hold one, refit the chosen vine with fit(..., fixed=...)."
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
    """Refuse an unknown criterion."""
    if criterion not in _CRITERIA:
        raise ValueError(
            f"criterion must be one of {', '.join(map(repr, _CRITERIA))}, not {criterion!r}."
        )


def cost_of_a_parameter(criterion: str, rows: float) -> float:
    """Give what a parameter must add to the log-likelihood to be worth having."""
    return 0.5 * math.log(rows) if criterion == "bic" else 1.0
