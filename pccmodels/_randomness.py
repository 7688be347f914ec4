"""Seeds, and random and quasi-random points inside the open unit cube."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from pccmodels._limits import require_memory
from pccmodels._scales import inside

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def _is_whole(number: object) -> bool:
    return isinstance(number, int | np.integer) and not isinstance(number, bool)


def seeds(rng: Seed, draws: int) -> list[np.random.SeedSequence]:
    """Give each draw a stream of its own, so that no result depends on who runs it."""
    if not _is_whole(draws) or draws < 1:
        raise ValueError(f"draws must be a positive whole number, not {draws!r}.")
    entropy = np.random.default_rng(rng).integers(2**63, size=2)
    return np.random.SeedSequence(entropy).spawn(draws)


def _check_rows(rows: int) -> None:
    if not _is_whole(rows) or rows < 0:
        raise ValueError(f"n must be a whole number of rows, not {rows!r}.")


def check_sample_size(rows: int, columns: int) -> None:
    """Refuse a number of rows to draw that is not whole, or for which there is no memory."""
    _check_rows(rows)
    require_memory(2 * int(rows) * columns, f"A sample of {rows:,} rows", "Draw it in parts.")


def open_uniforms(rows: int, columns: int, rng: Seed) -> np.ndarray:
    """Draw uniforms that are never 0 or 1."""
    _check_rows(rows)
    return inside(np.random.default_rng(rng).random((rows, columns)))


def uniforms(rows: int, columns: int, rng: Seed, *, quasi: bool) -> np.ndarray:
    """Give `open_uniforms` or, if `quasi`, the first points of a scrambled Sobol' sequence."""
    if not quasi:
        return open_uniforms(rows, columns, rng)
    _check_rows(rows)
    return sobol_points(max(rows, 1), columns, rng)[:rows]


def sobol_points(points: int, columns: int, rng: Seed) -> np.ndarray:
    """Give a scrambled Sobol' set of at least so many points."""
    from scipy.stats import qmc  # Slow to import, and seldom needed.

    if not isinstance(points, int | np.integer) or points < 1:
        raise ValueError(f"points must be a positive whole number, not {points!r}.")
    doublings = max(int(points) - 1, 1).bit_length()
    corners = qmc.Sobol(columns, rng=np.random.default_rng(rng)).random_base2(doublings)
    return corners + 2.0**-31  # The middles of the sequence's cells, which are 2^-30 wide.
