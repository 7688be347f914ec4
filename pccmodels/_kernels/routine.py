"""A function that stands in for a network, where the work depends on the data."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np


class Routine(ABC):
    """Python code with one result, whose methods take and give what a network's programs do."""

    @abstractmethod
    def value(self, *inputs: np.ndarray) -> list[np.ndarray]:
        """Do as `program.value`."""

    @abstractmethod
    def pullback(self, wanted: tuple[int, ...], *arrays: np.ndarray) -> list[np.ndarray]:
        """Do as `program.pullback`."""

    @abstractmethod
    def second_order(
        self, moving: tuple[int, ...], wanted: tuple[int, ...], *arrays: np.ndarray
    ) -> list[np.ndarray]:
        """Do as `program.second_order`."""
