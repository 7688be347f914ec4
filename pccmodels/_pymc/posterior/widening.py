"""The linear map that widens a posterior's draws, and a check that it suits the model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._parameters.coordinates import Coordinates
from pccmodels._parameters.parameter import Parameter
from pccmodels._pymc.estimates.vine_values import VineValues
from pccmodels._warnings import warn

_NEGLIGIBLE = 1e-7  # A singular value below this share of the largest is rounding.
_DRAWS_CHECKED = 1000
_ROWS_CHECKED = 40
_TOO_WIDE = 1.15  # Relative to the standard deviation if the parameters were linear in z.
_TOO_FAR = 0.25  # In standard deviations.


class _Whitened(NamedTuple):
    """Deviations as `scores @ root`, where the scores are uncorrelated and of unit variance."""

    scores: np.ndarray
    root: np.ndarray

    @classmethod
    def of(cls, deviations: np.ndarray) -> _Whitened:
        scales = deviations.std(axis=0)
        standardised = deviations / np.where(scales > 0, scales, 1)
        left, sizes, right = np.linalg.svd(standardised, full_matrices=False)
        kept = sizes > _NEGLIGIBLE * sizes.max(initial=0)
        count = np.sqrt(len(deviations))
        return cls(count * left[:, kept], sizes[kept, None] * right[kept] * scales / count)


def _informed_axes(information: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the information's eigenvalues and eigenvectors within the span of the scores.

    Other directions, such as a hyperparameter's, change no parameter of a vine.
    """
    directions, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    moving = directions[:, sizes > _NEGLIGIBLE * sizes.max(initial=0)]
    eigenvalues, rotation = np.linalg.eigh(moving.T @ information @ moving)
    return eigenvalues, moving @ rotation


def _stretch(information: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return (I + B - A)^(1/2) - I, in coordinates where S is the identity; see `widened`."""
    shares, axes = _informed_axes(information, scores)
    # The likelihood's share of the posterior precision lies between 0 and 1. It can appear larger
    # through Monte Carlo error, or if the posterior is far from normal.
    along_axes = (axes / np.sqrt(np.maximum(shares, 1))).T @ scores
    covariance = np.diag(1 - shares.clip(0, 1)) + along_axes @ along_axes.T
    variances, rotation = np.linalg.eigh(covariance)
    principal = axes @ rotation
    return principal * (np.sqrt(variances.clip(min=0)) - 1) @ principal.T


def widened(draws: np.ndarray, information: np.ndarray, score_root: np.ndarray) -> np.ndarray:
    """Map draws linearly about their mean, from the covariance S to S + S (B - A) S.

    A is the observed information. B is the variance of the score, and equals R' R for the
    `score_root` R.
    """
    whitened, root = _Whitened.of(draws - draws.mean(axis=0))
    return draws + whitened @ _stretch(root @ information @ root.T, root @ score_root.T) @ root


def _some_values(vine: VineValues, draws: np.ndarray) -> tuple[list[Parameter], np.ndarray]:
    """Return the vine's parameters on a subset of the data's rows, and their values by draw."""

    def thinned(values: np.ndarray) -> np.ndarray:
        return values[:: max(len(values) // _ROWS_CHECKED, 1)]

    parameters = [p for p, values in vine.at(draws[0]) for _ in thinned(values)]
    rows = [np.concatenate([[], *(thinned(values) for _, values in vine.at(z))]) for z in draws]
    return parameters, np.array(rows)


def _is_distorted(old: np.ndarray, new: np.ndarray, before: np.ndarray, after: np.ndarray) -> bool:
    """Return whether the values change by more than their linear regression on z predicts."""
    slopes, *_ = np.linalg.lstsq(before - before.mean(axis=0), old - old.mean(axis=0))
    spread = (old + (after - before) @ slopes).std(axis=0) + 1e-9
    is_too_wide = new.std(axis=0) > _TOO_WIDE * spread
    is_too_far = np.abs(new.mean(axis=0) - old.mean(axis=0)) > _TOO_FAR * spread
    return bool((is_too_wide | is_too_far).any())


def warn_of_distortion(vines: Sequence[VineValues], before: np.ndarray, after: np.ndarray) -> None:
    """Warn if the map has taken a vine's parameters out of their range, or moved them unduly."""
    step = max(len(before) // _DRAWS_CHECKED, 1)
    for vine in vines:
        parameters, old = _some_values(vine, before[::step])
        _, new = _some_values(vine, after[::step])
        for parameter, of_old, of_new in zip(parameters, old.T, new.T, strict=True):
            if np.all(parameter.contains(of_old)) and not np.all(parameter.contains(of_new)):
                warn(
                    "adjusted-out-of-range",
                    f"Some adjusted draws of {parameter.name} lie outside {parameter.interval}. "
                    "Give it a prior with that range, so that its transform keeps it there.",
                    concerns=[parameter.name],
                )
                return
        working = Coordinates(parameters).forward
        if _is_distorted(working(old), working(new), before[::step], after[::step]):
            warn(
                "nonlinear-adjustment",
                "The vine's parameters are far from linear in the model's free variables, as in a "
                "non-centred hierarchy, so the adjusted draws are too wide and somewhat shifted. "
                "Give each group's value its own prior, as in pm.Normal('z', centre, spread).",
            )
            return
