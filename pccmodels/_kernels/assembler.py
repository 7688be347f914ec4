"""Lay out a program's memory and encode its instructions."""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pccmodels._kernels import jit
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.ir import bits
from pccmodels._kernels.liveness import share_places
from pccmodels._kernels.lookup import Lookup
from pccmodels._kernels.machine import Program, builtin

_CACHE_DOUBLES = 80_000  # A block's columns should fit in a core's second-level cache.
_MOST_DOUBLES = 2**25  # 256 MB, for a long block where none fits there.
_SHORTEST_BLOCK, _LONGEST_BLOCK = 64, 512
_DOUBLE_BYTES = 8
_LINE_DOUBLES = 8  # The doubles in a cache line.

# The format that machine.py describes.
_PROGRAM_HEADER_WORDS = 4
_INSTRUCTION_HEADER_WORDS = 2
_LOAD, _STORE = 1, 0
_WHOLE_BLOCK = -1


class Location(NamedTuple):
    """A location in a program's memory: a column of the block, or a scalar."""

    column: bool
    position: int


class _Span(NamedTuple):
    """A length operand: the number of doubles that `columns` columns occupy."""

    columns: int


class _Jump(NamedTuple):
    """A jump operand: the relative offset of an instruction in the repeated segment."""

    position: int


_Operand = Location | _Span | _Jump | Lookup | int


class Instruction(NamedTuple):
    """A call of a kernel."""

    kernel: jit.Kernel
    operands: Sequence[_Operand]


class _Memory(NamedTuple):
    """A program's memory layout, measured in doubles: the scalars, and then the columns."""

    block_rows: int
    first_column: int
    stride: int
    size: int
    places: dict[int, int]

    def offset(self, slot: Location) -> int:
        """Return a slot's offset in bytes."""
        if slot.column:
            return _DOUBLE_BYTES * (self.first_column + self.places[slot.position] * self.stride)
        return _DOUBLE_BYTES * slot.position


def _lay_out(places: dict[int, int], numbers: int, doubles: int) -> _Memory:
    """Lay out a block whose columns take up about so many `doubles`."""
    columns = 1 + max(places.values())
    fitting_rows = doubles // columns // jit.MAX_WIDTH * jit.MAX_WIDTH
    block_rows = min(max(fitting_rows, _SHORTEST_BLOCK), _LONGEST_BLOCK)
    # An odd number of cache lines spreads the columns over the cache's sets.
    stride = block_rows + _LINE_DOUBLES
    first_column = math.ceil(numbers / _LINE_DOUBLES) * _LINE_DOUBLES
    return _Memory(
        block_rows=block_rows,
        first_column=first_column,
        stride=stride,
        size=first_column + columns * stride + _LINE_DOUBLES,  # With room to align the start.
        places=places,
    )


def _linear(rows: int, columns: int, *arguments: Expr) -> list[Value]:
    """Compute starts + matrix @ vector. `arguments` is the vector, then each start and its row."""
    vector = arguments[:columns]
    remaining = iter(arguments[columns:])
    results: list[Value] = []
    for _ in range(rows):
        total = next(remaining)
        for entry in vector:
            total = total + next(remaining) * entry
        results.append(total)
    return results


def _fill(first: Location, length: int | _Span, word: int | Lookup) -> Instruction:
    """Return the instruction that fills memory with a number's bits or a lookup's handle."""
    return Instruction(builtin("fill"), [first, length, word])


def _transfer(
    direction: int, slot: Location, *, array: int, column: int, length: int
) -> Instruction:
    return Instruction(builtin("transfer"), [array, column, slot, length, direction])


class Assembler:
    """A builder that allocates a program's memory and collects its instructions.

    Attributes
    ----------
    before, body, after
        The code segments that run before the blocks of rows, for each block, and after them.
    repeated
        A fourth segment, parts of which `repeat` runs.
    zeros, ones
        Constant columns.
    """

    def __init__(self) -> None:
        self.before: list[Instruction] = []
        self.body: list[Instruction] = []
        self.after: list[Instruction] = []
        self.repeated: list[Instruction] = []
        self._inputs: list[tuple[bool, int]] = []
        self._outputs: list[tuple[bool, int]] = []
        self._column_count = 0
        self._number_count = 0
        self._filled: set[int] = set()  # These columns must stay side by side.
        self._constants: dict[int | Lookup, Location] = {}
        self.zeros, self.ones = self.columns(2)
        self.fill(self.before, [self.zeros], 0.0)
        self.fill(self.before, [self.ones], 1.0)

    def columns(self, count: int) -> list[Location]:
        """Allocate contiguous columns."""
        start = self._column_count
        self._column_count += count
        return [Location(column=True, position=start + k) for k in range(count)]

    def numbers(self, count: int) -> list[Location]:
        """Allocate contiguous scalars."""
        start = self._number_count
        self._number_count += count
        return [Location(column=False, position=start + k) for k in range(count)]

    def fill(self, segment: list[Instruction], slots: Sequence[Location], value: float) -> None:
        """Append to `segment` an instruction that sets contiguous slots to `value`."""
        if slots:
            length = _Span(len(slots)) if slots[0].column else len(slots)
            segment.append(_fill(slots[0], length, bits(value)))
            self._filled.update(slot.position for slot in slots if slot.column)

    def constant(self, value: float | Lookup) -> Location:
        """Return a slot that holds a constant, or a lookup's handle."""
        key = value if isinstance(value, Lookup) else bits(value)
        if key not in self._constants:
            [slot] = self.numbers(1)
            self.before.append(_fill(slot, 1, key))
            self._constants[key] = slot
        return self._constants[key]

    @property
    def _next_array(self) -> int:
        """The index of the next array. All inputs must be declared before any output."""
        return len(self._inputs) + len(self._outputs)

    def load_vector(self, size: int) -> list[Location]:
        """Declare the next input array, a vector that all rows share, and read it."""
        slots = self.numbers(size)
        if slots:
            self.before.append(
                _transfer(_LOAD, slots[0], array=self._next_array, column=0, length=size)
            )
        self._inputs.append((False, size))
        return slots

    def load_matrix(self, columns: int) -> list[Location]:
        """Declare the next input array, a matrix with one row per data row, and read it."""
        slots = self.columns(columns)
        self._transfer_columns(_LOAD, slots)
        self._inputs.append((True, columns))
        return slots

    def store_matrix(self, slots: Sequence[Location]) -> None:
        """Declare the next output array, with these columns."""
        self._transfer_columns(_STORE, slots)
        self._outputs.append((True, len(slots)))

    def _transfer_columns(self, direction: int, slots: Sequence[Location]) -> None:
        for k, slot in enumerate(slots):
            self.body.append(
                _transfer(direction, slot, array=self._next_array, column=k, length=_WHOLE_BLOCK)
            )

    def totals(self, size: int, copies: int = 1) -> list[Location]:
        """Declare the next output array, a vector of sums over rows, and return its accumulators.

        The array holds `copies` such vectors end to end; `repeat` selects one by its `shift`.
        """
        slots = self.numbers(size)
        length = size * copies
        self._number_count += length - size
        if slots:
            self.before.append(_fill(slots[0], length, bits(0.0)))
            self.after.append(
                _transfer(_STORE, slots[0], array=self._next_array, column=0, length=length)
            )
        self._outputs.append((False, length))
        return slots

    def linear(
        self,
        matrix: Sequence[Sequence[Location]],
        vector: Sequence[Location],
        *,
        targets: Sequence[Location],
        starts: Sequence[Location] | None = None,
    ) -> Instruction:
        """Return the instruction targets = starts + matrix @ vector. Scalar targets accumulate."""
        if starts is None:
            starts = [self.zeros] * len(targets)
        arguments = [*vector]
        for start, row in zip(starts, matrix, strict=True):
            arguments += (start, *row)
        kernel = jit.kernel(
            Formula(_linear, (len(targets), len(vector))),
            varying=tuple(slot.column for slot in arguments),
            summed=tuple(not target.column for target in targets),
        )
        return Instruction(kernel, [*arguments, *targets])

    def repeat(self, start: int, stop: int, *, seed: Location, shift: int) -> None:
        """Run `repeated[start:stop]` with `seed` set to one and accumulators offset by `shift`."""
        operands: list[_Operand] = [_Jump(start), _Jump(stop), _DOUBLE_BYTES * shift, seed]
        self.body.append(Instruction(builtin("repeat"), operands))

    def finish(self) -> Program:
        """Encode the program."""
        outside_body = map(_columns_of, [*self.before, *self.after, *self.repeated])
        permanent = self._filled.union(*outside_body)
        places = share_places(list(map(_columns_of, self.body)), permanent)
        memory = _lay_out(places, self._number_count, _CACHE_DOUBLES)
        program = self._encoded(memory)
        if self.repeated or memory.block_rows > _SHORTEST_BLOCK:
            return program
        # No block fits in the cache. Each column is swept just twice, and long ones stream faster.
        longer = self._encoded(_lay_out(places, self._number_count, _MOST_DOUBLES))
        return replace(program, for_many_rows=longer)

    def _encoded(self, memory: _Memory) -> Program:
        instructions = [*self.before, *self.body, *self.after, *self.repeated]
        starts = _starts(instructions)
        counts = itertools.accumulate(map(len, (self.before, self.body, self.after)))
        segment_ends = [starts[count] for count in counts]
        repeated_starts = starts[len(instructions) - len(self.repeated) :]

        words: list[int | Lookup] = [memory.block_rows, *segment_ends]
        for instruction in instructions:
            words += _encode(instruction, memory, at=len(words), repeated_starts=repeated_starts)
        lookups = {at: word for at, word in enumerate(words) if isinstance(word, Lookup)}
        code = np.array([0 if at in lookups else word for at, word in enumerate(words)], np.int64)

        # Addresses differ between processes, so the digest takes names and contents instead.
        kernels = [instruction.kernel for instruction in instructions]
        names = [kernel.name for kernel in kernels] + [lookup.digest for lookup in lookups.values()]
        digest = hashlib.sha256(code.tobytes() + "".join(names).encode()).hexdigest()[:32]
        code[starts[:-1]] = [kernel.address for kernel in kernels]
        code[list(lookups)] = [bits(lookup.handle) for lookup in lookups.values()]
        return Program(
            code=code,
            memory=memory.size,
            inputs=tuple(self._inputs),
            outputs=tuple(self._outputs),
            digest=digest,
            lookups=tuple(lookups.values()),
        )


def _columns_of(instruction: Instruction) -> list[int]:
    operands = instruction.operands
    return [slot.position for slot in operands if isinstance(slot, Location) and slot.column]


def _length(instruction: Instruction) -> int:
    return _INSTRUCTION_HEADER_WORDS + len(instruction.operands)


def _starts(instructions: Sequence[Instruction]) -> list[int]:
    """Return the word offset of each instruction, followed by the end of the last."""
    return list(itertools.accumulate(map(_length, instructions), initial=_PROGRAM_HEADER_WORDS))


def _encode(
    instruction: Instruction, memory: _Memory, *, at: int, repeated_starts: Sequence[int]
) -> list[int | Lookup]:
    """Encode the instruction that starts at word `at`, with zero for its kernel's address."""
    words: list[int | Lookup] = [0, _length(instruction)]
    for operand in instruction.operands:
        if isinstance(operand, Location):
            words.append(memory.offset(operand))
        elif isinstance(operand, _Span):
            words.append(operand.columns * memory.stride)
        elif isinstance(operand, _Jump):  # Counted from the first operand.
            words.append(repeated_starts[operand.position] - (at + _INSTRUCTION_HEADER_WORDS))
        else:
            words.append(operand)
    return words
