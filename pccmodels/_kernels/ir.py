"""The text of one LLVM function, written an instruction at a time."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Callable, Mapping

ATTRIBUTES = 'nounwind "prefer-vector-width"="512"'


def bits(number: float) -> int:
    """Give the IEEE representation of a number as a signed integer."""
    return struct.unpack("q", struct.pack("d", number))[0]


def literal(number: float) -> str:
    """Spell a number exactly, as LLVM reads it."""
    return f"0x{bits(number) % 2**64:016X}"


def constant(text: str, varying: bool, element: str = "double") -> str:
    """Spell a constant, in every lane if `varying`."""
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
        The text of each function that it calls, by name.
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
        """Spell a vector type if `varying`, else the element's type."""
        return f"<{self.width} x {element}>" if varying else element

    def new_name(self) -> str:
        """Give a name that no value, label or constant has."""
        return f"v{next(self._counter)}"

    def write(self, instruction: str) -> None:
        """Add an instruction as it stands."""
        self.lines.append(instruction)

    def assign(self, instruction: str) -> str:
        """Add an instruction, and name its result."""
        name = f"%{self.new_name()}"
        self.write(f"{name} = {instruction}")
        return name

    def allocate(self, vectors: int) -> str:
        """Reserve room on the stack, once for the call; name its address."""
        name = f"%{self.new_name()}"
        self.allocations.append(f"{name} = alloca {self.vector}, i32 {vectors}, align 16")
        return name

    def label(self, name: str) -> None:
        """Begin a basic block."""
        self.write(f"{name}:")
        self.block = name

    def enter(self, name: str) -> str:
        """Go on into a new basic block. Return the label of the one that it follows."""
        previous = self.block
        self.write(f"br label %{name}")
        self.label(name)
        return previous

    def branch(self, condition: str, if_true: str, if_false: str) -> None:
        """End the basic block with a choice of labels."""
        self.write(f"br i1 {condition}, label %{if_true}, label %{if_false}")

    def splat(self, value: str, element: str = "double") -> str:
        """Copy one value to every lane."""
        vector = self.type(varying=True, element=element)
        indices = self.type(varying=True, element="i32")
        first = self.assign(f"insertelement {vector} poison, {element} {value}, i32 0")
        return self.assign(
            f"shufflevector {vector} {first}, {vector} poison, {indices} zeroinitializer"
        )

    def call(
        self, name: str, arguments: Mapping[str, tuple[str, str]], write_body: Callable[[Code], str]
    ) -> str:
        """Call a subroutine that gives a vector. `arguments` has each parameter's type and value.

        At its first call it is written by `write_body`, which names the result.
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
        """Locate what an operand refers to: the current rows of a column, or one number."""
        base = "%rows" if varying else "%work"
        return self.assign(f"getelementptr i8, ptr {base}, i64 {self.operand(position)}")
