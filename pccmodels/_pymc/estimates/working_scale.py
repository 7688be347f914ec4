"""Give the outputs that are a vine's parameters the working scale that `fit` gives them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._estimation.coordinates import Coordinates
from pccmodels._families.parameter import Parameter
from pccmodels._pymc.estimates.vine_values import ParameterValues


class WorkingScale(NamedTuple):
    """The positions of some outputs, and their scale."""

    positions: np.ndarray
    parameters: list[Parameter]

    @classmethod
    def of(cls, outputs: np.ndarray, described: Sequence[ParameterValues]) -> WorkingScale:
        """Match outputs with parameters by their values at a generic point."""
        found: dict[int, Parameter] = {}
        order = np.argsort(outputs)
        ordered = outputs[order]
        for parameter, values in described:
            distinct = np.unique(values[values != 0])
            rounding = 1e-12 * np.abs(distinct)
            starts = ordered.searchsorted(distinct - rounding)
            stops = ordered.searchsorted(distinct + rounding)
            for start, stop in zip(starts, stops, strict=True):
                for position in order[start:stop].tolist():
                    found.setdefault(position, parameter)
        return cls(np.array(list(found), int), list(found.values()))

    def searchable(self, values: np.ndarray) -> WorkingScale:
        """Keep the outputs whose values lie within the interval that a fit searches."""
        kept = [
            k
            for k, parameter in enumerate(self.parameters)
            if parameter.bounds[0] < values[self.positions[k]] < parameter.bounds[1]
        ]
        return WorkingScale(self.positions[kept], [self.parameters[k] for k in kept])

    def moved(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Add errors to values: along the scale for its own outputs, and else as they are."""
        result = values + errors
        own = self.positions
        result[..., own] = Coordinates(self.parameters).moved(values[own], errors[..., own])
        return result
