"""Formulas wired together: the plain description from which programs are made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pccmodels._kernels.formula import Formula
from pccmodels._kernels.lookup import Lookup

SHARED = 0
"""The position, among a network's inputs, of the vector that all rows share."""

DATA = 1
"""The position of the first matrix."""


class Perturbation(NamedTuple):
    """Data columns perturbed together, and the shared inputs whose mixed derivatives are wanted."""

    columns: tuple[int, ...]
    wanted: tuple[int, ...]


@dataclass(frozen=True)
class Stage:
    """One formula, applied to wires and then to constants.

    An output of None is not computed. In a staged derivative, stages with the same
    `estimation_stage` are estimated together, and adjoints do not propagate to an earlier one.
    """

    formula: Formula
    inputs: tuple[int, ...]
    constants: tuple[float | Lookup, ...]
    outputs: tuple[int | None, ...]
    estimation_stage: int = 0

    @property
    def computed(self) -> list[int]:
        """The wires of the outputs that are computed."""
        return [wire for wire in self.outputs if wire is not None]


@dataclass(frozen=True)
class Network:
    """A row-wise function of a shared vector and of matrices with one row per data row.

    `sizes` holds the vector's length and then each matrix's number of columns. Wires are numbered
    through those inputs and then through the stages' outputs. A result is a sum of wires.
    """

    sizes: tuple[int, ...]
    stages: tuple[Stage, ...]
    results: tuple[tuple[int, ...], ...]

    @cached_property
    def _hash(self) -> int:
        # Integers only: unlike a function's hash, an integer's survives pickling.
        return hash((self.sizes, self.results, tuple(stage.inputs for stage in self.stages)))

    def __hash__(self) -> int:
        return self._hash

    def wires(self, position: int) -> range:
        """Return the wires of the input at `position`."""
        return _input_wires(self.sizes, position)

    def rewired(self, sizes: Sequence[int], sources: Sequence[int]) -> Network:
        """Return the network on inputs of other `sizes`, given the new wire of each old input."""
        shift = sum(sizes) - len(sources)

        def moved(wire: int) -> int:
            return sources[wire] if wire < len(sources) else wire + shift

        stages = tuple(
            replace(
                stage,
                inputs=tuple(map(moved, stage.inputs)),
                outputs=tuple(None if wire is None else wire + shift for wire in stage.outputs),
            )
            for stage in self.stages
        )
        results = tuple(tuple(map(moved, result)) for result in self.results)
        return Network(tuple(sizes), stages, results)


def _input_wires(sizes: Sequence[int], position: int) -> range:
    start = sum(sizes[:position])
    return range(start, start + sizes[position])


class NetworkBuilder:
    """A builder that collects stages, and drops those that the results do not need."""

    def __init__(self, *sizes: int) -> None:
        self._sizes = sizes
        self._stages: list[Stage] = []
        self._wire_count = sum(sizes)
        self.inputs = [_input_wires(sizes, position) for position in range(len(sizes))]
        self.estimation_stage = 0

    def add(
        self,
        formula: Formula,
        inputs: Sequence[int],
        constants: Sequence[float | Lookup] = (),
        outputs: int = 1,
    ) -> list[int]:
        """Apply a formula; return the wires of its results."""
        wires = list(range(self._wire_count, self._wire_count + outputs))
        self._wire_count += outputs
        stage = Stage(
            formula=formula,
            inputs=tuple(inputs),
            constants=tuple(constants),
            outputs=tuple(wires),
            estimation_stage=self.estimation_stage,
        )
        self._stages.append(stage)
        return wires

    def finish(self, results: Sequence[Sequence[int]]) -> Network:
        """Return the network whose results are these sums of wires."""
        needed = {wire for result in results for wire in result}
        kept = []
        for stage in reversed(self._stages):
            outputs = tuple(wire if wire in needed else None for wire in stage.outputs)
            if any(wire is not None for wire in outputs):
                kept.append(replace(stage, outputs=outputs))
                needed.update(stage.inputs)
        return Network(
            sizes=self._sizes, stages=tuple(reversed(kept)), results=tuple(map(tuple, results))
        )
