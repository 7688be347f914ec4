"""The unit of compilation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pccmodels._kernels.expression import Expr, Value, wrap


@dataclass(frozen=True)
class Formula:
    """A function from expressions to a list of expressions, with leading `settings` bound.

    Equal formulas share their kernels, so the function must be defined at module level, and the
    settings must be hashable.
    """

    function: Callable[..., Sequence[Value]]
    settings: tuple[object, ...] = ()

    def __call__(self, *arguments: Expr) -> list[Expr]:
        return [wrap(result) for result in self.function(*self.settings, *arguments)]
