"""The programs that evaluate a network and its derivatives.

One forward sweep leaves each stage's local derivatives in the block's memory. The gradient is a
reverse sweep over them. A second derivative is a forward sweep of a direction followed by a
reverse sweep, and the Hessian repeats those two for each shared input on the same block.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pccmodels._kernels import jit
from pccmodels._kernels.assembler import Assembler, Instruction, Slot
from pccmodels._kernels.expression import Expr, Value, is_nan, where
from pccmodels._kernels.machine import Program, builtin
from pccmodels._kernels.network import Network, Stage

_TERMS_AT_ONCE = 8
_PROGRAMS_KEPT = 128


def _total(*terms: Expr) -> list[Value]:
    return [sum(terms[1:], terms[0])]


def _weigh(result: Expr, weight: Expr) -> list[Value]:
    """Give a row outside the support no derivative."""
    return [where(result > -math.inf, weight, where(is_nan(result), result, 0))]


class _Adjoints:
    """Sums that a reverse sweep builds up, by wire."""

    def __init__(self, assembler: Assembler) -> None:
        self.assembler = assembler
        self.slots: dict[int, Slot] = {}
        self.owned: set[int] = set()

    def __getitem__(self, wire: int | None) -> Slot:
        return self.assembler.zeros if wire is None else self.slots.get(wire, self.assembler.zeros)

    def add(
        self, wires: Sequence[int], matrix: Sequence[Sequence[Slot]], vector: Sequence[Slot]
    ) -> Instruction:
        starts = [self[wire] if self[wire].column else self.assembler.zeros for wire in wires]
        for wire in wires:
            if wire not in self.owned and self[wire].column:
                [self.slots[wire]] = self.assembler.allocate(1)
                self.owned.add(wire)
        return self.assembler.linear(matrix, vector, starts, [self[wire] for wire in wires])


class _Sweeps:
    """Writes one program's sweeps, differentiating only what depends on the `active` inputs."""

    def __init__(self, network: Network, active: Sequence[int], staged: bool = False) -> None:
        self.network, self.staged = network, staged
        self.assembler = Assembler()
        slots = [
            s for k, size in enumerate(network.sizes) for s in self.assembler.load(size, k > 0)
        ]
        self.values = dict(enumerate(slots))
        self.active = {wire for position in active for wire in network.wires(position)}
        self.jets: dict[int, list[Slot]] = {}
        self.levels: dict[int, int] = {}
        self.stages: list[Stage] = []

    def forward(self, order: int) -> list[Slot]:
        """Evaluate every stage; return the slots of the results."""
        for stage in self.network.stages:
            depth = order if self.active.intersection(stage.inputs) else 0
            count = len(stage.inputs)
            size = math.comb(count + depth, depth)
            operands: list[Slot | int] = []
            for wire in stage.outputs:
                if wire is None:
                    operands += [-1] * size
                    continue
                self.jets[wire] = self.assembler.allocate(size)
                self.values[wire], self.levels[wire] = self.jets[wire][0], stage.level
                operands += self.jets[wire]
            if depth:
                self.stages.append(stage)
                self.active.update(wire for wire in stage.outputs if wire is not None)
            arguments = [self.values[wire] for wire in stage.inputs]
            arguments += map(self.assembler.constant, stage.constants)
            varying = tuple(slot.column for slot in arguments)
            variables = tuple(range(count)) if depth else ()
            kernel = jit.kernel(stage.formula, varying, variables, depth, optional=True)
            self.assembler.body.append((kernel, [*arguments, *operands]))
        return self.results(self.values)

    def apply(self, function: jit.Formula, arguments: Sequence[Slot]) -> Slot:
        [target] = self.assembler.allocate(1)
        kernel = jit.kernel(function, (True,) * len(arguments))
        self.assembler.body.append((kernel, [*arguments, target]))
        return target

    def results(self, slots: dict[int, Slot]) -> list[Slot]:
        totals = []
        for result in self.network.results:
            terms = [slots[wire] for wire in result if wire in slots] or [self.assembler.zeros]
            while len(terms) > 1:
                terms += [self.assembler.zeros] * (_TERMS_AT_ONCE - len(terms))
                terms.append(self.apply(jit.Formula(_total), terms[:_TERMS_AT_ONCE]))
                del terms[:_TERMS_AT_ONCE]
            totals.append(terms[0])
        return totals

    def weigh(self, results: Sequence[Slot], weights: Sequence[Slot]) -> list[Slot]:
        return [
            self.apply(jit.Formula(_weigh), pair) for pair in zip(results, weights, strict=True)
        ]

    def slope(self, wire: int | None, k: int) -> Slot:
        return self.assembler.zeros if wire is None else self.jets[wire][1 + k]

    def reached(self, stage: Stage) -> list[int]:
        """List the positions of the inputs that a reverse sweep passes derivatives to."""
        return [
            k
            for k, wire in enumerate(stage.inputs)
            if wire in self.active
            and not (self.staged and self.levels.get(wire, stage.level) < stage.level)
        ]

    def adjoints(self, totals: Slot | None = None) -> _Adjoints:
        """Start a reverse sweep; the shared inputs' derivatives are summed from `totals` on."""
        adjoints = _Adjoints(self.assembler)
        if totals is not None:
            adjoints.slots = {k: Slot(False, totals.position + k) for k in self.network.wires(0)}
        return adjoints

    def reverse(self, weights: Sequence[Slot], adjoints: _Adjoints) -> _Adjoints:
        body = self.assembler.body
        for result, weight in zip(self.network.results, weights, strict=True):
            for wire in result:
                if wire in adjoints.slots:
                    body.append(adjoints.add([wire], [[weight]], [self.assembler.ones]))
                else:
                    adjoints.slots[wire] = weight
        for stage in reversed(self.stages):
            if reached := self.reached(stage):
                matrix = [[self.slope(wire, k) for wire in stage.outputs] for k in reached]
                vector = [adjoints[wire] for wire in stage.outputs]
                body.append(adjoints.add([stage.inputs[k] for k in reached], matrix, vector))
        return adjoints

    def direction(self, stage: Stage, tangents: dict[int, Slot]) -> list[Slot]:
        zero = {True: self.assembler.zeros, False: self.assembler.constant(0.0)}
        return [tangents.get(wire, zero[self.values[wire].column]) for wire in stage.inputs]

    def push(self, tangents: dict[int, Slot]) -> tuple[list[Instruction], list[Slot]]:
        """Carry a direction forward, an instruction a stage. Also return the columns it writes."""
        instructions, written = [], []
        for stage in self.stages:
            outputs = [wire for wire in stage.outputs if wire is not None]
            targets = self.assembler.allocate(len(outputs))
            matrix = [self.jets[wire][1 : 1 + len(stage.inputs)] for wire in outputs]
            vector, starts = self.direction(stage, tangents), [self.assembler.zeros] * len(outputs)
            instructions.append(self.assembler.linear(matrix, vector, starts, targets))
            tangents.update(zip(outputs, targets, strict=True))
            written += targets
        return instructions, written

    def curvature(self, stage: Stage, first: _Adjoints) -> dict[tuple[int, int], Slot]:
        """Weigh the local Hessians of a stage's outputs by their adjoints."""
        count, zeros = len(stage.inputs), self.assembler.zeros
        pairs = [(i, j) for i in range(count) for j in range(i, count)]
        matrix = [
            [self.slope(wire, count + k) for wire in stage.outputs] for k in range(len(pairs))
        ]
        targets = self.assembler.allocate(len(pairs))
        vector = [first[wire] for wire in stage.outputs]
        self.assembler.body.append(
            self.assembler.linear(matrix, vector, [zeros] * len(pairs), targets)
        )
        upper = dict(zip(pairs, targets, strict=True))
        return upper | {(j, i): slot for (i, j), slot in upper.items()}

    def pull(
        self, first: _Adjoints, tangents: dict[int, Slot], second: _Adjoints
    ) -> list[Instruction | None]:
        """Differentiate the reverse sweep along the direction, last stage first."""
        instructions: list[Instruction | None] = []
        for stage in reversed(self.stages):
            reached = self.reached(stage)
            if not reached:
                instructions.append(None)
                continue
            local, direction = self.curvature(stage, first), self.direction(stage, tangents)
            moving = [j for j, wire in enumerate(stage.inputs) if wire in tangents]
            live = [wire for wire in stage.outputs if wire in second.slots]
            matrix = [
                [*(local[k, j] for j in moving), *(self.slope(wire, k) for wire in live)]
                for k in reached
            ]
            vector = [*(direction[j] for j in moving), *(second[wire] for wire in live)]
            instructions.append(second.add([stage.inputs[k] for k in reached], matrix, vector))
        return instructions

    def store(self, adjoints: _Adjoints, wanted: Sequence[int], by_row: bool) -> None:
        for position in wanted:
            if position or by_row:
                self.assembler.store([adjoints[wire] for wire in self.network.wires(position)])

    def totals(self, wanted: Sequence[int], by_row: bool) -> Slot | None:
        return self.assembler.totals(self.network.sizes[0]) if 0 in wanted and not by_row else None


@lru_cache(_PROGRAMS_KEPT)
def value(network: Network) -> Program:
    """Make the program (inputs) -> results."""
    sweeps = _Sweeps(network, ())
    sweeps.assembler.store(sweeps.forward(0))
    return sweeps.assembler.finish()


@lru_cache(_PROGRAMS_KEPT)
def pullback(
    network: Network, wanted: tuple[int, ...], by_row: bool = False, staged: bool = False
) -> Program:
    """Make the program (inputs, weights) -> results, then a gradient for each `wanted` input.

    The gradients are those of the weighted sum of the results. That of the shared vector is summed
    over rows unless `by_row`.
    """
    sweeps = _Sweeps(network, wanted, staged)
    weights = sweeps.assembler.load(len(network.results), True)
    results = sweeps.forward(1)
    sweeps.assembler.store(results)
    adjoints = sweeps.adjoints(sweeps.totals(wanted, by_row))
    sweeps.store(sweeps.reverse(sweeps.weigh(results, weights), adjoints), wanted, by_row)
    return sweeps.assembler.finish()


@lru_cache(_PROGRAMS_KEPT)
def second_order(
    network: Network,
    moving: tuple[int, ...],
    wanted: tuple[int, ...],
    by_row: bool = False,
    staged: bool = False,
) -> Program:
    """Make the derivative of `pullback` along a direction in the `moving` inputs.

    It takes (inputs, weights, a direction for each moving input).
    """
    sweeps = _Sweeps(network, [*moving, *wanted], staged)
    assembler = sweeps.assembler
    weights = assembler.load(len(network.results), True)
    tangents: dict[int, Slot] = {}
    for position in moving:
        slots = assembler.load(network.sizes[position], position > 0)
        tangents.update(zip(network.wires(position), slots, strict=True))
    results = sweeps.forward(2)
    first = sweeps.reverse(sweeps.weigh(results, weights), sweeps.adjoints())
    assembler.body += sweeps.push(tangents)[0]
    assembler.store(sweeps.weigh(results, sweeps.results(tangents)))
    second = sweeps.adjoints(sweeps.totals(wanted, by_row))
    assembler.body += filter(None, sweeps.pull(first, tangents, second))
    sweeps.store(second, wanted, by_row)
    return assembler.finish()


@lru_cache(_PROGRAMS_KEPT)
def _hessian(network: Network, staged: bool) -> Program:
    sweeps = _Sweeps(network, [0], staged)
    assembler, size = sweeps.assembler, network.sizes[0]
    results = sweeps.forward(2)
    assembler.store(results)
    weights = sweeps.weigh(results, [assembler.ones] * len(results))
    first = sweeps.reverse(weights, sweeps.adjoints(assembler.totals(size)))
    seeds = assembler.allocate(size, column=False)
    assembler.fill(assembler.before, seeds, 0.0)
    tangents = dict(enumerate(seeds))
    pushes, written = sweeps.push(tangents)
    pulls = sweeps.pull(first, tangents, sweeps.adjoints(assembler.totals(size * size)))
    assembler.repeated += [*pushes, *filter(None, pulls)]
    assembler.fill(assembler.body, written, 0.0)
    # A direction needs only the stages from its own on; symmetry gives the rest. Going from the
    # last direction to the first, the tangents of the stages left out are still zero.
    used_at = {wire: k for k, s in reversed(list(enumerate(sweeps.stages))) for wire in s.inputs}
    stops = len(pushes) + np.cumsum([0, *(pull is not None for pull in pulls)])
    start = len(pushes)
    for k in reversed(range(size)):
        start = min(start, used_at.get(k, start))
        stop = int(stops[len(pushes) - start])
        assembler.body.append((builtin("repeat"), [start, stop, 8 * k * size, seeds[k]]))
    return assembler.finish()


def hessian(
    network: Network, *inputs: np.ndarray, staged: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the results, and the gradient and Hessian of their total in the shared vector.

    If `staged`, each input's gradient is that of its own level's results, and the matrix, the
    Jacobian of that gradient, is block lower triangular. Levels must not fall along the vector.
    """
    results, gradient, flat = _hessian(network, staged)(*inputs)
    matrix = flat.reshape(len(gradient), len(gradient)).T
    level_of = {wire: stage.level for stage in network.stages for wire in stage.inputs}
    levels = np.array([level_of.get(k, 0) if staged else 0 for k in range(len(gradient))])
    for k in range(1, len(gradient)):
        matrix[:k, k] = np.where(levels[:k] == levels[k], matrix[k, :k], 0)
    return results, gradient, matrix
