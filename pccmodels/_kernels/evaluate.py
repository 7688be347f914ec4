"""Apply a network to NumPy arrays or to PyTensor variables, whichever it is given."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from pccmodels._kernels import program
from pccmodels._kernels.jit import Formula
from pccmodels._kernels.network import Network, NetworkBuilder
from pccmodels._tensors import Tensor, any_symbolic, as_float, namespace


def evaluate(network: Network, *inputs: Tensor) -> Tensor:
    """Compute a network's results, a column each."""
    if any_symbolic(inputs):
        from pccmodels._kernels.ops import Evaluate

        return Evaluate(network)(*inputs)
    return program.value(network)(*inputs)[0]


Circuit = Callable[..., Sequence[Sequence[int]]]
"""Takes a builder, settings and the arguments' wires; adds stages and returns the results."""


@lru_cache(1024)
def _network(circuit: Circuit, settings: tuple[Any, ...], by_row: tuple[bool, ...]) -> Network:
    builder = NetworkBuilder(by_row.count(False), by_row.count(True))
    sources = [iter(wires) for wires in builder.inputs]
    return builder.finish(circuit(builder, *settings, *(next(sources[flag]) for flag in by_row)))


def elementwise(
    circuit: Circuit,
    settings: tuple[Any, ...],
    arguments: Sequence[Tensor],
    parameters: Sequence[Tensor] = (),
) -> list[Tensor]:
    """Apply a circuit with broadcasting. What depends on scalar `parameters` alone is done once."""
    values = [as_float(value) for value in (*arguments, *parameters)]
    xp = namespace(*values)
    if xp is not np:
        values = [xp.as_tensor_variable(value) for value in values]
    by_row = tuple(k < len(arguments) or value.ndim > 0 for k, value in enumerate(values))
    columns = xp.broadcast_arrays(*(v for v, flag in zip(values, by_row, strict=True) if flag))
    scalars = [value for value, flag in zip(values, by_row, strict=True) if not flag]
    shared = xp.stack(scalars) if scalars else np.empty(0)
    network = _network(circuit, settings, by_row)
    results = evaluate(network, shared, xp.stack([column.ravel() for column in columns]).T)
    shaped = [results[:, k].reshape(columns[0].shape) for k in range(len(network.results))]
    if xp is np:
        return [result[()] for result in shaped]
    return [xp.specify_shape(r, columns[0].type.shape) if r.ndim else r for r in shaped]


def _one_stage(
    builder: NetworkBuilder, formula: Formula, count: int, *wires: int
) -> list[list[int]]:
    return [[wire] for wire in builder.add(formula, wires, outputs=count)]


def apply(
    formula: Formula, arguments: Sequence[Tensor], parameters: Sequence[Tensor] = (), count: int = 1
) -> list[Tensor]:
    """Apply one formula of `count` results, as `elementwise` does."""
    return elementwise(_one_stage, (formula, count), arguments, parameters)
