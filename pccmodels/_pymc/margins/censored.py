"""A margin that is declared with `pm.Censored`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pytensor.tensor as pt

from pccmodels._data.copula_data import Ends
from pccmodels._margins.base import MarginCore, OnePassMargin
from pccmodels._tensors import Tensor, TensorVariable


@dataclass(frozen=True, eq=False)
class CensoredMargin(OnePassMargin):
    """The variable `rest`, recorded as `lower` or `upper` wherever it lies at or beyond them.

    Censoring affects only what is observed, so only the draws differ from those of `rest`.
    """

    rest: MarginCore
    lower: TensorVariable
    upper: TensorVariable

    @property
    def title(self) -> str:
        return f"censored {self.rest.title}"

    @property
    def is_discrete(self) -> bool:
        return self.rest.is_discrete

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        return self.rest.forward(x)

    def interval_around(self, logit: Tensor) -> Ends:
        return self.rest.interval_around(logit)

    def from_logit(self, logit: Tensor) -> Tensor:
        return pt.clip(self.rest.from_logit(logit), self.lower, self.upper)


def uncensored(margin: MarginCore) -> MarginCore:
    """Return the distribution of a variable before any censoring."""
    return margin.rest if isinstance(margin, CensoredMargin) else margin
