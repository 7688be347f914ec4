"""Work on PyTensor graphs without copying random variables, which PyMC knows by identity."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.pytensorf import compile as compile_function
from pytensor.compile import SharedVariable
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor.basic import infer_shape_db
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.rewriting.shape import ShapeFeature

from pccmodels._tensors import Tensor, TensorVariable, is_symbolic

Compiled = Callable[..., list[np.ndarray]]


def is_distribution(value: object) -> TypeGuard[TensorVariable]:
    """Return whether a value is a PyMC random variable."""
    if not is_symbolic(value) or value.owner is None:
        return False
    return isinstance(value.owner.op, RandomVariable | SymbolicRandomVariable)


def components(rv: TensorVariable) -> list[TensorVariable]:
    """Return the component distributions of a compound distribution, such as a mixture."""
    if not isinstance(rv.owner.op, SymbolicRandomVariable):
        return []
    return [value for value in rv.owner.inputs if is_distribution(value) and value.name is None]


def current_value(variable: Variable) -> Any:
    """Return the value of a constant or a shared variable, and None for any other."""
    if isinstance(variable, SharedVariable):
        return variable.get_value(borrow=True)
    return variable.data if isinstance(variable, Constant) else None


def has_missing(value: object) -> TypeGuard[np.ndarray]:
    """Return whether a value is an array with NaN. A scalar NaN belongs to a formula, not data."""
    if not isinstance(value, np.ndarray) or value.dtype.kind != "f":
        return False
    return value.size > 1 and bool(np.isnan(value).any())


def substitute(
    outputs: Sequence[TensorVariable],
    known: Mapping[TensorVariable, TensorVariable],
    blockers: Sequence[Variable] = (),
) -> list[TensorVariable]:
    """Replace variables, except behind the `blockers`.

    Unlike `clone_replace`, it leaves the replacements' own graphs alone.
    """
    memo = dict(known)
    for node in toposort(outputs, blockers=[*known, *blockers]):
        if any(value in memo for value in node.inputs):
            new = node.clone_with_new_inputs([memo.get(x, x) for x in node.inputs], strict=False)
            for old, output in zip(node.outputs, new.outputs, strict=True):
                memo.setdefault(old, output)
    return [memo.get(output, output) for output in outputs]


def detach(
    rv: TensorVariable, cut: Callable[[TensorVariable], TensorVariable] = lambda value: value.type()
) -> TensorVariable:
    """Copy a distribution, replacing each symbolic parameter by `cut(parameter)`.

    An array with NaN counts as symbolic, so that the log density can fill in its missing values.
    """
    # A node made anew would lose the static shape that it had read from its size.
    node = rv.owner.clone()
    parts = components(rv)
    for k, value in enumerate(node.inputs):
        is_fixed = isinstance(value, Constant) and not has_missing(value.data)
        if isinstance(value, pt.TensorVariable) and not is_fixed:
            node.inputs[k] = detach(value, cut) if value in parts else cut(value)
    return node.outputs[rv.index]


def entries(vector: TensorVariable, positions: Sequence[int]) -> list[TensorVariable]:
    """Return `vector[k]` for each position, copying one node: indexing is slow for hundreds."""
    first = vector[max(positions)].owner
    index = first.inputs[1]
    nodes = [first.clone() for _ in positions]
    for node, k in zip(nodes, positions, strict=True):
        node.inputs[1] = type(index)(index.type, k)
    return [node.outputs[0] for node in nodes]


def as_rows(value: TensorVariable) -> TensorVariable:
    """Flatten the batch axes of a value, whose last axis holds the variables."""
    return value if value.ndim == 2 else value.reshape((-1, value.shape[-1]))


def sum_columns(table: TensorVariable) -> TensorVariable:
    """Sum a table of stacked columns over its last axis."""
    # PyTensor rewrites `sum` as one addition of all the columns, which its interpreter refuses
    # beyond 31 terms. A product with ones would make it warn where it has no BLAS.
    return pt.cumsum(table, axis=-1)[..., -1]


def compile_quietly(
    inputs: Sequence[TensorVariable], outputs: Sequence[Tensor], mode: Mode | str
) -> Compiled:
    """Compile a function that gives NaN and infinity without NumPy's warnings."""
    function = compile_function(list(inputs), list(outputs), mode=mode, on_unused_input="ignore")
    return without_warnings(function)


def without_warnings(function: Compiled) -> Compiled:
    """Wrap a function so that NumPy's floating-point warnings are suppressed."""

    def quietly(*arguments: np.ndarray) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            return function(*arguments)

    return quietly


def zeros(shape: Sequence[TensorVariable]) -> TensorVariable:
    """Return zeros of a symbolic shape, which is inferred so that it needs no random draw."""
    graph = FunctionGraph(outputs=list(shape), features=[ShapeFeature()], copy_inputs=False)
    infer_shape_db.default_query.rewrite(graph)
    return pt.zeros(list(graph.outputs))
