"""The candidate families of a selection, and the penalties of its criterion."""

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

CandidateFamilies: TypeAlias = dict[Family, tuple[int, ...]]
"""The rotations allowed for each family, the families with fewer parameters first."""

Criterion: TypeAlias = Literal["aic", "bic", "mbicv", "vuong", "clarke"]

_CRITERIA = get_args(Criterion)
_PRIOR_OF_DEPENDENCE = 0.9  # mBICV's prior probability. In tree t it is this to the power t.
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
    if (
        choice is families.Signed
        or choice is families.Varying
        or isinstance(choice, families.Varying)
    ):
        raise TypeError(
            "families takes plain families such as pcc.Gumbel, in all their rotations. To offer "
            "their varying forms too, pass a formula as `dependence`."
        )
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


def read_families(choices: Iterable[Choice] | Choice | None) -> CandidateFamilies:
    """Parse the argument `families` into the candidate families and their rotations."""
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
    """Raise `ValueError` for an unknown criterion, and warn of Clarke's, which is inconsistent."""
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


def has_nonparametric(allowed: CandidateFamilies) -> bool:
    """Return whether any candidate is nonparametric, and so can fit non-monotone dependence."""
    return any(family.has_surface for family in allowed)


class Penalty(NamedTuple):
    """The penalty that a selection criterion subtracts from an edge's log-likelihood.

    Attributes
    ----------
    parameter, edge
        The criterion's penalty per parameter, and for any family but independence.
    missing_parameter, missing_shape
        Extra penalties on an edge with missing values: per parameter, and for any family but the
        Gaussian.
    inflation
        The least number of parameters as which a family's first counts, if rows are dependent.
    """

    parameter: float
    edge: float = 0.0
    missing_parameter: float = 0.0
    missing_shape: float = 0.0
    inflation: float = 1.0

    @classmethod
    def of(cls, criterion: str, rows: float, tree: int = 1) -> Penalty:
        """Return a criterion's penalty. Vuong's and Clarke's tests use that of AIC."""
        if criterion not in ("bic", "mbicv"):
            return cls(parameter=1.0)
        # Nagler, Bumann and Czado (2019) add the log of the prior odds against dependence.
        probability = _PRIOR_OF_DEPENDENCE**tree
        log_odds = math.log1p(-probability) - tree * math.log(_PRIOR_OF_DEPENDENCE)
        return cls(parameter=0.5 * math.log(rows), edge=log_odds if criterion == "mbicv" else 0.0)

    def scaled(self, factor: float) -> Penalty:
        """Return the penalty multiplied by a design effect."""
        *terms, inflation = self
        return Penalty(*(factor * term for term in terms))._replace(inflation=inflation)

    def cost(self, family: Family, degrees_of_freedom: float, extra: float = 0.0) -> float:
        """Return the total penalty: the log-likelihood at which a fit ties with independence.

        `extra` is the fit's own `FittedPair.extra_parameters`.
        """
        if family.is_independence:
            return 0.0
        shape = 0.0 if family is _GAUSSIAN else self.missing_shape
        count = degrees_of_freedom + max(extra, self.inflation - 1)
        return self.edge + shape + (self.parameter + self.missing_parameter) * count

    def penalised_loglik(self, fit: FittedPair) -> float:
        """Return a fit's penalised log-likelihood."""
        return fit.loglik - self.cost(fit.form.family, fit.degrees_of_freedom, fit.extra_parameters)

    def missing_cost(self, fit: FittedPair) -> float:
        """Return the part of a fit's penalty that is due to missing values."""
        for_missing = self._replace(parameter=0.0, edge=0.0)
        return for_missing.cost(fit.form.family, fit.degrees_of_freedom)
