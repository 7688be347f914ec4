"""The log-likelihood of a series, or of a panel, under a stationary vine."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pccmodels._data.design.timeline import Timeline
from pccmodels._estimation.likelihood.complete import CompleteLikelihood
from pccmodels._kernels.network import Network
from pccmodels._vine import networks
from pccmodels._vine.windows import Windows


@dataclass(frozen=True, eq=False)
class MarkovLikelihood(CompleteLikelihood):
    """A likelihood in which a row's term is its density given the rows before it.

    A term that lacks one of its variables is left out. That is exact at the start of a series, and
    at a gap it gives the sum that a tree-by-tree fit maximises.
    """

    @cached_property
    def _is_missing(self) -> np.ndarray:
        return np.isnan(self.sample.values)

    @cached_property
    def _windows(self) -> Windows:
        timeline = self.design.timeline or Timeline.single(len(self.sample))
        return Windows.of(self.model.copula.layout, timeline, self._is_missing)

    @cached_property
    def _of_edges(self) -> list[np.ndarray]:
        return [self._windows.gates]

    @cached_property
    def _present(self) -> np.ndarray:
        """The columns at lag 0, with NaN in all those of a missing cell."""
        stages, matrix = self._stages_and_data
        widths = [stage.columns for stage in stages]
        return np.where(self._is_missing.repeat(widths, axis=1), np.nan, matrix)

    @cached_property
    def data(self) -> np.ndarray:
        # A term that is left out must still be a number, so a gap takes its column's first value.
        is_gap = np.isnan(self._present)
        firsts = np.take_along_axis(self._present, is_gap.argmin(axis=0)[None], axis=0)
        return np.asfortranarray(self._windows.beside(np.where(is_gap, firsts, self._present)))

    @cached_property
    def _network(self) -> Network:
        layout = self.model.copula.layout
        return networks.density(layout, self._stages, joint=self.joint, gated=True)

    @property
    def columns(self) -> list[list[int]]:
        positions = itertools.count()
        stages = self._stages * (self.model.copula.lags + 1)
        return [list(itertools.islice(positions, stage.columns)) for stage in stages]

    def own_values(self, column: int) -> np.ndarray:
        return self._present[:, column % self._present.shape[1]]
