"""A known margin in whose probabilities a likelihood can be differentiated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._data.copula_data import Ends
from pccmodels._margins import MarginCore
from pccmodels._tensors import Tensor, TensorVariable


@dataclass(frozen=True, eq=False)
class ShiftedMargin(MarginCore):
    """The margin `rest`, with `shifts`, which are all 0, added to the logits of the data's ends."""

    rest: MarginCore
    shifts: Sequence[TensorVariable]

    @property
    def title(self) -> str:
        return self.rest.title

    @property
    def is_discrete(self) -> bool:
        return self.rest.is_discrete

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        log_density, *ends = self.rest.forward(x)
        return [log_density, *(end + shift for end, shift in zip(ends, self.shifts, strict=True))]

    def logpdf(self, x: Tensor) -> Tensor:
        return self.rest.logpdf(x)

    def logit(self, x: Tensor) -> Tensor:
        return self.rest.logit(x)

    def ends(self, x: Tensor) -> Ends:
        return self.rest.ends(x)

    def bound_logit(self, x: np.ndarray) -> np.ndarray:
        return self.rest.bound_logit(x)

    def from_logit(self, logit: Tensor) -> Tensor:
        return self.rest.from_logit(logit)
