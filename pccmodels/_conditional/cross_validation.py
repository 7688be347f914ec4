"""Choose a bandwidth and a family by leave-one-out likelihood."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from pccmodels._conditional.covariates import Covariates, Width
from pccmodels._conditional.smoother import FEWEST_ROWS, Smoother
from pccmodels._conditional.windows import LocalPolynomial
from pccmodels._jobs import Execution, in_threads

Bandwidths: TypeAlias = Width | Iterable[Width] | None
"""One bandwidth, candidates for cross-validation, or None for the default candidates."""

_ALL_ROWS_UP_TO = 2000
_ROWS_LEFT_OUT = 1000


class Candidate(NamedTuple):
    """A family, in its smoother, and a bandwidth for each covariate."""

    smoother: Smoother
    bandwidth: np.ndarray


def lists_candidates(bandwidth: Bandwidths, covariates: Covariates) -> bool:
    """Tell several bandwidths from one, which for two covariates is a tuple of two numbers."""
    if isinstance(bandwidth, tuple) and len(bandwidth) == len(covariates.titles) == 2:
        return not all(map(np.isscalar, bandwidth))
    return is_list_like(bandwidth)


def _default_bandwidths(covariates: Covariates, polynomial: LocalPolynomial) -> list[np.ndarray]:
    shares = np.geomspace(0.05 if polynomial.covariates == 1 else 0.15, 1, 6)
    if polynomial.reach > 1:
        shares /= 5**0.5  # The standard deviation of Epanechnikov's kernel.
    return [share * np.ptp(covariates.values, axis=0) for share in shares]


def read_bandwidths(
    bandwidth: Bandwidths, covariates: Covariates, polynomial: LocalPolynomial
) -> list[np.ndarray]:
    """List the bandwidths to try, each with an entry for each covariate."""
    if bandwidth is None:
        return _default_bandwidths(covariates, polynomial)
    given = bandwidth if lists_candidates(bandwidth, covariates) else [bandwidth]
    try:
        widths = [covariates.distance(width) for width in given]  # type: ignore[union-attr, arg-type]
    except (TypeError, ValueError):
        widths = []
    if not widths or not (np.isfinite(widths) & (np.array(widths) > 0)).all():
        raise ValueError(
            "bandwidth must be a positive number on the covariate's scale (a pair of them for two "
            f"covariates), a list of candidates, or None; not {bandwidth!r}."
        )
    return widths


def shown(bandwidth: np.ndarray) -> float | tuple[float, ...]:
    """Give a bandwidth as a number, or as a pair."""
    return float(bandwidth[0]) if len(bandwidth) == 1 else tuple(bandwidth.tolist())


def _rows_to_leave_out(total: int, left_out: int | None) -> np.ndarray:
    if left_out is None:
        left_out = total if total <= _ALL_ROWS_UP_TO else _ROWS_LEFT_OUT
    elif not isinstance(left_out, int | np.integer) or left_out < 1:
        raise ValueError(f"left_out must be a positive number of rows, or None; not {left_out!r}.")
    count = min(left_out, total)
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def _score(candidate: Candidate, rows: np.ndarray) -> float:
    """Sum the log densities of rows, each under the fit without it; scaled up to all rows."""
    smoother, bandwidth = candidate
    # Every row counts here, so that leaving out only some cannot hide an empty window.
    x = smoother.x[:, 0]
    reach = smoother.polynomial.reach * bandwidth[0]
    neighbours = np.searchsorted(x, x + reach) - np.searchsorted(x, x - reach, "right") - 1
    points = smoother.x[rows]
    if neighbours.min() < FEWEST_ROWS or not smoother.defined(points, bandwidth, rows).all():
        return -np.inf
    eta = smoother.eta(points, bandwidth, left_out=rows)
    if np.isnan(eta).any():
        return -np.inf
    return float(smoother.varying.log_density(smoother.cells.take(rows), eta).mean() * len(x))


def cross_validate(
    smoothers: Sequence[Smoother],
    bandwidths: Sequence[np.ndarray],
    left_out: int | None,
    execution: Execution,
) -> tuple[Candidate, pd.DataFrame]:
    """Give the best family and bandwidth, and the table of every score."""
    rows = _rows_to_leave_out(len(smoothers[0].x), left_out)
    candidates = list(itertools.starmap(Candidate, itertools.product(smoothers, bandwidths)))
    with execution.progress("Cross-validating", len(candidates)) as advance:

        def score(candidate: Candidate) -> float:
            result = _score(candidate, rows)
            advance(1)
            return result

        scores = in_threads(score, candidates, execution.n_jobs)
    if max(scores) == -np.inf:
        raise ValueError(
            f"With every bandwidth tried, up to {shown(max(bandwidths, key=tuple))}, some window "
            f"holds fewer than {FEWEST_ROWS} rows once a row is left out. Pass larger bandwidths, "
            "or rank the covariate."
        )
    table = pd.DataFrame(
        {
            "family": [candidate.smoother.varying.form.title for candidate in candidates],
            "bandwidth": [shown(candidate.bandwidth) for candidate in candidates],
            "score": scores,
        }
    )
    return candidates[int(np.argmax(scores))], table
