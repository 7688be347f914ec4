"""Refuse at once what cannot fit in memory, or would never finish."""

import os
from contextlib import suppress
from pathlib import Path

_ASSUMED_BYTES = 16 * 2**30
MOST_EDGES = 500_000  # A little more than a full vine of 1,000 variables has.
_SQUARE_COPIES = 6  # A covariance holds the matrix, its inverse, the meat and their products.


def _memory() -> int:
    total = _ASSUMED_BYTES
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):  # A container may have less than its host.
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def require_memory(numbers: float, what: str, alternative: str) -> None:
    """Raise `MemoryError` if so many floats are more than this machine holds."""
    if numbers > 2**24 and 8 * numbers > _memory():
        raise MemoryError(
            f"{what} needs about {8 * numbers / 2**30:,.0f} GB, and the limit on this machine is "
            f"{_memory() / 2**30:,.0f} GB. {alternative}"
        )


def require_edges(variables: int, trees: int, cure: str) -> None:
    """Raise `ValueError` if so many trees have more edges than a vine may."""
    edges = trees * (2 * variables - trees - 1) // 2
    if edges > MOST_EDGES:
        raise ValueError(
            f"{trees:,} trees on {variables:,} variables have {edges:,} edges, and the limit is "
            f"{MOST_EDGES:,}. {cure}"
        )


def require_square(parameters: int, what: str) -> None:
    """Check that a dense matrix over all pairs of parameters can be worked with."""
    require_memory(
        _SQUARE_COPIES * parameters**2,
        f"A dense {what} of {parameters:,} parameters",
        "Truncate the vine, or fit tree by tree (method='ssp') and take standard errors from "
        "`bootstrap`, which needs no such matrix.",
    )
