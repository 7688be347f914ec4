"""The specification of a model to be estimated."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pccmodels._margins.fitting.estimator import MarginEstimator
from pccmodels._model import Model
from pccmodels._parameters.map import ParameterMap, Slot, as_coefficients
from pccmodels._vine import VineCore
from pccmodels._vine.incomplete.rules import DEFAULT_POINTS


def copula_slots(copula: VineCore) -> list[Slot]:
    """Return a slot for each of a copula's parameters. One that has a value is fixed at it."""
    described = zip(copula.parameters, copula.labels, copula.owners, copula.values, strict=True)
    slots = [
        Slot(parameter, label, edge, False, value if isinstance(value, float) else math.nan)
        for parameter, label, edge, value in described
    ]
    for edge, form in enumerate(copula.forms):
        if form.spec is not None:
            first = copula.owners.index(edge)
            place = slice(first, first + form.coefficient_count)
            slots[place] = as_coefficients(slots[place], form.spec.are_free, form.spec.root)
    return slots


@dataclass(frozen=True, eq=False)
class Template:
    """A copula that has values only for its fixed parameters, and an estimator for each margin.

    Its likelihood reads one vector of slots: the margins' and then the copula's.

    Attributes
    ----------
    points
        The number of quadrature nodes for integrating over missing and censored cells.
    """

    copula: VineCore
    margins: tuple[MarginEstimator, ...]
    points: int = DEFAULT_POINTS

    def __reduce__(self) -> tuple[object, ...]:
        return Template, (self.copula, self.margins, self.points)  # The cache need not pickle.

    @classmethod
    def of(
        cls, copula: VineCore, margins: Iterable[MarginEstimator], points: int = DEFAULT_POINTS
    ) -> Template:
        """Return the template in which all of a copula's parameters are free."""
        return cls(copula.with_values(itertools.repeat(None)), tuple(margins), points)

    @cached_property
    def _margin_slots(self) -> list[list[Slot]]:
        return [margin.slots(self.copula.names[k], k) for k, margin in enumerate(self.margins)]

    @cached_property
    def parameters(self) -> ParameterMap:
        """The map from the free parameters to the slots."""
        return ParameterMap([*itertools.chain(*self._margin_slots), *copula_slots(self.copula)])

    @property
    def has_parametric_margins(self) -> bool:
        """Whether any margin has parameters to estimate."""
        return any(self._margin_slots)

    def values_of(self, model: Model) -> np.ndarray:
        """Return the values of the slots in a fitted model."""
        margins = zip(self.margins, model.margins, strict=True)
        of_margins = [value for one, margin in margins for value in one.values_of(margin)]
        return np.array([*of_margins, *model.copula.values], float)

    def with_values(self, model: Model, values: Iterable[float]) -> Model:
        """Return a fitted model with other values in its slots."""
        remaining = iter(values)
        parts = zip(self.margins, model.margins, self._margin_slots, strict=True)
        margins = tuple(
            estimator.with_values(margin, list(itertools.islice(remaining, len(slots))))
            for estimator, margin, slots in parts
        )
        return Model(model.copula.with_values(remaining), margins)

    def truncate(self, trees: int) -> Template:
        """Return the template truncated to the first `trees` trees."""
        return replace(self, copula=self.copula.truncate(trees))
