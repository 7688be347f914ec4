"""Quasi-random points."""

import numpy as np

from pccmodels._families.base import Seed


def sobol_points(points: int, size: int, rng: Seed) -> np.ndarray:
    """Give a scrambled Sobol' set inside the open cube, of at least so many points."""
    from scipy.stats import qmc  # Slow to import, and seldom needed.

    if not isinstance(points, int | np.integer) or points < 1:
        raise ValueError(f"points must be a positive whole number, not {points!r}.")
    sequence = qmc.Sobol(size, rng=np.random.default_rng(rng))
    return sequence.random_base2(max(int(points) - 1, 1).bit_length()) + 2.0**-31
