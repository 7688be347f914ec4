"""Edit PyTensor graphs without copying a model's random variables, which PyMC knows by identity."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.traversal import toposort
from pytensor.tensor.basic import infer_shape_db
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.rewriting.shape import ShapeFeature

from pccmodels._tensors import Tensor, is_symbolic


def is_distribution(value: Any) -> bool:
    """Tell whether a value is a PyMC random variable."""
    return is_symbolic(value) and isinstance(
        getattr(value.owner, "op", None), RandomVariable | SymbolicRandomVariable
    )


def components(rv: Tensor) -> list[Tensor]:
    """List the distributions that one is made of, as a mixture is."""
    composite = isinstance(rv.owner.op, SymbolicRandomVariable)
    return [x for x in rv.owner.inputs if composite and is_distribution(x) and x.name is None]


def substitute(outputs: Sequence[Tensor], known: Mapping[Tensor, Tensor]) -> list[Tensor]:
    """Replace variables. Unlike `clone_replace`, it leaves the replacements' own graphs alone."""
    memo = dict(known)
    for node in toposort(outputs, blockers=known):
        if any(value in memo for value in node.inputs):
            new = node.clone_with_new_inputs([memo.get(x, x) for x in node.inputs], strict=False)
            for old, output in zip(node.outputs, new.outputs, strict=True):
                memo.setdefault(old, output)
    return [memo.get(output, output) for output in outputs]


def detach(rv: Tensor, cut: Callable[[Tensor], Tensor] = lambda value: value.type()) -> Tensor:
    """Copy a distribution, with what `cut` gives in place of each symbolic parameter."""
    # A node made anew would lose the static shape that it had read from its size.
    node, parts = rv.owner.clone(), components(rv)
    for k, value in enumerate(node.inputs):
        if isinstance(value, pt.TensorVariable) and not isinstance(value, Constant):
            node.inputs[k] = detach(value, cut) if value in parts else cut(value)
    return node.outputs[rv.index]


def entries(vector: Tensor, positions: Sequence[int]) -> list[Tensor]:
    """Give `vector[k]` for each position, copying one node: indexing is slow for hundreds."""
    first = vector[max(positions)].owner
    nodes, index = [first.clone() for _ in positions], first.inputs[1]
    for node, k in zip(nodes, positions, strict=True):
        node.inputs[1] = type(index)(index.type, k)
    return [node.outputs[0] for node in nodes]


def zeros(shape: Sequence[Tensor]) -> Tensor:
    """Make an array of a symbolic shape, worked out so that it needs no random draw."""
    graph = FunctionGraph(outputs=list(shape), features=[ShapeFeature()], copy_inputs=False)
    infer_shape_db.default_query.rewrite(graph)
    return pt.zeros(list(graph.outputs))
