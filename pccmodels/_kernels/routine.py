"""A function that stands in for a network, where the work depends on the data."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np


class Routine(ABC):
    """A Python function with one result, whose methods match the programs of a network."""

    @abstractmethod
    def value(self, *inputs: np.ndarray) -> list[np.ndarray]:
        """Return the results, like `program.value`."""

    @abstractmethod
    def pullback(self, wanted: tuple[int, ...], *arrays: np.ndarray) -> list[np.ndarray]:
        """Return the results and the `wanted` gradients, like `program.pullback`."""

    @abstractmethod
    def second_order(
        self, moving: tuple[int, ...], wanted: tuple[int, ...], *arrays: np.ndarray
    ) -> list[np.ndarray]:
        """Return the directional derivative of `pullback`, like `program.second_order`."""
