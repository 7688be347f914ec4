"""Compute many Hessian-vector products at one point from a network's full Hessian.

PyTensor builds a Hessian a row at a time, and each row would repeat all of a network's sweeps.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors

from pccmodels._kernels import program
from pccmodels._kernels.network import SHARED, Network
from pccmodels._kernels.ops.pytensor_ops import SecondOrder

_PARAMETERS_PER_PRODUCT = 8  # A full Hessian costs about one product per this many parameters.


class Hessian(Op):
    """The Hessian in the shared vector, from the inputs of `Pullback`. It runs in Python only."""

    __props__ = ("network",)

    def __init__(self, network: Network) -> None:
        self.network = network

    def make_node(self, *inputs: Variable) -> Apply:
        size = self.network.sizes[SHARED]
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=(size, size))])

    def perform(
        self, node: Apply, inputs: Sequence[np.ndarray], storage: list[list[object]]
    ) -> None:
        storage[0][0] = program.hessian(self.network)(*inputs).hessian


def full_hessian_replacements(output: Variable, directions: float) -> dict[Variable, Variable]:
    """Return graph replacements that compute Hessian-vector products from the full Hessian.

    A product is replaced only if that is cheaper when `directions` products share one Hessian.
    """
    used = set(ancestors([output]))
    replacements = {}
    for node in {variable.owner for variable in used if variable.owner}:
        op = node.op
        if not (isinstance(op, SecondOrder) and isinstance(op.network, Network)):
            continue
        in_shared = node.outputs[1 + SHARED]
        is_all_shared = op.moving == (SHARED,) and used.intersection(node.outputs) == {in_shared}
        if is_all_shared and op.network.sizes[SHARED] <= _PARAMETERS_PER_PRODUCT * directions:
            *point, direction = node.inputs
            replacements[in_shared] = (Hessian(op.network)(*point) * direction).sum(axis=1)
    return replacements
