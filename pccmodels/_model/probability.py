"""The probability of a box."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pccmodels._data.randomness import Seed
from pccmodels._data.scales import chance_between
from pccmodels._model.model import Model
from pccmodels._vine.cell_draws import Conditions
from pccmodels._vine.integration import Integrator
from pccmodels._warnings import warn

_POINTS = (2**10, 2**13, 2**16)
_AIM = 3e-4  # The relative error beyond which more points are tried.
_POOR = 0.01
_TERMS_AT_ONCE = 2**21


def _refined(
    integrator: Integrator, box: Conditions, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give some rows' probabilities and errors, with more points for those that need them."""
    values = np.empty(len(rows))
    errors = np.full(len(rows), np.inf)
    for points in _POINTS:
        rough = np.flatnonzero(~(errors <= _AIM * np.clip(1 / values - 1, 1e-3, 1)))
        step = _TERMS_AT_ONCE // points
        for start in range(0, len(rough), step):
            part = rough[start : start + step]
            logs, errors[part] = integrator.integrate(box.take(rows[part]), len(part), points)
            values[part] = np.exp(logs)
    return values, errors


def box_probability(
    model: Model, bounds: Mapping[int, list[np.ndarray]], rows: int, rng: Seed
) -> np.ndarray:
    """Give the chance that variables lie above their first logit, and at or below their second."""
    if not bounds:
        return np.ones(rows)
    variables = list(bounds)
    chances = np.array([chance_between(*bounds[variable]) for variable in variables]).clip(min=0)
    rarest = chances.argmin(axis=0)
    values = np.zeros(rows)
    errors = np.zeros(rows)
    generator = np.random.default_rng(rng)
    for first in np.unique(rarest).tolist():
        group = np.flatnonzero((rarest == first) & (chances[first] > 0))
        # Drawn later, the rarest variable would put the mass where few points fall.
        by_rarity = [first, *np.argsort(chances[:, rarest == first].mean(axis=1))]
        box = Conditions(between={variables[k]: bounds[variables[k]] for k in by_rarity})
        integrator = Integrator(model.copula.arrays, model.cell_finders, box, generator)
        with np.errstate(all="ignore"):
            values[group], errors[group] = _refined(integrator, box, group)
    poor = ~(errors <= _POOR)
    if poor.any():
        warn(
            f"{poor.sum()} of the {rows} probabilities are rough, with relative errors of up to "
            f"{errors.max():.0%}. Average over several `rng`, or use a vine that joins the bounded "
            "variables directly, as from select(data, given=...)."
        )
    frechet_floor = 1 - np.sum(1 - chances, axis=0)
    return np.minimum(np.maximum(values, frechet_floor), chances.min(axis=0))
