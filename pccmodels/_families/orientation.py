"""What a rotation does to a copula's arguments.

A rotated copula of (first, second) is the unrotated copula of (a, b). A rotation may swap the two
arguments, which only changes the order in which columns are read. It may also replace either by its
complement, which is a change of sign on the scale of logits or of normal scores.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias, TypeVar

Item = TypeVar("Item")

Kinds: TypeAlias = tuple[bool, bool]
"""For each of two arguments, whether it is discrete: a probability interval, and not a point."""


class Orientation(NamedTuple):
    """Whether (a, b) is (second, first), and whether each is itself (1) or its complement (-1)."""

    swapped: bool
    signs: tuple[int, int]

    @property
    def tau_sign(self) -> int:
        """The factor, 1 or -1, by which the rotation multiplies Kendall's tau."""
        return self.signs[0] * self.signs[1]

    def arrange(self, first: Item, second: Item) -> tuple[Item, Item]:
        """Reorder two items from (first, second) to (a, b), or back again."""
        return (second, first) if self.swapped else (first, second)

    @property
    def exchanged(self) -> Orientation:
        """The orientation with a and b swapped, which is equivalent for an exchangeable family."""
        return Orientation(swapped=not self.swapped, signs=(self.signs[1], self.signs[0]))


ORIENTATIONS = {
    0: Orientation(swapped=False, signs=(1, 1)),
    90: Orientation(swapped=True, signs=(1, -1)),
    180: Orientation(swapped=False, signs=(-1, -1)),
    270: Orientation(swapped=True, signs=(-1, 1)),
}
