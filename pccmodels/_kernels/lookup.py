"""Numbers that a kernel reads by position, and that are not compiled into it."""

from __future__ import annotations

import hashlib

import numpy as np

from pccmodels._kernels.expression import Expr, Value, frozen, node, where


class Lookup:
    """An array that cannot be changed. A formula is handed it as one number, its `handle`."""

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
        """Its address, which is valid in this process for as long as it lives."""
        return float(self._memory.__array_interface__["data"][0])


def look_up(handle: Expr, position: Value) -> Expr:
    """Give the entry at a whole position. Beyond the array, or at NaN, it gives its length."""
    length = node("load", handle, 0)
    place = frozen(node("add", position, 1))
    return frozen(node("load", handle, where((place >= 0) & (place <= length), place, 0)))
