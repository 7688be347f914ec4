"""The sweeps over a network's stages, from which programs are put together.

A wire's *jet* is its value with its derivatives in the inputs of its own stage. Its *tangent* is
its derivative along a direction, and its *adjoint* is the derivative of the weighted sum of the
results with respect to the wire.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pccmodels._kernels import jit
from pccmodels._kernels.assembler import Assembler, Instruction, Location
from pccmodels._kernels.expression import Expr, Value, is_nan, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import SHARED, Network, Stage

_TERMS_AT_ONCE = 8
_SKIPPED = -1  # In place of an output's slot, it tells a kernel to leave that output out.


def _total(*terms: Expr) -> list[Value]:
    return [sum(terms[1:], terms[0])]


def _weigh(result: Expr, weight: Expr) -> list[Value]:
    """Return the weight, or 0 outside the support so that the row contributes no derivative."""
    return [where(result > -math.inf, weight, where(is_nan(result), result, 0))]


class Adjoints:
    """The adjoints that a reverse sweep accumulates, by wire. An absent wire reads as zero."""

    def __init__(self, assembler: Assembler, totals: Sequence[Location] = ()) -> None:
        """Start from zero. The shared vector's adjoints are summed over rows into any `totals`."""
        self._assembler = assembler
        self._slots = dict(enumerate(totals))
        self._writable = set(self._slots)

    def __contains__(self, wire: int | None) -> bool:
        return wire in self._slots

    def __getitem__(self, wire: int | None) -> Location:
        zeros = self._assembler.zeros
        return zeros if wire is None else self._slots.get(wire, zeros)

    def borrow(self, wire: int, column: Location) -> None:
        """Initialise a wire's adjoint as an alias of `column`, which `add` never overwrites."""
        self._slots[wire] = column

    def add(
        self, wires: Sequence[int], matrix: Sequence[Sequence[Location]], vector: Sequence[Location]
    ) -> Instruction:
        """Return the instruction that adds matrix @ vector to the adjoints of `wires`."""
        # A sum over rows accumulates in place, so it must not also be read as the start.
        starts = [self[wire] if self[wire].column else self._assembler.zeros for wire in wires]
        for wire in wires:
            if wire not in self._writable:
                [self._slots[wire]] = self._assembler.columns(1)
                self._writable.add(wire)
        targets = [self[wire] for wire in wires]
        return self._assembler.linear(matrix, vector, starts=starts, targets=targets)


class _RunningTotals:
    """The sums that make a network's results. Terms are added early, which frees their columns."""

    def __init__(
        self, results: Sequence[Sequence[int]], add_up: Callable[[Sequence[Location]], Location]
    ) -> None:
        self._add_up = add_up
        self._terms: list[list[Location]] = [[] for _ in results]
        self._results_of: dict[int, list[int]] = defaultdict(list)
        for position, result in enumerate(results):
            for wire in result:
                self._results_of[wire].append(position)

    def add(self, wires: Iterable[int], slots: dict[int, Location]) -> None:
        """Add the slots of these wires to any results of which they are terms."""
        for wire in wires:
            for position in self._results_of.get(wire, ()):
                terms = self._terms[position]
                terms.append(slots[wire])
                if len(terms) == _TERMS_AT_ONCE:
                    terms[:] = [self._add_up(terms)]

    def finish(self) -> list[Location]:
        """Return the results."""
        return list(map(self._add_up, self._terms))


class Push(NamedTuple):
    """A forward sweep of tangents (a pushforward)."""

    instructions: dict[int, Instruction]
    """The instructions, by the stage's position in `active_stages`."""
    tangents: dict[int, Location]
    """The tangents by wire, including the inputs' tangents."""


class Sweeps:
    """A generator of one program's sweeps, differentiating only what depends on `active` inputs.

    Call `forward` first: it finds the active stages, and stores the jets that later sweeps read.
    Reverse sweeps propagate only towards the `wanted` inputs, which are by default all active ones.
    """

    def __init__(
        self,
        assembler: Assembler,
        network: Network,
        active: Sequence[int],
        wanted: Sequence[int] | None = None,
        staged: bool = False,
    ) -> None:
        self.active_stages: list[Stage] = []
        self._assembler = assembler
        self._network = network
        self._staged = staged
        self._active_wires = {wire for position in active for wire in network.wires(position)}
        goals = active if wanted is None else wanted
        self._depends_on_wanted = {wire for position in goals for wire in network.wires(position)}
        self._jets: dict[int, list[Location]] = {}
        self._estimation_stages: dict[int, int] = {}
        self._values = self.load(range(len(network.sizes)))

    def load(self, positions: Sequence[int]) -> dict[int, Location]:
        """Load an array shaped like each of these network inputs; return the slots by wire."""
        slots: dict[int, Location] = {}
        for position in positions:
            wires = self._network.wires(position)
            if position == SHARED:
                loaded = self._assembler.load_vector(len(wires))
            else:
                loaded = self._assembler.load_matrix(len(wires))
            slots.update(zip(wires, loaded, strict=True))
        return slots

    def forward(self, order: int) -> list[Location]:
        """Evaluate all stages, the active ones with derivatives to `order`; return the results."""
        totals = _RunningTotals(self._network.results, self._sum)
        totals.add(self._values, self._values)
        for stage in self._network.stages:
            if self._active_wires.isdisjoint(stage.inputs):
                self._evaluate(stage, order=0)
            else:
                self._evaluate(stage, order)
                self.active_stages.append(stage)
                self._active_wires.update(stage.computed)
                if self._adjoint_inputs(stage):
                    self._depends_on_wanted.update(stage.computed)
            totals.add(stage.computed, self._values)
        return totals.finish()

    def _evaluate(self, stage: Stage, order: int) -> None:
        jet_size = math.comb(len(stage.inputs) + order, order)
        targets: list[Location | int] = []
        for wire in stage.outputs:
            if wire is None:
                targets += [_SKIPPED] * jet_size
                continue
            jet = self._assembler.columns(jet_size)
            self._jets[wire] = jet
            self._values[wire] = jet[0]
            self._estimation_stages[wire] = stage.estimation_stage
            targets += jet
        arguments = [self._values[wire] for wire in stage.inputs]
        arguments += map(self._assembler.constant, stage.constants)
        kernel = jit.kernel(
            stage.formula,
            varying=tuple(slot.column for slot in arguments),
            variables=tuple(range(len(stage.inputs))) if order else (),
            order=order,
            optional=True,
        )
        self._assembler.body.append(Instruction(kernel, [*arguments, *targets]))

    def results(self, slots: dict[int, Location]) -> list[Location]:
        """Add up each result's wires, given their tangents."""
        totals = _RunningTotals(self._network.results, self._sum)
        totals.add(slots, slots)
        return totals.finish()

    def _sum(self, columns: Sequence[Location]) -> Location:
        # Groups are padded to one size, so that one kernel serves every vine.
        zeros = self._assembler.zeros
        if len(columns) < 2:
            return columns[0] if columns else zeros
        return self._apply(Formula(_total), [*columns, *[zeros] * (_TERMS_AT_ONCE - len(columns))])

    def weigh(self, results: Sequence[Location], weights: Sequence[Location]) -> list[Location]:
        """Return the weights, set to 0 where a result is minus infinity and NaN where it is NaN."""
        pairs = zip(results, weights, strict=True)
        return [self._apply(Formula(_weigh), pair) for pair in pairs]

    def _apply(self, formula: Formula, columns: Sequence[Location]) -> Location:
        [target] = self._assembler.columns(1)
        kernel = jit.kernel(formula, varying=(True,) * len(columns))
        self._assembler.body.append(Instruction(kernel, [*columns, target]))
        return target

    def reverse(self, weights: Sequence[Location], totals: Sequence[Location] = ()) -> Adjoints:
        """Propagate the results' weights back to the inputs; `totals` is as for `Adjoints`."""
        adjoints = Adjoints(self._assembler, totals)
        body = self._assembler.body
        for result, weight in zip(self._network.results, weights, strict=True):
            for wire in result:
                if wire in adjoints:
                    body.append(adjoints.add([wire], [[weight]], [self._assembler.ones]))
                else:
                    adjoints.borrow(wire, weight)
        for stage in reversed(self.active_stages):
            reached = self._adjoint_inputs(stage)
            if reached:
                matrix = [self._derivatives(stage.outputs, k) for k in reached]
                vector = [adjoints[wire] for wire in stage.outputs]
                body.append(adjoints.add([stage.inputs[k] for k in reached], matrix, vector))
        return adjoints

    def _adjoint_inputs(self, stage: Stage) -> list[int]:
        """Return the positions of the stage's inputs to which a reverse sweep passes adjoints."""

        def is_from_earlier_stage(wire: int) -> bool:
            return (
                self._staged
                and self._estimation_stages.get(wire, stage.estimation_stage)
                < stage.estimation_stage
            )

        return [
            k
            for k, wire in enumerate(stage.inputs)
            if wire in self._depends_on_wanted and not is_from_earlier_stage(wire)
        ]

    def _derivatives(self, wires: Sequence[int | None], k: int) -> list[Location]:
        """Return entry k, counted from the first derivative, of the jet of each wire."""
        zeros = self._assembler.zeros
        return [zeros if wire is None else self._jets[wire][1 + k] for wire in wires]

    def push(self, direction: dict[int, Location], *, to_results: bool) -> Push:
        """Propagate the inputs' tangents forward. The caller schedules the instructions."""
        needed = {wire for stage in self.active_stages for wire in stage.inputs}
        if to_results:
            needed.update(*self._network.results)
        tangents = dict(direction)
        instructions = {}
        for position, stage in enumerate(self.active_stages):
            wires = [wire for wire in stage.computed if wire in needed]
            if not wires:
                continue
            targets = self._assembler.columns(len(wires))
            jacobian = [self._jets[wire][1 : 1 + len(stage.inputs)] for wire in wires]
            vector = self._input_tangents(stage, tangents)
            instructions[position] = self._assembler.linear(jacobian, vector, targets=targets)
            tangents.update(zip(wires, targets, strict=True))
        return Push(instructions, tangents)

    def _input_tangents(self, stage: Stage, tangents: dict[int, Location]) -> list[Location]:
        # A zero tangent is a column or a scalar like its input, so all directions share a kernel.
        zero_number = self._assembler.constant(0.0)
        slots = []
        for wire in stage.inputs:
            zero = self._assembler.zeros if self._values[wire].column else zero_number
            slots.append(tangents.get(wire, zero))
        return slots

    def pull(
        self, adjoints: Adjoints, tangents: dict[int, Location], changes: Adjoints
    ) -> dict[int, Instruction]:
        """Differentiate the `adjoints` along the `tangents`, into `changes`.

        The caller schedules the instructions. They come last stage first, keyed by the stage's
        position in `active_stages`; a stage that passes nothing back has none.
        """
        instructions = {}
        for position, stage in reversed(list(enumerate(self.active_stages))):
            reached = self._adjoint_inputs(stage)
            if not reached:
                continue
            # The product rule: the stage's derivatives change, and so do its outputs' adjoints.
            curvature = self._curvature(stage, adjoints)
            input_tangents = self._input_tangents(stage, tangents)
            moving = [j for j, wire in enumerate(stage.inputs) if wire in tangents]
            changed = [wire for wire in stage.outputs if wire in changes]
            matrix = []
            for k in reached:
                matrix.append([curvature[k, j] for j in moving] + self._derivatives(changed, k))
            vector = [input_tangents[j] for j in moving] + [changes[wire] for wire in changed]
            instructions[position] = changes.add([stage.inputs[k] for k in reached], matrix, vector)
        return instructions

    def _curvature(self, stage: Stage, adjoints: Adjoints) -> dict[tuple[int, int], Location]:
        """Sum the local Hessians of a stage's outputs, weighted by their adjoints."""
        count = len(stage.inputs)
        pairs = [(i, j) for i in range(count) for j in range(i, count)]
        matrix = [self._derivatives(stage.outputs, count + k) for k in range(len(pairs))]
        vector = [adjoints[wire] for wire in stage.outputs]
        targets = self._assembler.columns(len(pairs))
        self._assembler.body.append(self._assembler.linear(matrix, vector, targets=targets))
        upper = dict(zip(pairs, targets, strict=True))
        return upper | {(j, i): slot for (i, j), slot in upper.items()}
