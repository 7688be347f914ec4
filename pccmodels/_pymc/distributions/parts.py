"""Take parts of a vector, and put them back.

A vine reads its parameters through the model's named vectors, so that `pm.do` and the model's
picture know of those. Wherever the parts come back as they were, a rewrite leaves the detour out,
and neither it nor its gradient has to be compiled.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.tensor.rewriting.basic import register_canonicalize

from pccmodels._tensors import TensorVariable


class Indexing(OpFromGraph):
    """Plain indexing, wrapped so that no other rewrite changes its form before ours sees it."""

    def __init__(self, *args: Any, positions: Sequence[int], **kwargs: Any) -> None:
        self.positions = tuple(positions)
        super().__init__(*args, inline=True, **kwargs)

    @staticmethod
    def unwrapped(positions: Sequence[int], *inputs: TensorVariable) -> TensorVariable:
        """Give the indexing itself."""
        raise NotImplementedError

    @classmethod
    def of(cls, positions: Sequence[int], *inputs: TensorVariable) -> TensorVariable:
        """Apply it."""
        blanks = [value.type() for value in inputs]
        return cls(blanks, [cls.unwrapped(positions, *blanks)], positions=positions)(*inputs)

    def infer_shape(self, *arguments: Any) -> list[tuple[int | None, ...]]:
        return [self.output_types[0].shape]  # It is static, and slow to work out from the graph.


class Take(Indexing):
    """Gives a vector's entries at the positions."""

    @staticmethod
    def unwrapped(positions: Sequence[int], *inputs: TensorVariable) -> TensorVariable:
        [vector] = inputs
        return vector[list(positions)]


class Put(Indexing):
    """Gives a vector with a part put at the positions."""

    @staticmethod
    def unwrapped(positions: Sequence[int], *inputs: TensorVariable) -> TensorVariable:
        vector, part = inputs
        return pt.set_subtensor(vector[list(positions)], part)


@register_canonicalize
@node_rewriter([Put])
def _skip_putting_back(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    vector, part = node.inputs
    taking = part.owner
    if taking is None or not isinstance(taking.op, Take):
        return None
    is_unchanged = taking.inputs[0] is vector and taking.op.positions == node.op.positions
    return [vector] if is_unchanged else None
