"""Choose a bandwidth and a family by leave-one-out likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from pccmodels._conditional.covariates import Covariates
from pccmodels._conditional.smoother import FEWEST_ROWS, KERNELS, Smoother
from pccmodels._jobs import in_threads, progress

_ALL_ROWS_UP_TO, _ROWS_LEFT_OUT = 2000, 1000


def lists_candidates(bandwidth: Any, covariates: Covariates) -> bool:
    """Tell several bandwidths from one, which for two covariates is a tuple of two numbers."""
    if isinstance(bandwidth, tuple) and len(bandwidth) == len(covariates.titles) == 2:
        return not all(map(np.isscalar, bandwidth))
    return is_list_like(bandwidth)


def read_bandwidths(bandwidth: Any, covariates: Covariates, kernel: str) -> list[np.ndarray]:
    """List the candidates, each with an entry for each covariate."""
    if bandwidth is None:
        shares = np.geomspace(0.05 if len(covariates.titles) == 1 else 0.15, 1, 6)
        if KERNELS[kernel].reach > 1:
            shares /= 5**0.5  # The standard deviation of Epanechnikov's kernel.
        return [share * np.ptp(covariates.values, axis=0) for share in shares]
    given = bandwidth if lists_candidates(bandwidth, covariates) else [bandwidth]
    try:
        candidates = [covariates.distance(width) for width in given]
    except (TypeError, ValueError):
        candidates = []
    if not candidates or not all(((b > 0) & np.isfinite(b)).all() for b in candidates):
        raise ValueError(
            "bandwidth must be a positive number on the covariate's scale (a pair of them for two "
            f"covariates), a list of candidates, or None; not {bandwidth!r}."
        )
    return candidates


def shown(bandwidth: np.ndarray) -> Any:
    """Give a bandwidth as a number, or as a pair."""
    return float(bandwidth[0]) if len(bandwidth) == 1 else tuple(bandwidth.tolist())


def _score(smoother: Smoother, bandwidth: np.ndarray, rows: np.ndarray) -> float:
    """Sum the log densities of rows, each under the fit without it; scaled up to all rows."""
    first, reach = smoother.x[:, 0], KERNELS[smoother.kernel].reach * bandwidth[0]
    neighbours = (
        np.searchsorted(first, first + reach) - np.searchsorted(first, first - reach, "right") - 1
    )
    # Every row counts here, so that leaving out only some cannot hide an empty window.
    if neighbours.min() < FEWEST_ROWS:
        return -np.inf
    if not smoother.defined(smoother.x[rows], bandwidth, rows).all():
        return -np.inf
    eta = smoother.coefficients(smoother.x[rows], bandwidth, rows)[:, 0]
    if np.isnan(eta).any():
        return -np.inf
    return float(smoother.log_density(eta, rows).mean() * len(first))


def cross_validate(
    smoothers: Sequence[Smoother],
    bandwidths: Sequence[np.ndarray],
    left_out: int | None,
    n_jobs: int | None,
    progressbar: bool,
) -> tuple[Smoother, np.ndarray, pd.DataFrame]:
    """Give the best family and bandwidth, and the table of every score."""
    total = len(smoothers[0].x)
    if left_out is not None and (not isinstance(left_out, int | np.integer) or left_out < 1):
        raise ValueError(f"left_out must be a positive number of rows, or None; not {left_out!r}.")
    count = min(left_out or (total if total <= _ALL_ROWS_UP_TO else _ROWS_LEFT_OUT), total)
    rows = ((np.arange(count) + 0.5) * total / count).astype(int)
    options = [(smoother, bandwidth) for smoother in smoothers for bandwidth in bandwidths]
    with progress("Cross-validating", len(options), progressbar) as advance:

        def score(option: tuple[Smoother, np.ndarray]) -> float:
            result = _score(*option, rows)
            advance(1)
            return result

        scores = in_threads(score, options, n_jobs)
    if max(scores) == -np.inf:
        raise ValueError(
            f"With every bandwidth tried, up to {max(map(shown, bandwidths))}, some window holds "
            f"fewer than {FEWEST_ROWS} rows once a row is left out. Pass larger bandwidths, or "
            "rank the covariate."
        )
    table = pd.DataFrame(
        [(s.constant._title, shown(b)) for s, b in options], columns=["family", "bandwidth"]
    )
    return *options[int(np.argmax(scores))], table.assign(score=scores)
