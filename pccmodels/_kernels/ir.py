"""A builder for the textual IR of one LLVM function."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Callable, Mapping

ATTRIBUTES = 'nounwind "prefer-vector-width"="512"'


def bits(number: float) -> int:
    """Return the IEEE 754 bits of a number as a signed integer."""
    return struct.unpack("q", struct.pack("d", number))[0]


def literal(number: float) -> str:
    """Format a number as an exact LLVM literal."""
    return f"0x{bits(number) % 2**64:016X}"


def constant(text: str, varying: bool, element: str = "double") -> str:
    """Format a constant, broadcast to every lane if `varying`."""
    return f"splat ({element} {text})" if varying else text


class Code:
    """A kernel's instructions so far. A value is referred to by its name in the text.

    Attributes
    ----------
    width
        The number of lanes in a vector.
    constants, allocations, lines
        The module's constant arrays, the function's entry block, and the rest of its body.
    subroutines
        The text of each function that the kernel calls, by name.
    block
        The label of the basic block being written.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        self.vector = self.type(varying=True)
        self.mask = self.type(varying=True, element="i1")
        self.constants: list[str] = []
        self.allocations: list[str] = []
        self.lines: list[str] = []
        self.subroutines: dict[str, str] = {}
        self.block = "prologue"
        self._counter = itertools.count()

    def type(self, varying: bool, element: str = "double") -> str:
        """Return the LLVM vector type if `varying`, else the element type."""
        return f"<{self.width} x {element}>" if varying else element

    def new_name(self) -> str:
        """Return a fresh name for a value, label or constant."""
        return f"v{next(self._counter)}"

    def write(self, instruction: str) -> None:
        """Append an instruction verbatim."""
        self.lines.append(instruction)

    def assign(self, instruction: str) -> str:
        """Append an instruction, and return the name of its result."""
        name = f"%{self.new_name()}"
        self.write(f"{name} = {instruction}")
        return name

    def allocate(self, vectors: int) -> str:
        """Allocate stack space in the entry block, and return the name of its address."""
        name = f"%{self.new_name()}"
        self.allocations.append(f"{name} = alloca {self.vector}, i32 {vectors}, align 16")
        return name

    def label(self, name: str) -> None:
        """Begin a basic block."""
        self.write(f"{name}:")
        self.block = name

    def enter(self, name: str) -> str:
        """Branch to a new basic block, and return the label of its predecessor."""
        previous = self.block
        self.write(f"br label %{name}")
        self.label(name)
        return previous

    def branch(self, condition: str, if_true: str, if_false: str) -> None:
        """End the basic block with a conditional branch."""
        self.write(f"br i1 {condition}, label %{if_true}, label %{if_false}")

    def splat(self, value: str, element: str = "double") -> str:
        """Broadcast a scalar to every lane."""
        vector = self.type(varying=True, element=element)
        indices = self.type(varying=True, element="i32")
        first = self.assign(f"insertelement {vector} poison, {element} {value}, i32 0")
        return self.assign(
            f"shufflevector {vector} {first}, {vector} poison, {indices} zeroinitializer"
        )

    def call(
        self, name: str, arguments: Mapping[str, tuple[str, str]], write_body: Callable[[Code], str]
    ) -> str:
        """Call a subroutine that returns a vector. `arguments` maps parameters to (type, value).

        On the first call, `write_body` generates the subroutine and returns the name of its result.
        """
        head = f"fastcc {self.vector} @{name}"
        if name not in self.subroutines:
            body = Code(self.width)
            result = write_body(body)
            parameters = ", ".join(f"{kind} %{key}" for key, (kind, _) in arguments.items())
            opening = f"define private {head}({parameters}) {ATTRIBUTES} {{"
            closing = f"ret {self.vector} {result} }}"
            self.subroutines[name] = "\n".join([opening, "prologue:", *body.lines, closing])
        return self.assign(f"call {head}({', '.join(map(' '.join, arguments.values()))})")

    def operand(self, position: int) -> str:
        """Load one of the kernel's operands."""
        address = self.assign(f"getelementptr i64, ptr %operands, i64 {position}")
        return self.assign(f"load i64, ptr {address}")

    def address(self, position: int, varying: bool) -> str:
        """Return the address that an operand refers to: a column's current rows, or a scalar."""
        base = "%rows" if varying else "%work"
        return self.assign(f"getelementptr i8, ptr {base}, i64 {self.operand(position)}")
