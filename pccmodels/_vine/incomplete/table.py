"""The table from which the density of incomplete rows is computed, as arrays or as a graph."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle, islice
from typing import NamedTuple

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
        extra first axis, and their approximate probabilities.
    covariates
        The columns that a regression's `stage` reads besides.
    """

    states: Tensor
    values: Sequence[Tensor]
    bounds: Sequence[Tensor]
    stage: InputStage | None = None
    cuts: Tensor | None = None
    shares: Shares = ()
    covariates: Sequence[Tensor] = ()

    def blocks(self) -> list[Tensor]:
        """Return the covariates, values, bounds and cuts, with their columns along a last axis."""
        xp = namespace(self.states)
        zeros = xp.zeros_like(self.states, dtype="float64")
        columns = [*self.covariates, *self.values, *(bound + zeros for bound in self.bounds)]
        cuts = [xp.moveaxis(self.cuts + zeros, 0, -1)] if self.shares else []
        return [*(column[..., None] for column in columns), *cuts]

    def columns(self, start: int) -> Columns:
        """Return the positions of the `blocks` in a table where they begin at column `start`."""
        covariates = range(start, start + len(self.covariates))
        values = range(covariates.stop, covariates.stop + len(self.values))
        bounds = range(values.stop, values.stop + 2)
        cut_count = len(self.shares) + 1 if self.shares else 0
        logits = LOGIT_INTERVAL if len(values) == 2 else LOGIT
        return Columns(
            covariates=covariates,
            values=values,
            bounds=bounds,
            cuts=range(bounds.stop, bounds.stop + cut_count),
            shares=self.shares,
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
        """Lay out the variables side by side, followed by the vine's per-row parameters.

        A single `Variable` may stand for all, if its tensors have a last axis for them. The size of
        a graph then does not grow with their number.
        """
        size = arrays.layout.size - arrays.layout.latent
        columns: list[Columns] = []
        width = 0
        for variable in islice(cycle(variables), size):
            columns.append(variable.columns(start=width))
            width = columns[-1].cuts.stop
        matrix = _joined([block for variable in variables for block in variable.blocks()], width)
        per_row = range(width, width + sum(arrays.layout.by_row))
        if per_row:
            u = _joined([variable.probability()[..., None] for variable in variables], size)
            matrix = _joined([matrix, *arrays.per_row(u)], per_row.stop)
        return cls(
            density=IncompleteDensity(arrays.layout, tuple(columns), per_row, points),
            matrix=matrix,
            states=_joined([variable.states[..., None] for variable in variables], size),
        )
