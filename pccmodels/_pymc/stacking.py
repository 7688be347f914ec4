"""Stack graphs that differ only in their leaves as one graph of stacked leaves.

A list such as `[exp(x @ beta[:, k]) for k in range(20)]` becomes `exp(x @ beta)`. PyTensor's time
to differentiate, rewrite and compile a graph grows with its size, which this keeps constant.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.replace import vectorize_graph
from pytensor.tensor.basic import Join, MakeVector
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor, indices_from_subtensor

from pccmodels._tensors import TensorVariable

_Alike: TypeAlias = tuple[TensorVariable, ...]
_FEWEST_SCALARS = 6
_DEEPEST = 100  # Far within Python's limit on recursion.


def _are_one(variables: _Alike) -> bool:
    first, *others = variables
    if isinstance(first, Constant):
        return all(map(first.equals, others))
    return all(other is first for other in others)


def _numbers(variables: _Alike) -> np.ndarray | None:
    """Return the stacked values of constants, and None for any other variables."""
    if not all(isinstance(variable, Constant) for variable in variables):
        return None
    return np.stack([variable.data for variable in variables])


def _kind(variable: TensorVariable) -> Hashable:
    """Return what variables have in common if one application of their op can give them all."""
    node = variable.owner
    if node is None or len(node.outputs) > 1:
        return Constant if isinstance(variable, Constant) else variable
    return node.op, len(node.inputs), variable.dtype


def _is_view(node: Apply) -> bool:
    return type(node.op) is ViewOp  # Its subclasses change the gradient.


def _is_product(node: Apply) -> bool:
    return isinstance(node.op.core_op if isinstance(node.op, Blockwise) else node.op, Dot)


def _by_basic_index(node: Apply, place: int, positions: np.ndarray) -> TensorVariable | None:
    """Index an array once, with the `positions` in place of the node's integer input `place`."""
    array, *numbers = node.inputs
    marker = numbers[place - 1] = numbers[place - 1].type()
    indices = list(indices_from_subtensor(numbers, node.op.idx_list))
    axes = [axis for axis, index in enumerate(indices) if index is marker]
    if not axes:  # The number is the end of a slice.
        return None
    [axis] = axes
    del indices[axis]
    moved = pt.moveaxis(array, axis, 0)
    is_whole = np.array_equal(positions, np.arange(array.type.shape[axis] or 0))
    chosen = moved if is_whole else moved[positions]
    is_needed = any(not isinstance(index, slice) or index != slice(None) for index in indices)
    return chosen[:, *indices] if is_needed else chosen


def _by_advanced_index(node: Apply, place: int, positions: np.ndarray) -> TensorVariable | None:
    """Do as `_by_basic_index` where arrays of integers index every axis, as in `a[group, k]`."""
    array, *indices = node.inputs
    are_integers = all("int" in getattr(index.type, "dtype", "") for index in indices)
    has_slices = any(isinstance(entry, slice) for entry in getattr(node.op, "idx_list", ()))
    if has_slices or not are_integers or len(indices) != array.ndim:
        return None
    indices[place - 1] = pt.constant(positions.reshape(-1, *[1] * node.outputs[0].ndim))
    return array[*indices]


class _Stacker:
    """Stacks variables along a first axis. Variables that are all the same get no such axis."""

    def __init__(self) -> None:
        self._found: dict[tuple[_Alike, bool], TensorVariable | None] = {}

    def stack(self, variables: _Alike, depth: int, *, is_aligned: bool) -> TensorVariable | None:
        """Return the stack; or None if the variables may differ in shape, unless `is_aligned`."""
        if (variables, is_aligned) not in self._found:
            self._found[variables, is_aligned] = self._stack(variables, depth, is_aligned)
        return self._found[variables, is_aligned]

    def _stack(self, variables: _Alike, depth: int, is_aligned: bool) -> TensorVariable | None:
        first = variables[0]
        if _are_one(variables):
            return first
        are_tensors = all(isinstance(variable, pt.TensorVariable) for variable in variables)
        if not are_tensors or len({variable.type.shape for variable in variables}) > 1:
            return None
        if (numbers := _numbers(variables)) is not None:
            return pt.constant(numbers)
        is_aligned = is_aligned or None not in first.type.shape
        by_kind: dict[Hashable, list[int]] = defaultdict(list)
        for place, variable in enumerate(variables):
            by_kind[_kind(variable)].append(place)
        if len(by_kind) > 1:
            return self._kind_by_kind(variables, [*by_kind.values()], depth) if is_aligned else None
        nodes = [variable.owner for variable in variables]
        found = self._through(nodes, depth + 1, is_aligned) if depth < _DEEPEST else None
        return pt.stack(variables) if found is None and is_aligned else found

    def _kind_by_kind(
        self, variables: _Alike, places: Sequence[Sequence[int]], depth: int
    ) -> TensorVariable:
        """Stack variables of several kinds, as when a rewrite has dropped one's factor of 1."""
        if len(variables) < 2 * len(places):
            return pt.stack(variables)
        parts = []
        positions = np.empty(len(variables), int)
        start = 0
        for own in places:
            part = self.stack(tuple(variables[k] for k in own), depth, is_aligned=True)
            assert part is not None
            is_stack = part.ndim > variables[0].ndim
            parts.append(part if is_stack else part[None])
            positions[list(own)] = start + np.arange(len(own)) * is_stack
            start += len(own) if is_stack else 1
        return pt.concatenate(parts)[positions]

    def _through(
        self, nodes: Sequence[Apply], depth: int, is_aligned: bool
    ) -> TensorVariable | None:
        """Apply the nodes' common op once, to their stacked inputs."""
        node = nodes[0]
        by_input = list(zip(*(one.inputs for one in nodes), strict=True))
        differing = [place for place, inputs in enumerate(by_input) if not _are_one(inputs)]
        if isinstance(node.op, Subtensor | AdvancedSubtensor) and any(differing):
            positions = _numbers(by_input[differing[0]]) if len(differing) == 1 else None
            if positions is None or positions.ndim != 1 or positions.dtype.kind not in "iu":
                return None
            index = _by_basic_index if isinstance(node.op, Subtensor) else _by_advanced_index
            return index(node, differing[0], positions.astype("int64"))
        keeps_shape = isinstance(node.op, Elemwise | DimShuffle) or _is_view(node)
        is_listed = isinstance(
            node.op, CAReduce | Subtensor | AdvancedSubtensor | Join | MakeVector
        )
        if not (keeps_shape or is_listed or _is_product(node)):
            return None
        stacks = [
            self.stack(inputs, depth, is_aligned=is_aligned and keeps_shape) for inputs in by_input
        ]
        if any(stack is None for stack in stacks):
            return None
        return _applied(node, stacks)  # type: ignore[arg-type]


def _applied(node: Apply, stacks: Sequence[TensorVariable]) -> TensorVariable | None:
    """Apply a node's op to inputs of which some are stacks, unless that would take a loop."""
    [output] = node.outputs
    described = list(zip(node.inputs, stacks, strict=True))
    stacked = [new for old, new in described if getattr(new, "ndim", 0) > getattr(old, "ndim", 0)]
    if not stacked:
        return output
    if _is_view(node):
        return stacked[0]
    if isinstance(node.op, MakeVector):
        return pt.stack(pt.broadcast_arrays(*stacks), axis=-1)
    # Each input gets a placeholder of its own, since one variable may be two of them.
    inputs = [
        old if isinstance(old, Constant) and old is new else old.type() for old, new in described
    ]
    replacements = {own: new for own, new in zip(inputs, stacks, strict=True) if own is not new}
    result = vectorize_graph(node.op.make_node(*inputs).outputs[0], replacements)
    is_loop = isinstance(result.owner.op, Blockwise) and not _is_product(result.owner)
    return None if is_loop else result


def stacked(variables: Sequence[TensorVariable], core_axes: int = 0) -> TensorVariable:
    """Stack variables of one shape along the axis before their `core_axes`.

    If they are all the same, that axis has length 1, and a scalar stays a scalar.
    """
    first = variables[0]
    found = _Stacker().stack(tuple(variables), depth=0, is_aligned=True)
    stack = pt.stack(variables) if found is None else found
    axis = first.ndim - core_axes
    if stack.ndim == first.ndim:
        return pt.expand_dims(stack, axis) if first.ndim else stack
    shape = (*first.type.shape[:axis], len(variables), *first.type.shape[axis:])
    return pt.specify_shape(pt.moveaxis(stack, 0, axis), shape)


def restacked(vector: TensorVariable) -> TensorVariable:
    """Return a vector, with a smaller graph if it was put together from alike or tied scalars."""
    node = vector.owner
    if node is None or not isinstance(node.op, MakeVector) or len(node.inputs) < _FEWEST_SCALARS:
        return vector
    stack = stacked(node.inputs).astype(vector.dtype)
    return stack if stack.ndim else pt.broadcast_to(stack, (len(node.inputs),))
