"""Ops that split a vector into parts, and join the parts again.

A vine reads its parameters through the model's named vectors, so that `pm.do` and the model's
graph diagram see them. Where the parts are joined unchanged, a rewrite removes both ops, so that
neither they nor their gradients have to be compiled.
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
        """Return the result of the indexing, without the wrapping op."""
        raise NotImplementedError

    @classmethod
    def of(cls, positions: _Positions, *inputs: TensorVariable) -> TensorVariable:
        """Apply the op to the inputs."""
        placeholders = [value.type() for value in inputs]
        return cls(placeholders, [cls.unwrapped(positions, *placeholders)], positions=positions)(
            *inputs
        )

    def infer_shape(self, *arguments: Any) -> list[tuple[int]]:
        return [(len(self.positions),)]  # PyTensor is slow to infer it from the graph.


class Take(Indexing):
    """The entries of a vector at the positions."""

    @staticmethod
    def unwrapped(positions: _Positions, *inputs: TensorVariable) -> TensorVariable:
        [vector] = inputs
        return vector[list(positions)]


class Join(Indexing):
    """The vector whose entries at the positions are those of the concatenated parts."""

    @staticmethod
    def unwrapped(positions: _Positions, *inputs: TensorVariable) -> TensorVariable:
        return pt.concatenate(inputs)[np.argsort(positions)]


@register_canonicalize
@node_rewriter([Join])
def _cancel_take_and_join(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    takes = [part.owner for part in node.inputs]
    if not all(take and isinstance(take.op, Take) for take in takes):
        return None
    whole, *others = {take.inputs[0] for take in takes}
    positions = tuple(k for take in takes for k in take.op.positions)
    is_unchanged = positions == node.op.positions and whole.type.shape == (len(positions),)
    return [whole] if is_unchanged and not others else None
