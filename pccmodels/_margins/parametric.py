"""A margin from a family that has kernels: exact in both tails, and twice differentiable."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.discreteness import Kind
from pccmodels._families.wiring import InputStage
from pccmodels._kernels.formula import Formula
from pccmodels._margins.base import MarginCore, OnePassMargin, refuse_outside
from pccmodels._margins.family import MarginFamily, Unstraightened
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._parameters.parameter import Parameter
from pccmodels._tables.tables import Label
from pccmodels._tensors import Tensor, TensorVariable, any_symbolic


@dataclass(frozen=True, eq=False)
class ParametricMargin(OnePassMargin):
    """A family at some values of its parameters."""

    family: type[MarginFamily]
    _values: tuple[float | TensorVariable, ...]

    @classmethod
    def blank_of(cls, family: type[MarginFamily]) -> ParametricMargin:
        """Make one that is still to be fitted."""
        return cls(family, (math.nan,) * len(family.parameters))

    @property
    def title(self) -> str:
        return self.family.__name__

    @property
    def kind(self) -> Kind:
        return "discrete" if self.family.discrete else "continuous"

    @property
    def is_of_counts(self) -> bool:
        return self.family.discrete

    @property
    def has_density_at_zero(self) -> bool:
        return self.family.has_density_at_zero

    @property
    def support(self) -> tuple[float, float]:
        return self.family.support_at(*self.values)

    @property
    def sample_space(self) -> SampleSpace:
        return SampleSpace(*self.family.support, self.family.discrete, self.family.discrete)

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return self.family.forward(x, self.values)

    def from_logit(self, logit: Tensor) -> Tensor:
        return self.family.backward(logit, self.values)

    def check(self, x: np.ndarray, title: Label) -> None:
        refuse_outside(x[self.family.outside(x)], title, self.family.support_in_words(), self.title)
        if not (self.family.discrete or any_symbolic(self.values) or np.isnan(self.values).any()):
            low, high = self.support
            refuse_outside(x[(x <= low) | (x >= high)], title, f"({low:g}, {high:g})", self.title)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.family.parameters

    @property
    def values(self) -> tuple[float | TensorVariable, ...]:
        return self._values

    def with_values(self, values: Iterable[float]) -> ParametricMargin:
        return ParametricMargin(self.family, tuple(map(float, values)))

    def for_column(self, column: Column) -> ParametricMargin:
        values = column.values[column.values != 0] if self.has_density_at_zero else column.values
        self.check(values, column.title)
        return self.with_values(self.family.start(values))

    def for_censored(self, column: Column) -> MarginCore:
        rows = column.take(column.values != 0) if self.has_density_at_zero else column
        return super().for_censored(rows)

    @property
    def input_stage(self) -> InputStage:
        return self.family.input_stage()

    @property
    def log_density_formula(self) -> Formula:
        return self.family.log_density_formula()  # It spares the CDF, which costs far more.

    def straighten(self, values: np.ndarray) -> np.ndarray:
        return self.family.straighten(values)

    def unstraighten(self, straight: np.ndarray) -> Unstraightened:
        return self.family.unstraighten(straight)
