"""Scalar expressions: the language in which a formula is written once.

PyTensor's scalar graphs could hold most formulas, but not their loops (root finding, quadrature,
continued fractions) with exact second derivatives, and importing them costs more than compiling
a kernel does. Equal expressions are one object, so a formula may repeat itself for free.
"""

from __future__ import annotations

import functools
import itertools
import math
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

_T = TypeVar("_T")

_serials = itertools.count()
_interned: dict[Hashable, Any] = {}
_lock = threading.RLock()


@contextmanager
def tracing() -> Iterator[None]:
    """Keep the interned expressions while one kernel is built, then forget them."""
    with _lock:
        try:
            yield
        finally:
            _interned.clear()


def interned(key: Hashable, make: Callable[[], _T]) -> _T:
    """Return the object of this trace that `key` names, making it on first use."""
    if key not in _interned:
        _interned[key] = make()
    return _interned[key]


class Expr:
    """One real (or boolean) value per row.

    Attributes
    ----------
    op, args
        The operation's name, and the expressions that it applies to.
    data
        What else it needs: a constant's number, an argument's position, a call's `Primitive`, a
        loop variable's `Loop`, or a root's residual function.
    serial
        Its rank in order of creation. Sums and products sort their arguments by it, so moving a
        line of a formula can change which products are fused, and with that the rounding.
    varying
        Whether it may differ between rows.
    loops
        The loops inside which it must be computed.
    """

    __slots__ = ("args", "data", "loops", "op", "serial", "varying")
    __array_ufunc__ = None  # Makes a NumPy scalar on the left defer to the methods below.

    def __init__(self, op: str, args: Sequence[Expr] = (), data: Any = None) -> None:
        self.op = op
        self.args = tuple(args)
        self.data = data
        self.serial = next(_serials)
        self.varying: bool = any(arg.varying for arg in args)
        self.loops: frozenset[Loop] = frozenset().union(*(arg.loops for arg in args))

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch with `if`; use `where`.")

    def __add__(self, other: Value) -> Expr:
        if is_constant(other, 0):
            return self
        return wrap(other) if is_constant(self, 0) else _commutative("add", self, other)

    def __sub__(self, other: Value) -> Expr:
        if is_constant(other, 0):
            return self
        return -wrap(other) if is_constant(self, 0) else node("sub", self, other)

    def __mul__(self, other: Value) -> Expr:
        for factor, rest in ((self, wrap(other)), (wrap(other), self)):
            if is_constant(factor, 0):
                return factor
            if is_constant(factor, 1):
                return rest
            if is_constant(factor, -1):
                return -rest
            if factor.op == "neg":
                return -(factor.args[0] * rest)
        return _commutative("mul", self, other)

    def __truediv__(self, other: Value) -> Expr:
        divisor = wrap(other)
        if divisor.op == "constant":
            return self * (1 / divisor.data)
        return self if is_constant(self, 0) else node("div", self, divisor)

    def __pow__(self, exponent: float) -> Expr:
        """Raise it to a fixed power. A negative base gives NaN, unless the power is whole."""
        from pccmodels._kernels.elementary import exp, log  # They are written in expressions.

        if exponent < 0:
            return 1 / self**-exponent
        if exponent == int(exponent):
            return math.prod([self] * int(exponent), start=wrap(1))
        if exponent == 0.5:
            return sqrt(self)
        return where(self < 0, math.nan, exp(exponent * log(self)))

    def __neg__(self) -> Expr:
        if self.op == "constant":
            return wrap(-self.data)
        return self.args[0] if self.op == "neg" else node("neg", self)

    def __abs__(self) -> Expr:
        return abs(self.args[0]) if self.op == "neg" else node("abs", self)

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: Value) -> Expr:
        return wrap(other) - self

    def __rtruediv__(self, other: Value) -> Expr:
        return wrap(other) / self

    def __lt__(self, other: Value) -> Expr:
        return node("lt", self, other)

    def __le__(self, other: Value) -> Expr:
        return node("le", self, other)

    def __gt__(self, other: Value) -> Expr:
        return node("lt", other, self)

    def __ge__(self, other: Value) -> Expr:
        return node("le", other, self)

    def __and__(self, other: Expr) -> Expr:
        return node("and", self, other)

    def __or__(self, other: Expr) -> Expr:
        return node("or", self, other)

    def clip(self, low: Value, high: Value) -> Expr:
        """Keep it between two bounds, as an array's method does. NaN stays NaN."""
        return at_most(at_least(self, low), high)


Value = Expr | float


def wrap(value: Value) -> Expr:
    """Turn a number into a constant expression."""
    if isinstance(value, Expr):
        return value
    number = float(value) + 0.0  # Turns -0.0 into 0.0.
    return interned(number.hex(), lambda: Expr("constant", data=number))


def is_constant(value: Value, number: float) -> bool:
    """Tell whether `value` is known to be `number`."""
    if isinstance(value, Expr):
        return value.op == "constant" and value.data == number
    return value == number


def node(op: str, *args: Value, data: Any = None) -> Expr:
    """Return the one expression that applies `op` to `args`."""
    wrapped = tuple(wrap(arg) for arg in args)
    return interned((op, wrapped, data), lambda: Expr(op, wrapped, data))


def _commutative(op: str, a: Value, b: Value) -> Expr:
    return node(op, *sorted((wrap(a), wrap(b)), key=lambda arg: arg.serial))


def argument(position: int, varying: bool) -> Expr:
    """Make an input of a kernel: a column if `varying`, else one number for all rows."""
    result = Expr("argument", data=position)
    result.varying = varying
    return result


def where(condition: Expr, a: Value, b: Value) -> Expr:
    """Choose by row. The side not taken may be NaN, and so may its derivatives."""
    a, b = wrap(a), wrap(b)
    if a is b:
        return a
    if b.op == "where" and b.args[1] is a:  # As in the slope of a value kept between two bounds.
        return node("where", condition | b.args[0], a, b.args[2])
    return node("where", condition, a, b)


def negated(condition: Expr) -> Expr:
    """Give the opposite of a condition. That of a comparison with NaN is true."""
    return where(condition, 0, 1) > 0.5


def pick(index: Expr, numbers: Sequence[float]) -> Expr:
    """Give the entry of a short table at a loop's index."""
    picked = wrap(numbers[-1])
    for position in reversed(range(len(numbers) - 1)):
        picked = where(index < position + 0.5, numbers[position], picked)
    return picked


def at_least(x: Expr, bound: Value) -> Expr:
    """Raise `x` to `bound`, keeping NaN."""
    return where(x < bound, bound, x)


def at_most(x: Expr, bound: Value) -> Expr:
    """Lower `x` to `bound`, keeping NaN."""
    return where(x > bound, bound, x)


def if_larger(x: Expr, y: Expr, a: Value, b: Value) -> Expr:
    """Choose a where x is the larger, and b where y is.

    Passing (y, x, b, a) gives the same expression, so a tie goes to the same side, and the two
    h-functions of a family share their work.
    """
    return where(x < y, b, a) if x.serial < y.serial else where(y < x, a, b)


def larger_and_smaller(x: Expr, y: Expr) -> tuple[Expr, Expr]:
    """Sort two values by row, breaking a tie as `if_larger` does."""
    return if_larger(x, y, x, y), if_larger(x, y, y, x)


def sign(x: Expr) -> Expr:
    """Return -1 or 1, never 0, so that a formula folded at zero keeps its derivatives there."""
    return where(x < 0, -1.0, 1.0)


def is_nan(x: Expr) -> Expr:
    """Tell by row whether `x` is NaN."""
    return node("unordered", x, x)


def sqrt(x: Value) -> Expr:
    """Take the square root."""
    return node("sqrt", x)


def frozen(x: Expr) -> Expr:
    """Hide `x` from differentiation: for a shift or a guess that the result does not depend on."""
    return node("frozen", x)


def univariate(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    """Have a function of one value differentiated once in that value, not once in each variable."""

    @functools.wraps(function)
    def chained(x: Expr) -> Expr:
        point = node("identity", x)
        return node("chained", function(point), point)

    return chained


def with_slopes(
    value: Expr, slopes: Sequence[tuple[Expr, Expr]], others: Sequence[Expr] = ()
) -> Expr:
    """Attach partial derivatives that are known to a value, each as (argument, slope).

    The value's own expression is then differentiated only in its `others` arguments.
    """
    return node("sloped", value, *itertools.chain(*slopes), *others, data=len(slopes))


@dataclass(frozen=True, repr=False)
class Primitive:
    """A function whose derivative is a rule of calculus, not that of its approximation."""

    name: str
    expand: Callable[..., Expr]
    chain: Callable[..., Expr]
    """Takes the result, the arguments and their derivatives; gives the result's derivative."""

    def __call__(self, *args: Value) -> Expr:
        return node("call", *args, data=self)

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True, repr=False)
class Subroutine:
    """A function of one value that a kernel holds once, and calls. It has no derivative.

    Written out at every use, the exponentials and logarithms would make a kernel too long for the
    processor's caches and registers, and slow to compile.
    """

    function: Callable[[Expr], Expr]

    def __call__(self, x: Expr) -> Expr:
        return node("subroutine", x, data=self)

    def __repr__(self) -> str:
        return self.function.__name__


class Loop:
    """A recurrence. Each row stops for itself, so its result does not depend on its neighbours."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.start: dict[Expr, Expr] = {}
        self.next: dict[Expr, Expr] = {}
        self.index = self._variable("index")
        self.active: Expr = self.index < limit
        self.enclosing: frozenset[Loop] = frozenset()

    def __repr__(self) -> str:
        return f"Loop({self.limit})"

    def _variable(self, op: str) -> Expr:
        variable = Expr(op, data=self)
        variable.varying = True
        variable.loops = frozenset([self])
        return variable

    def state(self, start: Value) -> Expr:
        """Add a variable that the loop carries; its `next` is still to be set."""
        state = self._variable("state")
        self.start[state] = wrap(start)
        return state

    def final(self, state: Expr) -> Expr:
        """Give the value of `state` after the loop."""
        result = node("final", state)
        result.loops = self.enclosing
        return result


def iterate(
    start: Sequence[Value],
    step: Callable[..., Sequence[Value]],
    limit: int,
    active: Callable[..., Expr] | None = None,
) -> list[Expr]:
    """Apply `step(index, *state)` while `active(*state)`, at most `limit` times."""
    loop = Loop(limit)
    states = [loop.state(value) for value in start]
    loop.next.update(zip(states, map(wrap, step(loop.index, *states)), strict=True))
    if active is not None:
        loop.active = loop.active & active(*states)
    pieces = [*loop.start.values(), *loop.next.values(), loop.active]
    loop.enclosing = frozenset().union(*(piece.loops for piece in pieces)) - {loop}
    return [loop.final(state) for state in states]


def ancestors(roots: Sequence[Expr], children: Callable[[Expr], Sequence[Expr]]) -> list[Expr]:
    """List all that `roots` are made of, each after its children."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        current, finished = stack.pop()
        if finished:
            order.append(current)
        elif current not in seen:
            seen.add(current)
            stack.append((current, True))
            stack.extend((child, False) for child in reversed(children(current)))
    return order


def parts(expr: Expr) -> Sequence[Expr]:
    """List what `expr` is computed from, following a loop's variables round the loop."""
    if expr.op == "state":
        loop = expr.data
        return (loop.start[expr], loop.next[expr], loop.active)
    return expr.args


def describe(roots: Sequence[Expr]) -> str:
    """Spell out expressions so that equal formulas give equal text in any process."""
    number = {expr: position for position, expr in enumerate(ancestors(roots, parts))}
    lines = []
    for expr in number:
        data = None if expr.op == "root" else expr.data  # A function's repr holds its address.
        lines.append((expr.op, data, [number[part] for part in parts(expr)]))
    return repr((lines, [number[root] for root in roots]))
