"""The rewrites for a graph that is to run in Python."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce

import pytensor.tensor as pt
from pytensor import scalar
from pytensor.compile.mode import Mode
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import (
    MergeOptimizer,
    SequentialGraphRewriter,
    in2out,
    node_rewriter,
)
from pytensor.graph.traversal import applys_between
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Sum
from pytensor.tensor.shape import Reshape, SpecifyShape
from pytensor.tensor.subtensor import IncSubtensor, Subtensor

from pccmodels._kernels.ops.full_hessian import Hessian
from pccmodels._kernels.ops.pytensor_ops import NETWORK_REWRITES, NetworkOp
from pccmodels._pymc.distributions.parts import Indexing
from pccmodels._pymc.estimates.hot_loops import watch_loops

_OF_NO_USE = ("fusion", "inplace", "cxx_only", "BlasOpt", "numba", "scan")
_AFTER_ALL_OTHERS = 101
_PLAIN_OPS = (
    *(NetworkOp, Hessian, Indexing, ViewOp, Sum),
    *(DimShuffle, Reshape, SpecifyShape, Subtensor, IncSubtensor),
)
_PLAIN_ARITHMETIC = (
    *(scalar.Add, scalar.Sub, scalar.Neg, scalar.Mul),
    *(scalar.Sigmoid, scalar.Second, scalar.Identity),
)


def _is_plain(node: Apply) -> bool:
    if any(None in output.type.shape for output in node.outputs if hasattr(output.type, "shape")):
        return False
    if isinstance(node.op, Elemwise):
        return isinstance(node.op.scalar_op, _PLAIN_ARITHMETIC)
    return isinstance(node.op, _PLAIN_OPS)


@node_rewriter([Elemwise])
def _two_terms_at_a_time(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    """Split a long sum or product, which PyTensor 2 would compute an entry at a time."""
    if not isinstance(node.op.scalar_op, scalar.Add | scalar.Mul) or len(node.inputs) < 3:
        return None
    [whole] = node.outputs
    first, *others = node.inputs
    return [reduce(node.op, others, first.astype(whole.dtype))]


@node_rewriter([Elemwise])
def _fill_known_shape(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    """Replace a `fill` by an `alloc`, so that no array is computed only for its shape."""
    if not isinstance(node.op.scalar_op, scalar.Second):
        return None
    return [pt.alloc(node.inputs[1], *node.outputs[0].type.shape)]


@node_rewriter([Indexing])
def _unwrap(fgraph: FunctionGraph, node: Apply) -> list[Variable]:
    return [node.op.unwrapped(node.op.positions, *node.inputs)]


@cache
def _lightly() -> Mode:
    steps = (_unwrap, _fill_known_shape, _two_terms_at_a_time)
    networks = map(in2out, NETWORK_REWRITES)
    return Mode("py", SequentialGraphRewriter(in2out(*steps), MergeOptimizer(), *networks))


def _fully(check_bounds: bool) -> Mode:
    for_checks = (
        "local_check_parameter_to_ninf_switch" if check_bounds else "local_remove_check_parameter"
    )
    chosen = Mode("py", "fast_run").excluding(*_OF_NO_USE).including(for_checks)
    return chosen.register(
        (in2out(_two_terms_at_a_time), _AFTER_ALL_OTHERS), (watch_loops, _AFTER_ALL_OTHERS + 1)
    )


def mode_for(outputs: Sequence[Variable], check_bounds: bool) -> Mode:
    """Return the mode whose rewrites suit a graph. `check_bounds` is as in `pm.Model`.

    Most graphs need PyTensor's algebraic rewrites for numerical stability. A graph that only passes
    numbers to and from our kernels, as under `priors`, does not, and those rewrites would take
    longer than the search.
    """
    is_plain = all(map(_is_plain, applys_between([], outputs)))
    return _lightly() if is_plain else _fully(check_bounds)
