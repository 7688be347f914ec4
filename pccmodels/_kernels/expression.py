"""Scalar expressions: the language in which a formula is written once.

PyTensor's scalar graphs could hold most formulas, but not their loops (root finding, quadrature,
continued fractions) with exact second derivatives, and importing them costs more than compiling
a kernel does. Equal expressions are interned as one object, so common subexpressions are free.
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
    """Return the object interned under `key` in this trace, creating it on first use."""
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
        The operation's payload: a constant's value, an argument's position, a call's `Primitive`, a
        loop variable's `Loop`, or a root's residual function.
    serial
        The index in order of creation. Sums and products sort their arguments by it, so moving a
        line of a formula can change which products are fused, and with that the rounding.
    varying
        Whether the value may differ between rows.
    loops
        The loops inside which the value must be computed.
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
        """Raise to a constant power. A negative base gives NaN, unless the power is an integer."""
        from pccmodels._kernels.elementary import exp, log  # Avoids a circular import.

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
        """Clip to [low, high], like `ndarray.clip`. NaN stays NaN."""
        return at_most(at_least(self, low), high)


Value = Expr | float


def wrap(value: Value) -> Expr:
    """Turn a number into a constant expression."""
    if isinstance(value, Expr):
        return value
    number = float(value) + 0.0  # Turns -0.0 into 0.0.
    return interned(number.hex(), lambda: Expr("constant", data=number))


def is_constant(value: Value, number: float) -> bool:
    """Return whether `value` is the compile-time constant `number`."""
    if isinstance(value, Expr):
        return value.op == "constant" and value.data == number
    return value == number


def node(op: str, *args: Value, data: Any = None) -> Expr:
    """Return the interned expression that applies `op` to `args`."""
    wrapped = tuple(wrap(arg) for arg in args)
    return interned((op, wrapped, data), lambda: Expr(op, wrapped, data))


def _commutative(op: str, a: Value, b: Value) -> Expr:
    return node(op, *sorted((wrap(a), wrap(b)), key=lambda arg: arg.serial))


def argument(position: int, varying: bool) -> Expr:
    """Return a kernel's argument: a column if `varying`, else a scalar shared by all rows."""
    result = Expr("argument", data=position)
    result.varying = varying
    return result


def where(condition: Expr, a: Value, b: Value) -> Expr:
    """Select `a` or `b` in each row. The branch not taken, and its derivatives, may be NaN."""
    a, b = wrap(a), wrap(b)
    if a is b:
        return a
    if b.op == "where" and b.args[1] is a:  # As in the derivative of a clipped value.
        return node("where", condition | b.args[0], a, b.args[2])
    return node("where", condition, a, b)


def negated(condition: Expr) -> Expr:
    """Return the logical negation of a condition. A negated comparison with NaN is true."""
    return where(condition, 0, 1) > 0.5


def pick(index: Expr, numbers: Sequence[float]) -> Expr:
    """Return `numbers[index]`, for a short constant table and a loop's index."""
    picked = wrap(numbers[-1])
    for position in reversed(range(len(numbers) - 1)):
        picked = where(index < position + 0.5, numbers[position], picked)
    return picked


def at_least(x: Expr, bound: Value) -> Expr:
    """Return max(x, bound), keeping NaN."""
    return where(x < bound, bound, x)


def at_most(x: Expr, bound: Value) -> Expr:
    """Return min(x, bound), keeping NaN."""
    return where(x > bound, bound, x)


def if_larger(x: Expr, y: Expr, a: Value, b: Value) -> Expr:
    """Select `a` where x is the larger, and `b` where y is.

    Passing (y, x, b, a) gives the same expression, so a tie goes to the same side, and the two
    h-functions of a family share their subexpressions.
    """
    return where(x < y, b, a) if x.serial < y.serial else where(y < x, a, b)


def larger_and_smaller(x: Expr, y: Expr) -> tuple[Expr, Expr]:
    """Return the maximum and the minimum in each row, breaking a tie as `if_larger` does."""
    return if_larger(x, y, x, y), if_larger(x, y, y, x)


def sign(x: Expr) -> Expr:
    """Return -1 or 1, never 0, so that a formula reflected at 0 keeps its derivatives there."""
    return where(x < 0, -1.0, 1.0)


def is_nan(x: Expr) -> Expr:
    """Return whether `x` is NaN in each row."""
    return node("unordered", x, x)


def sqrt(x: Value) -> Expr:
    """Return the square root."""
    return node("sqrt", x)


def frozen(x: Expr) -> Expr:
    """Stop the gradient at `x`: for a shift or starting value that does not affect the result."""
    return node("frozen", x)


def univariate(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    """Decorate a univariate function so that its derivative is built once, for the chain rule."""

    @functools.wraps(function)
    def chained(x: Expr) -> Expr:
        point = node("identity", x)
        return node("chained", function(point), point)

    return chained


def with_partials(
    value: Expr, partials: Sequence[tuple[Expr, Expr]], others: Sequence[Expr] = ()
) -> Expr:
    """Attach known partial derivatives to a value, each as (argument, derivative).

    The value's own expression is then differentiated only with respect to `others`.
    """
    return node("sloped", value, *itertools.chain(*partials), *others, data=len(partials))


@dataclass(frozen=True, repr=False)
class Primitive:
    """A function with an analytic derivative rule, so its approximation is not differentiated."""

    name: str
    expand: Callable[..., Expr]
    chain: Callable[..., Expr]
    """The chain rule: maps the result, the arguments and their tangents to the result's tangent."""

    def __call__(self, *args: Value) -> Expr:
        return node("call", *args, data=self)

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True, repr=False)
class Subroutine:
    """A univariate function that a kernel calls instead of inlining. It has no derivative.

    Inlined at every use, the exponentials and logarithms would make a kernel too long for the
    processor's caches and registers, and slow to compile.
    """

    function: Callable[[Expr], Expr]

    def __call__(self, x: Expr) -> Expr:
        return node("subroutine", x, data=self)

    def __repr__(self) -> str:
        return self.function.__name__


class Loop:
    """A recurrence. Each row stops independently, so its result does not depend on other lanes."""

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
        """Add a loop-carried variable. The caller must set its entry in `next`."""
        state = self._variable("state")
        self.start[state] = wrap(start)
        return state

    def final(self, state: Expr) -> Expr:
        """Return the value of `state` after the loop."""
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
    """Return `roots` and all their subexpressions in topological order, children first."""
    order: list[Expr] = []
    visited: set[Expr] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        current, finished = stack.pop()
        if finished:
            order.append(current)
        elif current not in visited:
            visited.add(current)
            stack.append((current, True))
            stack.extend((child, False) for child in reversed(children(current)))
    return order


def parts(expr: Expr) -> Sequence[Expr]:
    """Return the operands of `expr`; for a loop variable, its start, update and loop condition."""
    if expr.op == "state":
        loop = expr.data
        return (loop.start[expr], loop.next[expr], loop.active)
    return expr.args


def describe(roots: Sequence[Expr]) -> str:
    """Serialise expressions canonically, so that equal formulas give equal text in any process."""
    number = {expr: position for position, expr in enumerate(ancestors(roots, parts))}
    lines = []
    for expr in number:
        data = None if expr.op == "root" else expr.data  # A function's repr holds its address.
        lines.append((expr.op, data, [number[part] for part in parts(expr)]))
    return repr((lines, [number[root] for root in roots]))
