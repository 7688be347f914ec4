"""Many pair-copulas of one family, each on two columns of logits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._families import Independence, PairCopula
from pccmodels._families.family import Family, Form, family_of
from pccmodels._families.orientation import arrange_each, signs_of_each
from pccmodels._families.step import Step
from pccmodels._kernels.batch import Batch, Columns, Jet
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.formula import Formula

_STRONGEST_START = 0.9999
_WEAKEST_START = 0.01


class FittedPair(NamedTuple):
    """A form fitted to one pair of columns."""

    form: Form
    values: np.ndarray
    loglik: float
    converged: bool

    @classmethod
    def independent(cls, family: Family | None = None) -> FittedPair:
        """Give the fit of independence, which needs no search."""
        form = Form(family or family_of(Independence))
        return cls(form, values=np.empty(0), loglik=0.0, converged=True)

    @property
    def copula(self) -> PairCopula:
        """The fitted pair-copula."""
        return self.form.make(self.values.tolist())


def _log_density(family: Family, *arguments: Expr) -> list[Value]:
    return [Step.of(family, arguments).log_density]


def _conditionals(family: Family, *arguments: Expr) -> list[Value]:
    step = Step.of(family, arguments)
    return [step.a_given_b, step.b_given_a]


class PairBatch:
    """Pair-copulas of one family, each with a line of `column_pairs` and one of `rotations`.

    Its methods take their parameters as a matrix, with a line for each too.
    """

    def __init__(
        self,
        family: Family,
        rotations: np.ndarray,
        columns: Columns,
        column_pairs: np.ndarray,
        threads: int = 1,
    ) -> None:
        self.family = family
        self.rotations = rotations
        self._rows = columns.rows
        self._signs = signs_of_each(rotations)
        self._batch = Batch(columns, arrange_each(rotations, column_pairs), threads=threads)

    def __len__(self) -> int:
        return len(self.rotations)

    def unrotated(self, taus: np.ndarray) -> np.ndarray:
        """Give the taus of the unrotated copulas, from those of the columns."""
        return taus * self._signs[:, 0] * self._signs[:, 1]

    def starts(self, taus: np.ndarray) -> list[np.ndarray]:
        """List the starting values for columns with these taus."""
        weakest = -_STRONGEST_START if self.family.signed else _WEAKEST_START
        starts = []
        for values in self.family.starts(np.clip(self.unrotated(taus), weakest, _STRONGEST_START)):
            start = np.empty((len(self), len(values)))
            for k, value in enumerate(values):
                start[:, k] = value
            starts.append(start)
        return starts

    def logliks(self, pairs: np.ndarray, values: np.ndarray) -> Jet:
        """Give the log-likelihoods of some of the pairs, with their derivatives."""
        formula = Formula(_log_density, (self.family,))
        numbers = np.concatenate([self._signs[pairs], values], axis=1)
        return self._batch.jets(formula, numbers, unknowns=values.shape[1], problems=pairs)

    def log_densities(self, values: np.ndarray) -> np.ndarray:
        """Give each pair's log density by row."""
        result = Columns(len(self), self._rows)
        formula = Formula(_log_density, (self.family,))
        places = np.arange(len(self))[:, None]
        self._batch.write(formula, np.hstack([self._signs, values]), result, places)
        return result.values

    def condition(self, values: np.ndarray, target: Columns, places: np.ndarray) -> None:
        """Write each argument's distribution given the other into two `places` of `target`."""
        formula = Formula(_conditionals, (self.family,))
        arranged = arrange_each(self.rotations, places)
        self._batch.write(formula, np.hstack([self._signs, values]), target, arranged)


def by_family(forms: Sequence[Form], share: int = 0, shares: int = 1) -> list[np.ndarray]:
    """Group the positions of the forms, or of one even share of them, leaving out independence."""

    def costliest_first(position: int) -> tuple[int, str]:
        family = forms[position].family
        return -len(family.parameters), family.name

    groups: dict[Family, list[int]] = {}
    for position in sorted(range(len(forms)), key=costliest_first)[share::shares]:
        family = forms[position].family
        if not family.is_independence:
            groups.setdefault(family, []).append(position)
    return [np.array(group) for group in groups.values()]
