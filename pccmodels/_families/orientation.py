"""What a rotation does to a copula's arguments.

A rotated copula of (first, second) is the unrotated one of (a, b). A rotation may swap the two,
which is a matter of which column is read as which, and may take the complement of either, which on
the scale of logits or of normal scores is a change of sign.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias, TypeVar

Item = TypeVar("Item")

Kinds: TypeAlias = tuple[bool, bool]
"""For each of two arguments, whether it is a cell and not a point."""


class Orientation(NamedTuple):
    """Whether (a, b) is (second, first), and whether each is itself (1) or its complement (-1)."""

    swapped: bool
    signs: tuple[int, int]

    @property
    def tau_sign(self) -> int:
        """What the rotation does to the sign of Kendall's tau."""
        return self.signs[0] * self.signs[1]

    def arrange(self, first: Item, second: Item) -> tuple[Item, Item]:
        """Put what belongs to (first, second) in the order (a, b), or the other way round."""
        return (second, first) if self.swapped else (first, second)

    @property
    def exchanged(self) -> Orientation:
        """The same with a and b the other way round, which an exchangeable family allows."""
        return Orientation(swapped=not self.swapped, signs=(self.signs[1], self.signs[0]))


ORIENTATIONS = {
    0: Orientation(swapped=False, signs=(1, 1)),
    90: Orientation(swapped=True, signs=(1, -1)),
    180: Orientation(swapped=False, signs=(-1, -1)),
    270: Orientation(swapped=True, signs=(-1, 1)),
}
