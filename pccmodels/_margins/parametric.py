"""Parametric margins computed by kernels: accurate in both tails, and twice differentiable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pccmodels._margins.base import OnePassMargin, refuse_outside
from pccmodels._margins.family import MarginFamily, Number
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._parameters.parameter import Parameter
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, any_symbolic


@dataclass(frozen=True, eq=False)
class ParametricMargin(OnePassMargin):
    """A parametric family at given parameter values, of which any may have one for each row."""

    family: type[MarginFamily]
    values: tuple[float | Tensor, ...]

    @property
    def title(self) -> str:
        return self.family.title

    @property
    def is_discrete(self) -> bool:
        return self.family.discrete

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

    def with_values(self, values: Iterable[Number]) -> ParametricMargin:
        return replace(self, values=tuple(values))

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return self.family.forward(x, self.values)

    def from_logit(self, logit: Tensor) -> Tensor:
        return self.family.backward(logit, self.values)

    def check(self, x: np.ndarray, title: Label) -> None:
        refuse_outside(x[self.family.outside(x)], title, self.family.support_in_words(), self.title)
        if self.family.discrete or any_symbolic(self.values):
            return
        low, high = self.support  # NaN parameters refuse nothing.
        support = f"({low:g}, {high:g})" if self.rows is None else "their own rows' supports"
        is_outside = (x <= low) | (x >= high)
        refuse_outside(np.broadcast_to(x, is_outside.shape)[is_outside], title, support, self.title)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.family.parameters

    @property
    def named_values(self) -> dict[str, Number]:
        names = [parameter.name for parameter in self.parameters]
        return dict(zip(names, self.values, strict=True))
