"""A margin from a family that has kernels: exact in both tails, and twice differentiable."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._data.cells import Ends
from pccmodels._data.discreteness import Kind
from pccmodels._data.sample import Column
from pccmodels._data.tables import Label
from pccmodels._families.parameter import Parameter
from pccmodels._families.wiring import Entry
from pccmodels._kernels.formula import Formula
from pccmodels._margins.base import OnePassMargin
from pccmodels._margins.family import MarginFamily, Unstraightened
from pccmodels._tensors import Tensor, TensorVariable


@dataclass(frozen=True, eq=False)
class ParametricMargin(OnePassMargin):
    """A family at some values of its parameters."""

    family: type[MarginFamily]
    _values: tuple[float | TensorVariable, ...]

    @classmethod
    def blank(cls, distribution: object, name: Label) -> ParametricMargin:
        """Make the margin, still to be fitted, that a PyMC distribution class stands for."""
        family = _family_of_class(distribution, name)
        return cls(family, (math.nan,) * len(family.parameters))

    @property
    def title(self) -> str:
        return self.family.__name__

    @property
    def kind(self) -> Kind:
        return "discrete" if self.family.discrete else "continuous"

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return self.family.forward(x, self.values)

    def from_logit(self, logit: Tensor) -> Tensor:
        return self.family.backward(logit, self.values)

    def check(self, x: np.ndarray, title: Label) -> None:
        outside = self.family.outside(x)
        if outside.any():
            raise ValueError(
                f"Column {title!r} has {outside.sum()} values, such as {x[outside][0]:.15g}, "
                f"outside {self.family.support_in_words()}, where its {self.title} margin lives. "
                "Choose another margin, or mend or drop those rows."
            )

    def hold_at(self, x: np.ndarray, name: Label) -> Ends:
        self.check(np.atleast_1d(x), name)
        return self.ends(x)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.family.parameters

    @property
    def values(self) -> tuple[float | TensorVariable, ...]:
        return self._values

    def with_values(self, values: Iterable[float]) -> ParametricMargin:
        return ParametricMargin(self.family, tuple(map(float, values)))

    def for_column(self, column: Column) -> ParametricMargin:
        self.check(column.values, column.title)
        return self.with_values(self.family.start(column.values))

    @property
    def entry(self) -> Entry:
        return self.family.entry()

    @property
    def log_density_formula(self) -> Formula:
        return self.family.log_density_formula()  # It spares the CDF, which costs far more.

    def straighten(self, values: np.ndarray) -> np.ndarray:
        return self.family.straighten(values)

    def unstraighten(self, straight: np.ndarray) -> Unstraightened:
        return self.family.unstraighten(straight)


def _descends_from_pymc(distribution: type, ancestor: str) -> bool:
    """Do as `issubclass`, without importing PyMC."""
    return any(
        base.__name__ == ancestor and base.__module__.startswith("pymc.")
        for base in distribution.__mro__
    )


def _family_of_class(distribution: object, name: Label) -> type[MarginFamily]:
    if not isinstance(distribution, type):
        raise TypeError(
            f"The margin of {name!r} must be a class such as pm.Gamma, whose parameters are then "
            f"estimated, not {distribution!r}. For known margins pass their CDF values as the data."
        )
    is_users_own = not distribution.__module__.startswith(("pymc.", "pccmodels."))
    is_known = _descends_from_pymc(distribution, "Distribution") and not is_users_own
    if is_known and distribution.__name__ in MarginFamily.by_name:
        return MarginFamily.by_name[distribution.__name__]
    raise ValueError(
        f"fit cannot estimate the margin of {name!r}, {distribution.__name__}. It takes "
        f"{', '.join(MarginFamily.by_name)}; for any other, declare a VineJoint and use find_mle."
    )
