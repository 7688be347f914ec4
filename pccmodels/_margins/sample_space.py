"""A margin's sample space, and checks of censoring intervals against it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pccmodels._tables.bounds import in_words, just_above, just_below
from pccmodels._tables.types import Label
from pccmodels._warnings import warn


class SampleSpace(NamedTuple):
    """The endpoints of a support, whether they are included, and whether it has only integers."""

    low: float
    high: float
    is_closed: bool = False
    is_whole: bool = False

    def overlap(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the bounds of each interval's intersection with the sample space."""
        low = just_below(np.array(self.low)) if self.is_closed else self.low
        lower, upper = np.maximum(bounds[:, 0], low), np.minimum(bounds[:, 1], self.high)
        return (np.floor(lower), np.floor(upper)) if self.is_whole else (lower, upper)


def check_intervals(
    bounds: np.ndarray, sample_space: SampleSpace, title: Label, margin: str
) -> None:
    """Raise `ValueError` for intervals outside a support, and warn of those partly outside."""
    support = f"its {margin} margin's support, {sample_space.low:g} to {sample_space.high:g}"
    lower, upper = sample_space.overlap(bounds)
    # An interval that only touches a continuous support's endpoint is one rounding step wide.
    is_outside = (lower if sample_space.is_closed else just_above(lower)) >= upper
    if is_outside.any():
        raise ValueError(
            f"Column {title!r} has {is_outside.sum()} intervals outside {support}, such as that "
            f"{in_words(bounds[is_outside][0])}. Choose another margin, or correct those rows."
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
            "an open end as infinite, or correct those rows.",
            concerns=[title],
        )
