"""A network as PyTensor ops, with first and second derivatives."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import graph_rewriter, in2out, node_rewriter
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from pccmodels._kernels import program
from pccmodels._kernels.machine import Program
from pccmodels._kernels.network import Network
from pccmodels._kernels.ops.numba_link import numba_callback, numba_function
from pccmodels._kernels.routine import Routine
from pccmodels._tensors import TensorLike, TensorVariable

_Variables = Sequence[TensorVariable]
_Runnable = Callable[..., list[np.ndarray]]


def _connected(variable: Variable) -> bool:
    return not isinstance(variable.type, DisconnectedType)


class NetworkOp(Op):
    """An op that returns a matrix of results, then an array shaped like each `wanted` input.

    The inputs begin with the network's: the shared vector, and then the data matrices.
    """

    __props__: tuple[str, ...] = ("network", "wanted", "moving")

    def __init__(
        self, network: Network | Routine, wanted: Sequence[int] = (), moving: Sequence[int] = ()
    ) -> None:
        self.network = network
        self.wanted = tuple(wanted)
        self.moving = tuple(moving)

    def __str__(self) -> str:
        return f"Vine{type(self).__name__}"

    @property
    def _width(self) -> int:
        return 1 if isinstance(self.network, Routine) else len(self.network.results)

    def program(self) -> _Runnable:
        raise NotImplementedError

    def make_node(self, *inputs: TensorLike) -> Apply:
        tensors = [pt.as_tensor_variable(value).astype("float64") for value in inputs]
        rows = tensors[1].type.shape[0]
        results = pt.tensor(dtype="float64", shape=(rows, self._width))
        return Apply(self, tensors, [results, *(tensors[k].type() for k in self.wanted)])

    def perform(
        self, node: Apply, inputs: Sequence[np.ndarray], storage: list[list[object]]
    ) -> None:
        for cell, value in zip(storage, self.program()(*inputs), strict=True):
            cell[0] = value

    def infer_shape(self, *arguments: Any) -> list[Any]:
        shapes = arguments[-1]  # PyTensor 2 passes the function graph first, and 3 does not.
        rows = shapes[1][0]
        return [(rows, self._width), *(shapes[k] for k in self.wanted)]

    def pullback(
        self, inputs: _Variables, outputs: _Variables, cotangents: _Variables
    ) -> _Variables:
        message = "pccmodels gives derivatives up to the second."
        return [grad_not_implemented(self, k, value, message) for k, value in enumerate(inputs)]

    if not hasattr(Op, "pullback"):  # Its name in PyTensor 2.

        def L_op(
            self, inputs: _Variables, outputs: _Variables, cotangents: _Variables
        ) -> _Variables:
            return self.pullback(inputs, outputs, cotangents)


class Evaluate(NetworkOp):
    """The results of a network."""

    def program(self) -> _Runnable:
        if isinstance(self.network, Routine):
            return self.network.value
        return program.value(self.network)

    def pullback(
        self, inputs: _Variables, outputs: _Variables, cotangents: _Variables
    ) -> _Variables:
        return _gradients(self.network, inputs, weights=cotangents[0])


class Pullback(NetworkOp):
    """The results, and the gradients of their weighted sum. The weights are the last input."""

    def program(self) -> _Runnable:
        if isinstance(self.network, Routine):
            return partial(self.network.pullback, self.wanted)
        return program.pullback(self.network, self.wanted)

    def pullback(
        self, inputs: _Variables, outputs: _Variables, cotangents: _Variables
    ) -> _Variables:
        arguments = inputs[:-1]
        of_results, *of_gradients = cotangents
        directions = {
            position: cotangent
            for position, cotangent in zip(self.wanted, of_gradients, strict=True)
            if _connected(cotangent)
        }
        gradients = [pt.zeros_like(value) for value in inputs]
        if directions:
            op = SecondOrder(self.network, wanted=range(len(arguments)), moving=list(directions))
            in_weights, *in_arguments = op.make_node(*inputs, *directions.values()).outputs
            gradients = [*in_arguments, in_weights]
        if _connected(of_results):
            for k, part in enumerate(_gradients(self.network, arguments, weights=of_results)):
                gradients[k] = gradients[k] + part
        return gradients


class SecondOrder(NetworkOp):
    """The directional derivative of `Pullback`. The directions come after that op's inputs."""

    def program(self) -> _Runnable:
        if isinstance(self.network, Routine):
            return partial(self.network.second_order, self.moving, self.wanted)
        return program.second_order(self.network, self.moving, self.wanted)


def _gradients(
    network: Network | Routine, inputs: _Variables, weights: TensorVariable
) -> _Variables:
    """Differentiate the weighted sum of a network's results in each input."""
    op = Pullback(network, wanted=range(len(inputs)))
    _, *gradients = op.make_node(*inputs, weights).outputs
    return gradients


@node_rewriter([Pullback, SecondOrder])
def _drop_unused_gradients(fgraph: FunctionGraph, node: Apply) -> dict[Variable, Variable] | None:
    """Stop computing derivatives that nothing reads, such as those in observed data."""
    op = node.op
    results, *gradients = node.outputs
    used = {
        position: gradient
        for position, gradient in zip(op.wanted, gradients, strict=True)
        if fgraph.clients[gradient]
    }
    if len(used) == len(op.wanted):
        return None
    lighter = type(op)(op.network, wanted=list(used), moving=op.moving).make_node(*node.inputs)
    pairs = zip([results, *used.values()], lighter.outputs, strict=True)
    return {old: new for old, new in pairs if fgraph.clients[old]}


@node_rewriter([Evaluate])
def _share_forward_sweep(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    """Reuse the results that `Pullback` computes, unless its weights depend on those results."""
    for client, _ in fgraph.clients[node.inputs[1]]:
        if (
            isinstance(client.op, Pullback)
            and client.op.network == node.op.network
            and client.inputs[:-1] == node.inputs
            and node.outputs[0] not in ancestors(client.inputs[-1:])
        ):
            return client.outputs[:1]
    return None


NETWORK_REWRITES = (_drop_unused_gradients, _share_forward_sweep)

# Position 48.7 is after the last algebraic rewrites and before ops are made to work in place.
for _rewrite in NETWORK_REWRITES:
    optdb.register(
        f"pccmodels{_rewrite.__name__}", in2out(_rewrite), "fast_run", "fast_compile", position=48.7
    )


@graph_rewriter
def _load_jax_link(fgraph: FunctionGraph) -> None:
    """Register the ops with JAX whenever a graph is compiled for that back end.

    JAX is optional, and slow to import. Checking the graph's nodes first would miss an op inside a
    `Blockwise` or a `scan`.
    """
    if importlib.util.find_spec("jax"):
        importlib.import_module("pccmodels._kernels.ops.jax_link")


optdb.register("pccmodels_load_jax_link", _load_jax_link, "jax", position=48.7)


@register_funcify_and_cache_key(NetworkOp)
def _to_numba(op: NetworkOp, node: Apply, **kwargs: object) -> tuple[Callable[..., Any], str]:
    runnable = op.program()
    if isinstance(runnable, Program):
        return numba_function(runnable)
    return numba_callback(runnable, len(node.inputs), [output.ndim for output in node.outputs])
