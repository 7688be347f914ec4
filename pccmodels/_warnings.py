"""The library's one kind of warning."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class VineWarning(UserWarning):
    """A result that needs a second look: ties, too few rows, a fit that did not converge."""


def warn(message: str) -> None:
    """Issue a `VineWarning` that points at the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, VineWarning, stacklevel=level)
