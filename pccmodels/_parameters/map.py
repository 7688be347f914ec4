"""Which of a model's parameters are estimated, and where users see them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pccmodels._model import Model
from pccmodels._parameters.coordinates import Coordinates


@dataclass(frozen=True, eq=False)
class ParameterIndex:
    """The parameters that a fit reports: the copula's that are not fixed, and then the margins'.

    Attributes
    ----------
    positions
        Their places in the model's own vector, which has the margins' first.
    labels
        Their labels.
    coordinates
        Their working scale.
    """

    positions: np.ndarray
    labels: list[str]
    coordinates: Coordinates

    @classmethod
    def of(cls, template: Model) -> ParameterIndex:
        """Index the parameters that a template leaves out."""
        free = np.flatnonzero(np.isnan(template.values))
        is_of_a_margin = free < template.margin_parameter_count
        positions = np.concatenate([free[~is_of_a_margin], free[is_of_a_margin]])
        labels = template.labels
        parameters = template.parameters
        return cls(
            positions=positions,
            labels=[labels[k] for k in positions],
            coordinates=Coordinates([parameters[k] for k in positions]),
        )

    def __len__(self) -> int:
        return len(self.positions)
