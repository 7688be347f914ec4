"""Forward-mode automatic differentiation of expressions."""

from __future__ import annotations

from collections.abc import Sequence

from pccmodels._kernels.expression import (
    Expr,
    Loop,
    ancestors,
    interned,
    is_constant,
    node,
    sign,
    where,
    with_partials,
    wrap,
)

_ZERO_DERIVATIVE = frozenset({"constant", "argument", "frozen", "index"})


class _Derivative:
    """The derivative with respect to `variable`, treating the expressions in `held` as constant."""

    def __init__(self, variable: Expr, held: frozenset[Expr]) -> None:
        self.variable = variable
        self.held = held
        self.known = {variable: wrap(1), **{root: wrap(0) for root in held}}
        self._loop_depends: dict[Loop, bool] = {}

    def __call__(self, expr: Expr) -> Expr:
        if expr not in self.known:
            # What was built before the variable cannot depend on it.
            is_zero = expr.op in _ZERO_DERIVATIVE or expr.serial < self.variable.serial
            self.known[expr] = wrap(0) if is_zero else self._rule(expr)
        return self.known[expr]

    def _rule(self, expr: Expr) -> Expr:
        match expr.op, expr.args:
            case "add", (a, b):
                return self(a) + self(b)
            case "sub", (a, b):
                return self(a) - self(b)
            case "mul", (a, b):
                return self(a) * b + a * self(b)
            case "div", (a, b):
                # In this form no order of derivative squares b, which may be 1e-300.
                return (self(a) - expr * self(b)) / b
            case "neg", (a,):
                return -self(a)
            case "abs", (a,):
                return sign(a) * self(a)
            case "sqrt", (a,):
                return 0.5 * self(a) / expr
            case "where", (condition, a, b):
                return where(condition, self(a), self(b))
            case "identity", (a,):
                return self(a)
            case "chained", (value, point):
                return node("chained", derivative(value, point), point) * self(point)
            case "call", args:
                return expr.data.chain(expr, *args, *map(self, args))
            case "sloped", (value, *rest):
                known = rest[: 2 * expr.data]
                partials = list(zip(known[::2], known[1::2], strict=True))
                return self._chain_partials(value, partials, others=rest[len(known) :])
            case "state", _:
                loop = expr.data
                if not self._depends_on_variable(loop):
                    return wrap(0)
                tangent = loop.state(self(loop.start[expr]))
                self.known[expr] = tangent  # The next value refers back to it.
                loop.next[tangent] = self(loop.next[expr])
                return tangent
            case "final", (state,):
                tangent = self(state)
                return state.data.final(tangent) if tangent.op == "state" else tangent
            case "root", _:
                # The implicit function theorem: the iterations are never differentiated.
                residual = interned(("residual", expr), lambda: expr.data(expr))
                shift = derivative(residual, self.variable, self.held | {expr})
                return -shift / derivative(residual, expr)
        raise TypeError(f"The operation {expr.op!r} has no derivative.")

    def _depends_on_variable(self, loop: Loop) -> bool:
        """Return whether a loop depends on the variable. If not, it need not carry tangents."""
        if loop not in self._loop_depends:
            self._loop_depends[loop] = self.variable in ancestors(
                list(loop.next), self._differentiated
            )
        return self._loop_depends[loop]

    def _differentiated(self, expr: Expr) -> Sequence[Expr]:
        """Return the operands whose derivatives may enter the derivative of `expr`."""
        if expr.op in _ZERO_DERIVATIVE or expr.serial <= self.variable.serial:
            return ()
        if expr.op == "state":
            return expr.data.start[expr], expr.data.next[expr]
        return expr.args[1:] if expr.op == "where" else expr.args

    def _chain_partials(
        self, value: Expr, partials: Sequence[tuple[Expr, Expr]], others: Sequence[Expr]
    ) -> Expr:
        total = sum((partial * self(argument) for argument, partial in partials), wrap(0))
        held = frozenset(argument for argument, _ in partials)
        for other in others:
            if not is_constant(self(other), 0):
                # Mixed derivatives commute, so the new value has known partials too.
                mixed = [
                    (argument, derivative(partial, other, held)) for argument, partial in partials
                ]
                total += with_partials(derivative(value, other, held), mixed, others) * self(other)
        return total


def derivative(expr: Expr, variable: Expr, held: frozenset[Expr] = frozenset()) -> Expr:
    """Differentiate `expr` with respect to `variable`, treating `held` as constant."""
    rule = interned(("derivative", variable, held), lambda: _Derivative(variable, held))
    return rule(expr)


def jet(expr: Expr, variables: Sequence[Expr], order: int) -> list[Expr]:
    """Return the value, the gradient and the Hessian's upper triangle by rows, up to `order`."""
    first = [derivative(expr, variable) for variable in variables] if order else []
    if order < 2:
        return [expr, *first]
    second = []
    for i, partial in enumerate(first):
        second += [derivative(partial, variable) for variable in variables[i:]]
    return [expr, *first, *second]
