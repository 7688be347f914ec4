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
from pccmodels._tensors import Tensor, TensorLike, any_symbolic, as_float, namespace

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
        values = [xp.as_tensor_variable(value) for value in values]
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
