"""Choose a bandwidth and a family by leave-one-out likelihood."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from pccmodels._conditional.covariates import Covariates, Width
from pccmodels._conditional.smoother import MIN_ROWS, Smoother
from pccmodels._conditional.windows import LocalPolynomial
from pccmodels._jobs import Execution, in_threads

Bandwidths: TypeAlias = Width | Iterable[Width] | None
"""One bandwidth, candidates for cross-validation, or None for the default candidates."""

_ALL_ROWS_UP_TO = 2000
_ROWS_LEFT_OUT = 1000


class Candidate(NamedTuple):
    """A family's smoother, and a bandwidth for each covariate."""

    smoother: Smoother
    bandwidth: np.ndarray


class Choice(NamedTuple):
    """Candidates, and the leave-one-out log-likelihood of each."""

    candidates: list[Candidate]
    scores: list[float]

    @property
    def score(self) -> float:
        """The highest leave-one-out log-likelihood."""
        return max(self.scores)

    @property
    def has_empty_windows(self) -> bool:
        """Whether any candidate is ruled out by a window with too few rows."""
        return min(self.scores) == -np.inf

    @property
    def table(self) -> pd.DataFrame:
        """The table of candidates and their scores that users see."""
        return pd.DataFrame(
            {
                "family": [smoother.local_family.form.title for smoother, _ in self.candidates],
                "bandwidth": [shown(bandwidth) for _, bandwidth in self.candidates],
                "score": self.scores,
            }
        )

    def checked_best(self) -> Candidate:
        """Return the best candidate; raise `ValueError` if all are ruled out."""
        if self.score == -np.inf:
            widest = max((bandwidth for _, bandwidth in self.candidates), key=tuple)
            raise ValueError(
                f"With every bandwidth tried, up to {shown(widest)}, some window holds fewer than "
                f"{MIN_ROWS} rows once a row is left out. Pass larger bandwidths, or rank the "
                "covariate."
            )
        return self.candidates[int(np.argmax(self.scores))]


def _lists_candidates(bandwidth: Bandwidths, covariates: Covariates) -> bool:
    """Return whether `bandwidth` lists candidates. For two covariates, a tuple of two is one."""
    if isinstance(bandwidth, tuple) and len(bandwidth) == len(covariates.titles) == 2:
        return not all(map(np.isscalar, bandwidth))
    return is_list_like(bandwidth)


def is_one_bandwidth(bandwidth: Bandwidths, covariates: Covariates) -> bool:
    """Return whether the user fixed a single bandwidth, leaving none to cross-validate."""
    return bandwidth is not None and not _lists_candidates(bandwidth, covariates)


def default_bandwidths(spans: np.ndarray, polynomial: LocalPolynomial) -> list[np.ndarray]:
    """Return the default candidate bandwidths for covariates with these ranges."""
    shares = np.geomspace(0.05 if polynomial.covariates == 1 else 0.15, 1, 6)
    return [polynomial.bandwidth_for(share * spans) for share in shares]


def read_bandwidths(
    bandwidth: Bandwidths, covariates: Covariates, polynomial: LocalPolynomial
) -> list[np.ndarray]:
    """Return the bandwidths to try, each with one entry per covariate."""
    if bandwidth is None:
        return default_bandwidths(np.ptp(covariates.values, axis=0), polynomial)
    given = bandwidth if _lists_candidates(bandwidth, covariates) else [bandwidth]
    try:
        widths = [covariates.distance(width) for width in cast("Iterable[Width]", given)]
    except (TypeError, ValueError):
        widths = []
    if not widths or not (np.isfinite(widths) & (np.array(widths) > 0)).all():
        raise ValueError(
            "bandwidth must be a positive number on the covariate's scale (a pair of them for two "
            f"covariates), a list of candidates, or None; not {bandwidth!r}."
        )
    return widths


def shown(bandwidth: np.ndarray) -> float | tuple[float, ...]:
    """Return a bandwidth as users see it: a number, or a pair for two covariates."""
    return float(bandwidth[0]) if len(bandwidth) == 1 else tuple(bandwidth.tolist())


def _rows_to_leave_out(total: int, left_out: int | None) -> np.ndarray:
    if left_out is None:
        left_out = total if total <= _ALL_ROWS_UP_TO else _ROWS_LEFT_OUT
    elif not isinstance(left_out, int | np.integer) or left_out < 1:
        raise ValueError(f"left_out must be a positive number of rows, or None; not {left_out!r}.")
    count = min(left_out, total)
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def _score(candidate: Candidate, rows: np.ndarray) -> float:
    """Return the leave-one-out log-likelihood of `rows`, scaled up to the full sample size."""
    smoother, bandwidth = candidate
    # Check the window of every row, so that leaving out only a subset cannot miss an empty one.
    x = smoother.x[:, 0]
    radius = smoother.polynomial.radius * bandwidth[0]
    neighbours = np.searchsorted(x, x + radius) - np.searchsorted(x, x - radius, "right") - 1
    points = smoother.x[rows]
    if neighbours.min() < MIN_ROWS or not smoother.defined(points, bandwidth, rows).all():
        return -np.inf
    eta = smoother.eta(points, bandwidth, left_out=rows)
    if np.isnan(eta).any():
        return -np.inf
    return float(
        smoother.local_family.log_density(smoother.copula_data.take(rows), eta).mean() * len(x)
    )


def cross_validate(
    smoothers: Sequence[Smoother],
    bandwidths: Sequence[np.ndarray],
    left_out: int | None,
    execution: Execution,
) -> Choice:
    """Score every family at every bandwidth."""
    rows = _rows_to_leave_out(len(smoothers[0].x), left_out)
    candidates = list(itertools.starmap(Candidate, itertools.product(smoothers, bandwidths)))
    with execution.progress("Cross-validating", len(candidates)) as advance:

        def score(candidate: Candidate) -> float:
            result = _score(candidate, rows)
            advance(1)
            return result

        return Choice(candidates, in_threads(score, candidates, execution.n_jobs))
