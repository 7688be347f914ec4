"""Take a vector apart, and join the parts again.

A vine reads its parameters through the model's named vectors, so that `pm.do` and the model's
picture know of those. Wherever the parts come back as they were, a rewrite leaves the detour out,
and neither it nor its gradient has to be compiled.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.tensor.rewriting.basic import register_canonicalize

from pccmodels._tensors import TensorVariable

_Positions: TypeAlias = tuple[int, ...]


class Indexing(OpFromGraph):
    """Plain indexing, wrapped so that no other rewrite changes its form before ours sees it."""

    def __init__(self, *args: Any, positions: _Positions, **kwargs: Any) -> None:
        self.positions = positions
        super().__init__(*args, inline=True, **kwargs)

    @staticmethod
    def unwrapped(positions: _Positions, *inputs: TensorVariable) -> TensorVariable:
        """Give the indexing itself."""
        raise NotImplementedError

    @classmethod
    def of(cls, positions: _Positions, *inputs: TensorVariable) -> TensorVariable:
        """Apply it."""
        blanks = [value.type() for value in inputs]
        return cls(blanks, [cls.unwrapped(positions, *blanks)], positions=positions)(*inputs)

    def infer_shape(self, *arguments: Any) -> list[tuple[int]]:
        return [(len(self.positions),)]  # PyTensor is slow to work it out from the graph.


class Take(Indexing):
    """Gives a vector's entries at the positions."""

    @staticmethod
    def unwrapped(positions: _Positions, *inputs: TensorVariable) -> TensorVariable:
        [vector] = inputs
        return vector[list(positions)]


class Join(Indexing):
    """Gives the vector whose entries at the positions are those of the parts, end to end."""

    @staticmethod
    def unwrapped(positions: _Positions, *inputs: TensorVariable) -> TensorVariable:
        return pt.concatenate(inputs)[np.argsort(positions)]


@register_canonicalize
@node_rewriter([Join])
def _skip_the_detour(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    takings = [part.owner for part in node.inputs]
    if not all(taking and isinstance(taking.op, Take) for taking in takings):
        return None
    whole, *others = {taking.inputs[0] for taking in takings}
    positions = tuple(k for taking in takings for k in taking.op.positions)
    is_unchanged = positions == node.op.positions and whole.type.shape == (len(positions),)
    return [whole] if is_unchanged and not others else None
