"""Formulas wired together: the plain description from which programs are made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pccmodels._kernels.jit import Formula


@dataclass(frozen=True)
class Stage:
    """One formula, applied to wires and then to constants.

    An output of None is not computed. In a staged derivative, `level` says which stages are
    estimated together: no stage's objective reaches back to a lower level.
    """

    formula: Formula
    inputs: tuple[int, ...]
    constants: tuple[float, ...]
    outputs: tuple[int | None, ...]
    level: int = 0


@dataclass(frozen=True)
class Network:
    """A function, row by row, of a shared vector and of matrices with a line per row.

    `sizes` holds the vector's length and then each matrix's number of columns. Wires are numbered
    through those inputs and then through the stages' outputs. A result is a sum of wires.
    """

    sizes: tuple[int, ...]
    stages: tuple[Stage, ...]
    results: tuple[tuple[int, ...], ...]

    @cached_property
    def _hash(self) -> int:
        # Integers only: unlike a function's hash, theirs survives pickling.
        return hash((self.sizes, self.results, tuple(stage.inputs for stage in self.stages)))

    def __hash__(self) -> int:
        return self._hash

    def wires(self, position: int) -> range:
        """List the wires of one input."""
        start = sum(self.sizes[:position])
        return range(start, start + self.sizes[position])


class NetworkBuilder:
    """Collects stages, and keeps those that the results need."""

    def __init__(self, *sizes: int) -> None:
        self._sizes = sizes
        self._stages: list[Stage] = []
        self._count = sum(sizes)
        self.inputs = [Network(sizes, (), ()).wires(position) for position in range(len(sizes))]
        self.level = 0

    def add(
        self,
        formula: Formula,
        inputs: Sequence[int],
        constants: Sequence[float] = (),
        outputs: int = 1,
    ) -> list[int]:
        """Apply a formula; return the wires of its results."""
        wires = list(range(self._count, self._count + outputs))
        self._count += outputs
        self._stages.append(
            Stage(formula, tuple(inputs), tuple(constants), tuple(wires), self.level)
        )
        return wires

    def finish(self, results: Sequence[Sequence[int]]) -> Network:
        """Make the network whose results are these sums of wires."""
        needed = {wire for result in results for wire in result}
        kept = []
        for stage in reversed(self._stages):
            outputs = tuple(wire if wire in needed else None for wire in stage.outputs)
            if any(wire is not None for wire in outputs):
                kept.append(
                    Stage(stage.formula, stage.inputs, stage.constants, outputs, stage.level)
                )
                needed.update(stage.inputs)
        return Network(self._sizes, tuple(reversed(kept)), tuple(map(tuple, results)))
