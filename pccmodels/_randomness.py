"""Seeds, and random and quasi-random points inside the open unit cube."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from pccmodels._limits import require_memory
from pccmodels._scales import inside

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def _is_integer(number: object) -> bool:
    return isinstance(number, int | np.integer) and not isinstance(number, bool)


def seeds(rng: Seed, draws: int) -> list[np.random.SeedSequence]:
    """Return an independent seed for each draw, so that results do not depend on scheduling."""
    if not _is_integer(draws) or draws < 1:
        raise ValueError(f"draws must be a positive whole number, not {draws!r}.")
    entropy = np.random.default_rng(rng).integers(2**63, size=2)
    return np.random.SeedSequence(entropy).spawn(draws)


def _check_rows(rows: int) -> None:
    if not _is_integer(rows) or rows < 0:
        raise ValueError(f"n must be a whole number of rows, not {rows!r}.")


def check_sample_size(rows: int, columns: int) -> None:
    """Raise an error unless `rows` is a non-negative integer and the sample fits in memory."""
    _check_rows(rows)
    require_memory(2 * int(rows) * columns, f"A sample of {rows:,} rows", "Draw it in parts.")


def open_uniforms(rows: int, columns: int, rng: Seed) -> np.ndarray:
    """Draw uniforms that are never 0 or 1."""
    _check_rows(rows)
    return inside(np.random.default_rng(rng).random((rows, columns)))


def uniforms(rows: int, columns: int, rng: Seed, *, quasi: bool) -> np.ndarray:
    """Return `open_uniforms` or, if `quasi`, the first points of a scrambled Sobol' sequence."""
    if not quasi:
        return open_uniforms(rows, columns, rng)
    _check_rows(rows)
    return sobol_points(max(rows, 1), columns, rng)[:rows]


def sobol_points(points: int, columns: int, rng: Seed) -> np.ndarray:
    """Return scrambled Sobol' points, with their number rounded up to a power of two."""
    from scipy.stats import qmc  # Slow to import, and seldom needed.

    if not isinstance(points, int | np.integer) or points < 1:
        raise ValueError(f"points must be a positive whole number, not {points!r}.")
    doublings = max(int(points) - 1, 1).bit_length()
    corners = qmc.Sobol(columns, rng=np.random.default_rng(rng)).random_base2(doublings)
    return corners + 2.0**-31  # The centres of the sequence's bins, which are 2^-30 wide.
