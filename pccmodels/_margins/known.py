"""A margin that a likelihood takes as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.copula_data import Ends
from pccmodels._data.discreteness import Kind
from pccmodels._families.wiring import LOGIT, LOGIT_INTERVAL, InputStage
from pccmodels._margins.base import MarginCore
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._tables.tables import Label
from pccmodels._tensors import Tensor


@dataclass(frozen=True, eq=False)
class KnownMargin(MarginCore):
    """The distribution `law`, with no parameters to estimate. It adds nothing to a likelihood."""

    law: MarginCore

    @property
    def title(self) -> str:
        return self.law.title

    @property
    def kind(self) -> Kind:
        return self.law.kind

    @property
    def has_density_at_zero(self) -> bool:
        return self.law.has_density_at_zero

    @property
    def support(self) -> tuple[float, float]:
        return self.law.support

    @property
    def sample_space(self) -> SampleSpace:
        return self.law.sample_space

    def logpdf(self, x: Tensor) -> Tensor:
        return self.law.logpdf(x)

    def logit(self, x: Tensor) -> Tensor:
        return self.law.logit(x)

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        return self.law.cdf_logit(x)

    def bound_logit(self, x: np.ndarray) -> np.ndarray:
        return self.law.bound_logit(x)

    def below_logit(self, x: np.ndarray) -> np.ndarray:
        return self.law.below_logit(x)

    def from_logit(self, logit: Tensor) -> Tensor:
        return self.law.from_logit(logit)

    def ends(self, x: Tensor) -> Ends:
        return self.law.ends(x)

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return self.law.forward(x)

    def check(self, x: np.ndarray, title: Label) -> None:
        self.law.check(x, title)

    def conditioning_values(self, x: np.ndarray, name: Label) -> np.ndarray:
        return self.law.conditioning_values(x, name)

    @property
    def input_stage(self) -> InputStage:
        return LOGIT_INTERVAL if self.kind == "discrete" else LOGIT

    def entering(self, column: Column) -> list[np.ndarray]:
        return [np.asarray(end) for end in self.column_ends(column)]


def law_of(margin: MarginCore) -> MarginCore:
    """Give a margin's distribution, whether or not a likelihood took it as known."""
    return margin.law if type(margin) is KnownMargin else margin
