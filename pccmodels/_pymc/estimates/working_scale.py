"""The working scale that `fit` uses, for the outputs that are a vine's parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._parameters.coordinates import Coordinates
from pccmodels._parameters.parameter import Parameter
from pccmodels._pymc.estimates.vine_values import ParameterValues


def matching_parameters(
    outputs: np.ndarray, described: Sequence[ParameterValues]
) -> dict[int, Parameter]:
    """Return the outputs that are vine parameters, matched by their values at a generic point."""
    found: dict[int, Parameter] = {}
    order = np.argsort(outputs)
    ordered = outputs[order]
    for parameter, values in described:
        distinct = np.unique(values[np.isfinite(values)])
        rounding = 1e-12 * np.abs(distinct)
        starts = ordered.searchsorted(distinct - rounding)
        stops = ordered.searchsorted(distinct + rounding)
        for start, stop in zip(starts, stops, strict=True):
            for position in order[start:stop].tolist():
                found.setdefault(position, parameter)
    return found


class WorkingScale(NamedTuple):
    """The positions of the outputs that are vine parameters, and their working scale."""

    positions: np.ndarray
    coordinates: Coordinates

    @classmethod
    def of(cls, values: np.ndarray, parameters: dict[int, Parameter]) -> WorkingScale:
        """Return the scale of the outputs that are parameters strictly inside their bounds."""
        kept = {k: p for k, p in parameters.items() if p.bounds[0] < values[k] < p.bounds[1]}
        return cls(np.array(list(kept), int), Coordinates(list(kept.values())))

    def moved(self, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return values plus errors, added on the working scale at `positions`."""
        result = values + errors
        own = self.positions
        result[..., own] = self.coordinates.moved(values[own], errors[..., own])
        return result
