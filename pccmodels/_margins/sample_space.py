"""Censored cells beside a margin's support."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pccmodels._tables.bounds import in_words, just_above, just_below
from pccmodels._tables.tables import Label
from pccmodels._warnings import warn


class SampleSpace(NamedTuple):
    """The ends of a support, whether they belong to it, and whether it has only whole numbers."""

    low: float
    high: float
    is_closed: bool = False
    is_whole: bool = False

    def overlap(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the bounds of the part of each interval that lies within it."""
        low = just_below(np.array(self.low)) if self.is_closed else self.low
        lower, upper = np.maximum(bounds[:, 0], low), np.minimum(bounds[:, 1], self.high)
        return (np.floor(lower), np.floor(upper)) if self.is_whole else (lower, upper)


def check_intervals(
    bounds: np.ndarray, sample_space: SampleSpace, title: Label, margin: str
) -> None:
    """Refuse intervals that miss a support, and warn of those that stick out of it."""
    support = f"its {margin} margin's support, {sample_space.low:g} to {sample_space.high:g}"
    lower, upper = sample_space.overlap(bounds)
    # A closed end of a continuous support is no more than a rounding step away from empty.
    is_outside = (lower if sample_space.is_closed else just_above(lower)) >= upper
    if is_outside.any():
        raise ValueError(
            f"Column {title!r} has {is_outside.sum()} intervals outside {support}, such as that "
            f"{in_words(bounds[is_outside][0])}. Choose another margin, or mend those rows."
        )
    is_past = (bounds < just_below(np.array(sample_space.low)) - sample_space.is_whole) | (
        bounds > sample_space.high
    )
    sticks_out = (is_past & np.isfinite(bounds)).any(axis=1)
    if sticks_out.any():
        warn(
            "interval-past-support",
            f"Column {title!r} has {sticks_out.sum()} intervals with an end outside {support}, "
            f"such as that {in_words(bounds[sticks_out][0])}. Only the part inside counts. Write "
            "an open end as infinite, or mend those rows.",
            concerns=[title],
        )
