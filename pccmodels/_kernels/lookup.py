"""Tables that a kernel indexes at run time, and that are not compiled into it."""

from __future__ import annotations

import hashlib

import numpy as np

from pccmodels._kernels.expression import Expr, Value, frozen, node, where


class Lookup:
    """An immutable array. A formula receives it as a scalar, its `handle`."""

    def __init__(self, numbers: np.ndarray) -> None:
        self._memory = np.r_[len(numbers), numbers].astype(float)
        self._memory.flags.writeable = False
        self.digest = hashlib.sha256(self._memory.tobytes()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lookup) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def handle(self) -> float:
        """The array's address, valid in this process for the lifetime of this object."""
        return float(self._memory.__array_interface__["data"][0])


def look_up(handle: Expr, position: Value) -> Expr:
    """Return the entry at an integer position; the array's length if out of bounds or NaN."""
    length = node("load", handle, 0)
    place = frozen(node("add", position, 1))
    return frozen(node("load", handle, where((place >= 0) & (place <= length), place, 0)))
