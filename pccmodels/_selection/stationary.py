"""Choose the structure of a stationary vine."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._selection.trees import GrownTree, TreeRule
from pccmodels._structure.lags import lag_of
from pccmodels._structure.pairing import Pairing, Tree
from pccmodels._structure.stationary import serial_edges


class StationaryTrees(TreeRule):
    """Adds the edges between times to a rule for the vine `across` the variables at one time.

    Each tree extends the in-order and the out-order by the variable whose new edge is strongest.
    """

    def __init__(self, across: TreeRule, lags: int) -> None:
        super().__init__(across.size, across.measure, across.early)
        self.lags = lags
        self.fewest_trees = 2 * self.size - 1  # Until then some variable has not met its own lag.
        self._across = across
        self._in_order: list[int] = []
        self._out_order: list[int] = []

    def __copy__(self) -> StationaryTrees:
        return StationaryTrees(copy(self._across), self.lags)

    @property
    def order(self) -> Sequence[int]:
        return self._across.order

    def edges_in(self, t: int) -> int:
        variables = range(self.size)
        serial = serial_edges(variables, variables, self.size, self.lags, t)
        return max(self._across.edges_in(t), 0) + len(serial)

    def _strongest(self, data: TreeData, options: Sequence[Pairing]) -> Pairing:
        strengths = self.measure.of(data, data.locate(options)).strengths
        return options[int(strengths.round(12).argmax())]

    def _next_after(self, data: TreeData, order: Sequence[int]) -> list[int]:
        """Return the variables that the trees so far allow to follow these."""
        return [k for k in range(self.size) if (k, frozenset(order)) in data.positions]

    def _extend_orders(self, data: TreeData) -> None:
        size, ins, outs = self.size, self._in_order, self._out_order
        nows, pasts = self._next_after(data, ins), self._next_after(data, outs)
        if ins:
            lagged = tuple(k + size for k in outs)
            into = self._strongest(data, [Pairing(k, lagged[0], tuple(ins)) for k in nows])
            out_of = self._strongest(data, [Pairing(ins[0], k + size, lagged) for k in pasts])
        else:
            options = [Pairing(now, past + size, ()) for now in nows for past in pasts]
            into = out_of = self._strongest(data, options)
        ins.append(into.first)
        outs.append(out_of.second - size)

    def grow(self, data: TreeData, below: Sequence[Tree]) -> GrownTree:
        t = len(below)
        if t < self.size:
            self._extend_orders(data)
        serial = serial_edges(self._in_order, self._out_order, self.size, self.lags, t)
        between = self.measure.grown(data, serial)
        if t >= self.size - 1:
            return between
        at_one_time = [tuple(e for e in tree if not lag_of(e, self.size)) for tree in below]
        within = self._across.grow(data, at_one_time)
        return GrownTree(within.pairings + serial, np.r_[within.taus, between.taus])
