"""Evaluate a network and its derivatives, on NumPy arrays or PyTensor variables."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, partial
from typing import TypeAlias, overload

import numpy as np

from pccmodels._kernels import program
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import DATA, SHARED, Network, NetworkBuilder, Perturbation
from pccmodels._tensors import Tensor, TensorLike, TensorVariable, any_symbolic, as_float, namespace

_MOST_COLUMNS = 128  # A longer last axis is more likely to run over the rows.

Circuit: TypeAlias = Callable[..., Sequence[Sequence[int]]]
"""A function of a builder, settings and input wires that adds stages and returns the results."""


@overload
def evaluate(network: Network, *inputs: np.ndarray) -> np.ndarray: ...
@overload
def evaluate(network: Network, *inputs: Tensor) -> Tensor: ...
def evaluate(network: Network, *inputs: Tensor) -> Tensor:
    """Evaluate a network, returning one column per result."""
    arrays = [value for value in inputs if isinstance(value, np.ndarray)]
    if len(arrays) < len(inputs):
        from pccmodels._kernels.ops.pytensor_ops import Evaluate

        return Evaluate(network)(*inputs)
    [results] = program.value(network)(*arrays)
    return results


def with_shared(network: Network, shared: np.ndarray) -> Callable[[np.ndarray], list[np.ndarray]]:
    """Return a low-overhead function that evaluates the network on a matrix, given `shared`."""
    return partial(program.value(network), shared)


def _unit_weights(rows: np.ndarray) -> np.ndarray:
    return np.broadcast_to(1.0, (len(rows), 1))


def row_gradients(network: Network, *inputs: np.ndarray, staged: bool = False) -> np.ndarray:
    """Return the gradient of each row's single result with respect to the shared vector."""
    sweep = program.pullback(network, (SHARED,), by_row=True, staged=staged)
    _, gradients = sweep(*inputs, _unit_weights(inputs[1]))
    return gradients


def data_gradients(network: Network, *inputs: np.ndarray) -> np.ndarray:
    """Return the gradient of each row's single result with respect to that row's data."""
    _, gradients = program.pullback(network, (DATA,))(*inputs, _unit_weights(inputs[1]))
    return gradients


def row_gradient_derivatives(
    network: Network,
    *inputs: np.ndarray,
    rates: np.ndarray,
    moves: Sequence[Perturbation],
) -> list[np.ndarray]:
    """Differentiate the staged `row_gradients` along `rates`, in the columns of each move."""
    sweep = program.row_gradient_derivatives(network, tuple(moves))
    return sweep(*inputs, _unit_weights(inputs[1]), rates, order="F")


def total_derivatives(
    network: Network, *inputs: np.ndarray, weights: np.ndarray | None = None, staged: bool = False
) -> Derivatives:
    """Return the results' weighted sum, with its gradient and Hessian in the shared vector."""
    column = _unit_weights(inputs[1]) if weights is None else weights[:, None]
    results, gradient, hessian = program.hessian(network, staged)(*inputs, column)
    return Derivatives((results * column).sum(), gradient, hessian)


@lru_cache(1024)
def _network(circuit: Circuit, settings: tuple[Hashable, ...], by_row: tuple[bool, ...]) -> Network:
    builder = NetworkBuilder(by_row.count(False), by_row.count(True))
    shared_wires, row_wires = map(iter, builder.inputs)
    wires = [next(row_wires if flag else shared_wires) for flag in by_row]
    return builder.finish(circuit(builder, *settings, *wires))


@lru_cache(256)
def _network_of_columns(
    circuit: Circuit, settings: tuple[Hashable, ...], kinds: tuple[str, ...], width: int
) -> Network:
    """Build a circuit for each column. The vector holds the scalars, then the "column" values."""
    size = kinds.count("scalar") + kinds.count("column") * width
    builder = NetworkBuilder(size, *[width] * kinds.count("cell"))
    shared, *matrices = builder.inputs
    scalars, by_column = shared[: kinds.count("scalar")], shared[kinds.count("scalar") :]
    results = []
    for k in range(width):
        cells = [matrix[k] for matrix in matrices]
        wires = {"scalar": iter(scalars), "column": iter(by_column[k::width]), "cell": iter(cells)}
        results.append(circuit(builder, *settings, *(next(wires[kind]) for kind in kinds)))
    return builder.finish(list(itertools.chain(*zip(*results, strict=True))))


def _kind_of(parameter: TensorVariable) -> str:
    """Return whether a parameter is one number, one for each of a few columns, or one by cell."""
    if not parameter.ndim:
        return "scalar"
    is_by_column = parameter.ndim == 1 and 1 < (parameter.type.shape[0] or 0) <= _MOST_COLUMNS
    return "column" if is_by_column else "cell"


def _column_by_column(
    circuit: Circuit,
    settings: tuple[Hashable, ...],
    values: Sequence[TensorVariable],
    kinds: tuple[str, ...],
) -> list[Tensor]:
    """Apply a circuit to a table, so that a parameter for each column is a scalar to a kernel."""
    xp = namespace(*values)
    described = list(zip(values, kinds, strict=True))
    scalars, by_column, cells = (
        [value for value, own in described if own == kind] for kind in ("scalar", "column", "cell")
    )
    [width] = by_column[0].type.shape
    *tables, like = xp.broadcast_arrays(*cells, by_column[0])
    shared = xp.concatenate([*([xp.stack(scalars)] if scalars else []), *by_column])
    network = _network_of_columns(circuit, settings, kinds, width)
    results = evaluate(network, shared, *(table.reshape((-1, width)) for table in tables))
    starts = range(0, len(network.results), width)
    shaped = (results[:, start : start + width].reshape(like.shape) for start in starts)
    return [xp.specify_shape(result, like.type.shape) for result in shaped]


def elementwise(
    circuit: Circuit,
    settings: tuple[Hashable, ...],
    arguments: Sequence[TensorLike],
    parameters: Sequence[TensorLike] = (),
) -> list[Tensor]:
    """Apply a circuit with broadcasting. Terms in scalar `parameters` alone are computed once."""
    values = [as_float(value) for value in (*arguments, *parameters)]
    symbolic = any_symbolic(values)
    xp = namespace(*values)
    if symbolic:
        tensors: list[TensorVariable] = [xp.as_tensor_variable(value) for value in values]
        kinds = ("cell",) * len(arguments) + tuple(map(_kind_of, tensors[len(arguments) :]))
        if "column" in kinds and tensors[0].ndim > 1:
            return _column_by_column(circuit, settings, tensors, kinds)
        values = list(tensors)
    by_row = tuple(k < len(arguments) or value.ndim > 0 for k, value in enumerate(values))
    scalars = [value for value, flag in zip(values, by_row, strict=True) if not flag]
    columns = xp.broadcast_arrays(*itertools.compress(values, by_row))

    network = _network(circuit, settings, by_row)
    shared = xp.stack(scalars) if scalars else np.empty(0)
    rows = xp.stack([column.ravel() for column in columns]).T
    results = evaluate(network, shared, rows)

    like = columns[0]
    shaped = [results[:, k].reshape(like.shape) for k in range(len(network.results))]
    if not symbolic:
        return [result[()] for result in shaped]
    return [xp.specify_shape(result, like.type.shape) if like.ndim else result for result in shaped]


def _one_stage(
    builder: NetworkBuilder, formula: Formula, count: int, *wires: int
) -> list[list[int]]:
    return [[wire] for wire in builder.add(formula, wires, outputs=count)]


@overload
def apply(
    formula: Formula,
    arguments: Sequence[np.ndarray],
    parameters: Sequence[float] = (),
    count: int = 1,
) -> list[np.ndarray]: ...
@overload
def apply(
    formula: Formula,
    arguments: Sequence[TensorLike],
    parameters: Sequence[TensorLike] = (),
    count: int = 1,
) -> list[Tensor]: ...
def apply(
    formula: Formula,
    arguments: Sequence[TensorLike],
    parameters: Sequence[TensorLike] = (),
    count: int = 1,
) -> Sequence[Tensor]:
    """Apply a formula with `count` results, broadcasting like `elementwise`."""
    return elementwise(_one_stage, (formula, count), arguments, parameters)
