"""Size checks that fail early when a task cannot fit in memory or would never finish."""

import os
from contextlib import suppress
from pathlib import Path

_ASSUMED_BYTES = 16 * 2**30
MAX_EDGES = 500_000  # A full vine on 1,000 variables has 499,500.
_SQUARE_COPIES = 6  # A sandwich estimator holds the bread, its inverse, the meat and products.


def _memory() -> int:
    total = _ASSUMED_BYTES
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):  # A container may have less than its host.
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def require_memory(floats: float, what: str, alternative: str) -> None:
    """Raise `MemoryError` if `floats` doubles do not fit in this machine's memory."""
    if floats > 2**24 and 8 * floats > _memory():
        raise MemoryError(
            f"{what} needs about {8 * floats / 2**30:,.0f} GB, and the limit on this machine is "
            f"{_memory() / 2**30:,.0f} GB. {alternative}"
        )


def require_edges(variables: int, trees: int, remedy: str) -> None:
    """Raise `ValueError` if a vine of this size has more than `MAX_EDGES` edges."""
    edges = trees * (2 * variables - trees - 1) // 2
    if edges > MAX_EDGES:
        raise ValueError(
            f"{trees:,} trees on {variables:,} variables have {edges:,} edges, and the limit is "
            f"{MAX_EDGES:,}. {remedy}"
        )


def require_dense_matrix(parameters: int, what: str) -> None:
    """Raise `MemoryError` if dense `parameters` x `parameters` matrices do not fit in memory."""
    require_memory(
        _SQUARE_COPIES * parameters**2,
        f"A dense {what} of {parameters:,} parameters",
        "Truncate the vine, or fit tree by tree (method='ssp') and take standard errors from "
        "`bootstrap`, which needs no such matrix.",
    )
