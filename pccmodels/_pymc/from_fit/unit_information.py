"""The unit information prior (Kass and Wasserman, 1995) of margins' parameters and coefficients.

It is normal on an unconstrained scale, centred at the estimates, and as informative as one row. So
it is weak whatever the data's units, and its correlations are nearly the posterior's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from scipy import special

from pccmodels._parameters.map import ParameterMap
from pccmodels._parameters.parameter import Parameter
from pccmodels._pymc.distributions.priors import OFFSETS
from pccmodels._tensors import TensorVariable, namespace

_WIDEST = 2.0  # The greatest standard deviation on a log or logit scale.
_FURTHEST_LOGIT = 3.0  # An estimate on a bound is centred here, where the transform is not flat.


@dataclass(frozen=True)
class _Link:
    """The identity, log or logit of a value's place between two ends; or of its reciprocal's."""

    low: float
    high: float
    is_reciprocal: bool = False

    @classmethod
    def of(cls, parameter: Parameter) -> _Link:
        if parameter.reciprocal:
            least, greatest = parameter.bounds
            return cls(1 / greatest, 1 / least, is_reciprocal=True)
        return cls(parameter.low, parameter.high)

    def forward(self, value: float, *, is_on_bound: bool) -> float:
        if math.isinf(self.low):
            return value
        if math.isinf(self.high):
            return math.log(value - self.low)
        share = ((1 / value if self.is_reciprocal else value) - self.low) / (self.high - self.low)
        furthest = _FURTHEST_LOGIT if is_on_bound or self.is_reciprocal else math.inf
        return float(special.logit(np.clip(share, 0, 1)).clip(-furthest, furthest))

    def inverse(self, w: Any) -> Any:
        if math.isinf(self.low):
            return w
        if math.isinf(self.high):
            return self.low + namespace(w).exp(w)
        value = self.low + (self.high - self.low) / (1 + namespace(w).exp(-w))
        return 1 / value if self.is_reciprocal else value


class _Scale:
    """The unconstrained scale of some parameters. A cutpoint's is the log of its step up."""

    def __init__(self, parameters: ParameterMap) -> None:
        self._parameters = parameters
        names = [slot.parameter.name for slot in parameters.free]
        self._are_steps = [
            name.startswith("cutpoints") and name != "cutpoints[0]" for name in names
        ]
        self.links = [
            _Link(0, math.inf) if is_step else _Link.of(slot.parameter)
            for slot, is_step in zip(parameters.free, self._are_steps, strict=True)
        ]

    def forward(self, values: np.ndarray) -> np.ndarray:
        searched = self._parameters.to_search(values)
        searched = np.where(self._are_steps, np.diff(searched, prepend=0), searched)
        described = zip(
            self.links, searched, self._parameters.coordinates.on_bound(values), strict=True
        )
        return np.array([link.forward(x, is_on_bound=flag) for link, x, flag in described])

    def inverse(self, w: Any) -> list[Any]:
        """Return the parameters, from numbers or from a PyTensor vector."""
        values: list[Any] = []
        for k, (link, is_step) in enumerate(zip(self.links, self._are_steps, strict=True)):
            values.append(values[-1] + link.inverse(w[k]) if is_step else link.inverse(w[k]))
        for reparameterisation, block in self._parameters.reparameterised:
            found = reparameterisation.inverse_values(
                namespace(w).stack([values[k] for k in block])
            )
            for place, k in enumerate(block):
                values[k] = found[place]
        return values

    def jacobian(self, w: np.ndarray) -> np.ndarray:
        """Differentiate `inverse` by complex steps, which need no scale and lose no digits."""
        step = 1e-100
        return np.imag([self.inverse(w + 1j * step * one) for one in np.eye(len(w))]).T / step


def unit_information_prior(
    parameters: ParameterMap, estimates: np.ndarray, scores: np.ndarray
) -> list[TensorVariable]:
    """Add the prior of some parameters to the enclosing model, given the rows' scores in them."""
    scale = _Scale(parameters)
    centre = scale.forward(estimates)
    by_row = np.nan_to_num(scores) @ scale.jacobian(centre)
    least = [0 if math.isinf(link.low) else _WIDEST**-2 for link in scale.links]
    information = by_row.T @ by_row / len(by_row) + np.diag(least)
    sizes = np.sqrt(np.diagonal(information))
    sizes = np.where(sizes > 0, sizes, 1)
    precisions, axes = np.linalg.eigh(information / sizes / sizes[:, None])
    root = axes / np.sqrt(precisions.clip(min=1e-12)) / sizes[:, None]
    # The offsets are in standard errors, so that a sampler's jitter leaves them near the estimates.
    spread = math.sqrt(len(by_row))
    offsets = pm.Normal(OFFSETS, 0, spread, shape=len(centre))
    return scale.inverse(centre + (root / spread * offsets).sum(axis=1))
