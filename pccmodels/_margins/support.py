"""The range in which a variable's values must lie."""

from __future__ import annotations

import math
from typing import NamedTuple


class Support(NamedTuple):
    """The lower and upper bounds of a variable. Either may be infinite."""

    low: float = -math.inf
    high: float = math.inf

    def within(self, other: Support) -> Support:
        """Return the intersection with another range."""
        return Support(max(self.low, other.low), min(self.high, other.high))

    def contains(self, other: tuple[float, float]) -> bool:
        """Return whether this range contains another."""
        return self.low <= other[0] and other[1] <= self.high

    @property
    def shift_and_unit(self) -> tuple[float, float]:
        """The affine map of a finite range onto (0, 1), accurate at the end nearer zero."""
        near, far = sorted(self, key=abs)
        return near, far - near

    def __str__(self) -> str:
        return f"[{self.low:g}, {self.high:g}]"


UNBOUNDED = Support()
