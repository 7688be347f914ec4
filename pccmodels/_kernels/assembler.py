"""Lay out a program's memory and encode its instructions."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._kernels import jit
from pccmodels._kernels.emit import bits
from pccmodels._kernels.expression import Expr, Value, wrap
from pccmodels._kernels.machine import Program, builtin

_CACHE_DOUBLES = 80_000  # A block's columns should fit in a core's second-level cache.
_SHORTEST_BLOCK, _LONGEST_BLOCK = 64, 512
_HEADER_WORDS = 4


class Slot(NamedTuple):
    """A place in a program's memory: a column of the block, or one number."""

    column: bool
    position: int


class Span(NamedTuple):
    """The number of values in so many columns."""

    columns: int


Instruction = tuple[jit.Kernel, Sequence[Slot | Span | int]]


def _linear(rows: int, columns: int, *arguments: Expr) -> list[Value]:
    vector, results = arguments[:columns], []
    for row in range(rows):
        total, *weights = arguments[columns + row * (columns + 1) :][: columns + 1]
        for weight, entry in zip(weights, vector, strict=True):
            total = total + weight * entry
        results.append(wrap(total))
    return list(results)


class Assembler:
    """Collects the three stretches of a program, and a fourth that `repeat` runs."""

    def __init__(self) -> None:
        self.before: list[Instruction] = []
        self.body: list[Instruction] = []
        self.after: list[Instruction] = []
        self.repeated: list[Instruction] = []
        self.inputs: list[tuple[bool, int]] = []
        self.outputs: list[tuple[bool, int]] = []
        self._used = {True: 0, False: 0}
        self._constants: dict[int, Slot] = {}
        self.zeros, self.ones = self.allocate(2)
        self.fill(self.before, [self.zeros], 0.0)
        self.fill(self.before, [self.ones], 1.0)

    def allocate(self, count: int, column: bool = True) -> list[Slot]:
        """Reserve neighbouring slots."""
        start = self._used[column]
        self._used[column] += count
        return [Slot(column, position) for position in range(start, start + count)]

    def fill(self, stretch: list[Instruction], slots: Sequence[Slot], value: float) -> None:
        """Set neighbouring slots to one value."""
        if slots:
            length = Span(len(slots)) if slots[0].column else len(slots)
            stretch.append((builtin("fill"), [slots[0], length, bits(value)]))

    def constant(self, value: float) -> Slot:
        """Give a slot that holds `value`."""
        if bits(value) not in self._constants:
            [self._constants[bits(value)]] = slots = self.allocate(1, column=False)
            self.fill(self.before, slots, value)
        return self._constants[bits(value)]

    def load(self, size: int, by_row: bool) -> list[Slot]:
        """Declare the next input array, and read it. All inputs come before any output."""
        slots, array = self.allocate(size, by_row), len(self.inputs)
        self.inputs.append((by_row, size))
        if by_row:
            self.body += [(builtin("transfer"), [array, k, s, -1, 1]) for k, s in enumerate(slots)]
        elif slots:
            self.before.append((builtin("transfer"), [array, 0, slots[0], size, 1]))
        return slots

    def store(self, slots: Sequence[Slot]) -> None:
        """Declare the next output array, with these columns."""
        array = len(self.inputs) + len(self.outputs)
        self.outputs.append((True, len(slots)))
        self.body += [(builtin("transfer"), [array, k, s, -1, 0]) for k, s in enumerate(slots)]

    def totals(self, size: int) -> Slot:
        """Declare the next output array: a vector of sums. Return the slot of the first."""
        first, array = Slot(False, self._used[False]), len(self.inputs) + len(self.outputs)
        self._used[False] += size
        self.outputs.append((False, size))
        self.before.append((builtin("fill"), [first, size, 0]))
        self.after.append((builtin("transfer"), [array, 0, first, size, 0]))
        return first

    def linear(
        self,
        matrix: Sequence[Sequence[Slot]],
        vector: Sequence[Slot],
        starts: Sequence[Slot],
        targets: Sequence[Slot],
    ) -> Instruction:
        """Make targets = starts + matrix @ vector. A target that is one number is summed into."""
        arguments = [*vector]
        for start, row in zip(starts, matrix, strict=True):
            arguments += (start, *row)
        kernel = jit.kernel(
            jit.Formula(_linear, (len(targets), len(vector))),
            tuple(slot.column for slot in arguments),
            summed=tuple(not target.column for target in targets),
        )
        return kernel, [*arguments, *targets]

    def finish(self) -> Program:
        """Encode the program. A `repeat` names its stretch by positions in `repeated`."""
        fitting = _CACHE_DOUBLES // self._used[True] // jit.MAX_WIDTH * jit.MAX_WIDTH
        block = min(max(fitting, _SHORTEST_BLOCK), _LONGEST_BLOCK)
        stride = (
            block + 8
        )  # An odd number of cache lines spreads the columns over the cache's sets.
        numbers = -(-self._used[False] // 8) * 8

        def encode(operand: Slot | Span | int) -> int:
            if isinstance(operand, Slot):
                return 8 * (
                    numbers + operand.position * stride if operand.column else operand.position
                )
            return operand.columns * stride if isinstance(operand, Span) else operand

        stretches = [self.before, self.body, self.after, self.repeated]
        instructions = [instruction for stretch in stretches for instruction in stretch]
        starts = np.cumsum([_HEADER_WORDS, *(2 + len(operands) for _, operands in instructions)])
        ends = np.cumsum([len(stretch) for stretch in stretches[:3]])
        words = [block, *starts[ends]]
        repeat = builtin("repeat")
        for kernel, operands in instructions:
            encoded = [encode(operand) for operand in operands]
            if kernel is repeat:
                encoded[:2] = (starts[ends[-1] + k] - len(words) - 2 for k in encoded[:2])
            words += (0, 2 + len(encoded), *encoded)
        code = np.array(words, np.int64)
        names = "".join(kernel.name for kernel, _ in instructions)
        digest = hashlib.sha256(code.tobytes() + names.encode()).hexdigest()[:32]
        code[starts[:-1]] = [kernel.address for kernel, _ in instructions]
        memory = numbers + self._used[True] * stride + 8
        return Program(code, memory, tuple(self.inputs), tuple(self.outputs), digest)
