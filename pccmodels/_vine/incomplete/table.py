"""The table from which the density of incomplete rows is computed, as arrays or as a graph."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from pccmodels._data.copula_data import middle
from pccmodels._families.wiring import LOGIT, LOGIT_INTERVAL, UNIFORM, InputStage, between
from pccmodels._tensors import Tensor, namespace, static_shape
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.incomplete.density import Columns, IncompleteDensity
from pccmodels._vine.incomplete.rules import Shares


class Variable(NamedTuple):
    """One variable's data. Its tensors have an entry for each row, or broadcast to that shape.

    Attributes
    ----------
    states
        Whether each cell is `OBSERVED`, `CENSORED` or `MISSING`.
    values
        One tensor, or the two ends of a probability interval. An unobserved cell may hold any
        value that has a density.
    bounds
        The lower and upper bounds of the censored cells. Those of other cells are infinite.
    stage
        The input stage that reads the numbers, or None if they are logits on the copula scale.
    cuts, shares
        The bins over which an unobserved discrete value is summed: their boundaries, along an
        extra first axis, and for each member their approximate probabilities.
    covariates
        The columns that a regression's `stage` reads besides.
    members
        The variables that it stands for, if its tensors have a last axis for several. The size of
        a graph then does not grow with their number.
    """

    states: Tensor
    values: Sequence[Tensor]
    bounds: Sequence[Tensor]
    stage: InputStage | None = None
    cuts: Tensor | None = None
    shares: Sequence[Shares] = ((),)
    covariates: Sequence[Tensor] = ()
    members: Sequence[int] = ()

    @property
    def width(self) -> int:
        """The number of columns that one member takes."""
        most_bins = max(map(len, self.shares))
        return len(self.covariates) + len(self.values) + 2 + (most_bins + 1 if most_bins else 0)

    def blocks(self) -> list[Tensor]:
        """Return the covariates, values, bounds and cuts, with their columns along a last axis."""
        xp = namespace(self.states)
        zeros = xp.zeros_like(self.states, dtype="float64")
        columns = [*self.covariates, *self.values, *(bound + zeros for bound in self.bounds)]
        cuts = [xp.moveaxis(self.cuts + zeros, 0, -1)] if any(self.shares) else []
        return [*(column[..., None] for column in columns), *cuts]

    def columns(self, start: int, shares: Shares) -> Columns:
        """Return the positions of a member's `blocks`, which begin at the column `start`."""
        covariates = range(start, start + len(self.covariates))
        values = range(covariates.stop, covariates.stop + len(self.values))
        bounds = range(values.stop, values.stop + 2)
        cut_count = len(shares) + 1 if shares else 0
        logits = LOGIT_INTERVAL if len(values) == 2 else LOGIT
        return Columns(
            covariates=covariates,
            values=values,
            bounds=bounds,
            cuts=range(bounds.stop, bounds.stop + cut_count),
            shares=shares,
            value_stage=self.stage or logits,
            bounds_stage=between(self.stage) if self.stage else LOGIT_INTERVAL,
        )

    def probability(self) -> Tensor:
        """Return the copula-scale value at which a function-valued parameter is evaluated."""
        return self.values[0] if self.stage == UNIFORM else middle(self.values)


def _joined(blocks: Sequence[Tensor], width: int) -> Tensor:
    """Join blocks along their last axis, and reshape them into rows of this width."""
    joined = namespace(*blocks).concatenate(blocks, axis=-1)
    return joined if static_shape(joined)[1:] == (width,) else joined.reshape((-1, width))


class IncompleteTable(NamedTuple):
    """The density of some incomplete rows, the matrix that it reads, and the cells' states."""

    density: IncompleteDensity
    matrix: Tensor
    states: Tensor

    @classmethod
    def of(
        cls, arrays: ParameterArrays, variables: Sequence[Variable], points: int
    ) -> IncompleteTable:
        """Lay out the variables side by side, followed by the vine's per-row parameters."""
        members = [variable.members or [k] for k, variable in enumerate(variables)]
        described = list(zip(variables, map(len, members), strict=True))
        order = np.argsort(np.concatenate(members))

        def by_variable(tensors: Iterable[Tensor]) -> Tensor:
            parts = [
                _joined([x[..., None]], len(own)) for x, own in zip(tensors, members, strict=True)
            ]
            table = _joined(parts, len(order))
            return table if (np.diff(order) > 0).all() else table[:, order]

        columns: list[Columns] = []
        width = 0
        for variable, count in described:
            for shares in islice(cycle(variable.shares), count):
                columns.append(variable.columns(width, shares))
                width += variable.width
        blocks = [
            _joined(variable.blocks(), count * variable.width) for variable, count in described
        ]
        per_row = range(width, width + sum(arrays.layout.by_row))
        if per_row:
            blocks += arrays.per_row(by_variable(variable.probability() for variable in variables))
        return cls(
            density=IncompleteDensity(
                arrays.layout, tuple(columns[k] for k in order), per_row, points
            ),
            matrix=_joined(blocks, per_row.stop),
            states=by_variable(variable.states for variable in variables),
        )
