"""Checks that unobserved cells can be integrated out, and warnings of inaccurate integrals."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pccmodels._tables.types import Label
from pccmodels._vine.arrays import FunctionValue, ParameterArrays
from pccmodels._warnings import warn

# The estimated errors are usually several times the true errors.
_MAX_ROW_ERROR = 0.3
_MAX_TOTAL_ERROR = 0.5
_ROWS_OF_THAT_TOTAL = 500

_TOLERANCE_OF_A_ROW = 0.02
_STANDARD_ERRORS = 2.5  # A plausible error, in multiples of the estimated error.

ACCURATE_ROW = 0.003
"""An estimated error at which a row's log density is safely within that tolerance."""


def check_functions(
    arrays: ParameterArrays, may_be_unobserved: Sequence[bool], titles: Sequence[Label]
) -> None:
    """Raise `ValueError` if a function-valued parameter reads a variable with unobserved cells."""
    for value in arrays.varying:
        if not isinstance(value, FunctionValue):
            continue
        if read := [k for k in value.given if may_be_unobserved[k]]:
            raise ValueError(
                f"A parameter of edge {value.edge} is a function of {titles[read[0]]!r}, which has "
                "missing or censored cells, and such a function cannot be integrated. Make the "
                "parameter a constant, or make those cells latent variables of a PyMC model."
            )


def is_inaccurate(errors: np.ndarray) -> bool:
    """Return whether the rows' integrals are too inaccurate, singly or in total."""
    # Errors in different rows partly cancel, and a total's sampling error also grows as sqrt(n).
    allowed = _MAX_TOTAL_ERROR * math.sqrt(max(len(errors) / _ROWS_OF_THAT_TOTAL, 1))
    return bool((errors > _MAX_ROW_ERROR).any() or np.linalg.norm(np.nan_to_num(errors)) > allowed)


def _warn(error: float, errors: np.ndarray, points: int, latent: int) -> None:
    over = "latent variables" if latent else "missing and censored cells"
    warn(
        "inaccurate-likelihood",
        f"The integral over the {over} is rough at {points:,} points: the "
        f"log-likelihood may be off by about {error:.2f}, most of all in the row at position "
        f"{np.nanargmax(errors)}. Raise `points`, as with points={max(8 * points, 1024)}.",
    )


def warn_if_inaccurate(errors: np.ndarray, points: int, latent: int = 0) -> None:
    """Warn if the integrals are too inaccurate for a log-likelihood."""
    if is_inaccurate(errors):
        _warn(float(np.linalg.norm(np.nan_to_num(errors))), errors, points, latent)


def warn_of_inaccurate_rows(errors: np.ndarray, points: int, latent: int = 0) -> None:
    """Warn if any single row's log density may be off by more than 0.02."""
    likely = _STANDARD_ERRORS * np.nan_to_num(errors)
    if (likely > _TOLERANCE_OF_A_ROW).any() or is_inaccurate(errors):
        _warn(max(likely.max(), np.linalg.norm(np.nan_to_num(errors))), errors, points, latent)
