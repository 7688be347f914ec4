"""Numbers, arrays and PyTensor variables, handled alike without importing PyTensor."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from pytensor.tensor.variable import TensorVariable
    from typing_extensions import TypeIs
else:

    class TensorVariable:
        """A placeholder for PyTensor's class in annotations; PyTensor takes seconds to import."""


Tensor: TypeAlias = np.ndarray | TensorVariable
"""The result of a computation: an array, or a PyTensor variable if any input was one."""

TensorLike: TypeAlias = ArrayLike | TensorVariable
"""The input of a computation: a number, a list, an array or a PyTensor variable."""


def is_symbolic(value: object) -> TypeIs[TensorVariable]:
    """Return whether a value is a PyTensor variable."""
    graph = sys.modules.get("pytensor.graph.basic")
    return graph is not None and isinstance(value, graph.Variable)


def any_symbolic(values: Iterable[object]) -> bool:
    """Return whether any of the values is a PyTensor variable."""
    return any(map(is_symbolic, values))


def namespace(*values: object) -> ModuleType:
    """Return `pytensor.tensor` if any of the values is symbolic, and NumPy otherwise."""
    if any_symbolic(values):
        import pytensor.tensor

        return pytensor.tensor
    return np


@overload
def as_float(value: TensorVariable) -> TensorVariable: ...
@overload
def as_float(value: TensorLike) -> Tensor: ...
def as_float(value: TensorLike) -> Tensor:
    """Convert to double precision, leaving a symbolic value symbolic."""
    return value.astype("float64") if is_symbolic(value) else np.asarray(value, dtype=float)


def take(numbers: np.ndarray, positions: Tensor) -> Tensor:
    """Index an array by positions that may be symbolic."""
    if is_symbolic(positions):
        return namespace(positions).constant(numbers)[positions]
    return numbers[positions]


def static_shape(value: Tensor) -> tuple[int | None, ...]:
    """Return the shape, with None for lengths that are unknown until the graph is run."""
    return value.type.shape if is_symbolic(value) else value.shape


def of_rows(value: Any, rows: np.ndarray) -> Any:  # noqa: ANN401
    """Return a per-row parameter at the positions `rows`, in their shape; any other as it is."""
    if not (isinstance(value, np.ndarray) and value.ndim):
        return value
    return value.ravel()[rows if len(value) > 1 else np.zeros_like(rows)]
