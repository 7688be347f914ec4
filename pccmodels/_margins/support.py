"""The range in which a variable's values must lie."""

from __future__ import annotations

import math
from typing import NamedTuple


class Support(NamedTuple):
    """The least and the greatest that a variable can be. Either may be infinite."""

    low: float = -math.inf
    high: float = math.inf

    def within(self, other: Support) -> Support:
        """Give the part that lies within another range."""
        return Support(max(self.low, other.low), min(self.high, other.high))

    def contains(self, other: tuple[float, float]) -> bool:
        """Tell whether another range lies within it."""
        return self.low <= other[0] and other[1] <= self.high

    @property
    def shift_and_unit(self) -> tuple[float, float]:
        """What maps it, if it is finite, onto (0, 1). The end nearer zero keeps its digits."""
        near, far = sorted(self, key=abs)
        return near, far - near

    def __str__(self) -> str:
        return f"[{self.low:g}, {self.high:g}]"


UNBOUNDED = Support()
