"""Move an estimate towards the data, where they differ by more than sampling error.

Both public functions take the `observed` and `expected` counts in consecutive intervals, and return
the factor by which to multiply each expected count.
"""

from __future__ import annotations

import numpy as np
from scipy import special

_STANDARD_ERRORS = 2.0
_SPARE_ROWS = 0.5
_LEAST_VARIANCE = 0.25  # For the count beyond the range of the data.
_PRIOR_ROWS = np.geomspace(1e-3, 1e3, 25)  # Candidate prior weights, relative to the sample size.
_EVIDENCE_OF_HEAPS = 2.0  # The log of a Bayes factor.


def _taut_string(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> dict[int, float]:
    """Return the shortest path between `lower` and `upper`, as heights by corner position.

    Between two corners, the path must touch the bound that the straight line violates most.
    """
    corners = {0: float(lower[0]), len(x) - 1: float(upper[-1])}
    pending = [(0, len(x) - 1)]
    while pending:
        first, last = pending.pop()
        inner = slice(first + 1, last)
        line = np.interp(x[inner], x[[first, last]], [corners[first], corners[last]])
        nearest = line.clip(lower[inner], upper[inner])
        misses = np.abs(nearest - line)
        if misses.any():
            corner = first + 1 + int(misses.argmax())
            corners[corner] = float(nearest[misses.argmax()])
            pending += [(first, corner), (corner, last)]
    return dict(sorted(corners.items()))


def into_band(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Bring the CDF within two standard errors of the empirical one, at the end of each interval.

    The taut string through that band (Davies and Kovac, 2004) changes the density least.
    """
    below = np.r_[0, np.cumsum(observed)]
    total = below[-1]
    variance = np.maximum(below * (total - below) / total, _LEAST_VARIANCE)
    width = _SPARE_ROWS + _STANDARD_ERRORS * np.sqrt(variance)
    width[[0, -1]] = 0
    corners = _taut_string(np.r_[0, np.cumsum(expected)], below - width, below + width)
    places = list(corners)
    rises = np.diff(list(corners.values())).clip(min=_SPARE_ROWS / total)
    return np.repeat(rises / np.add.reduceat(expected, places[:-1]), np.diff(places))


def towards_frequencies(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return factors that follow heaping in rounded values, from a Dirichlet posterior mean.

    The prior mean is the smooth estimate, and its weight maximises the marginal likelihood.
    """
    total = observed.sum()
    weights = _PRIOR_ROWS[:, None]
    of_intervals = special.gammaln(weights * expected + observed) - special.gammaln(
        weights * expected
    )
    of_total = special.gammaln((_PRIOR_ROWS + 1) * total) - special.gammaln(_PRIOR_ROWS * total)
    evidence = of_intervals.sum(axis=1) - of_total
    if evidence.max() < evidence[-1] + _EVIDENCE_OF_HEAPS:
        return np.ones(len(observed))
    weight = _PRIOR_ROWS[evidence.argmax()]
    return (observed / expected + weight) / (1 + weight)
