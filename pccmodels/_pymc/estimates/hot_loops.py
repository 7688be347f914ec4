"""Compile the nodes of an interpreted graph that turn out to be slow.

Most nodes are one call to NumPy. A `scan`, or a function that NumPy lacks, is a loop in Python,
and one such node compiles far sooner than the whole graph would. The work is counted and not
timed, so that the same call always gives the same digits.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pytensor
from pytensor import scalar
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import graph_rewriter
from pytensor.scalar.loop import ScalarLoop
from pytensor.scan.op import Scan
from pytensor.tensor.elemwise import Elemwise

# Work is counted in scalar operations of Python, which take about a microsecond each.
_WORK_OF_COMPILING = 500_000
_WORK_OF_COMPILING_A_NODE = 100_000
_WORK_OF_A_STEP = 30
_WORK_OF_A_NODE = 10
_TYPICAL_ITERATIONS = 20  # Of the series for the derivatives of the gamma and beta CDFs.


def _is_a_python_loop(op: Op) -> bool:
    if not isinstance(op, Elemwise):
        return isinstance(op, Scan)
    is_cheap = isinstance(op.scalar_op, scalar.Cast | scalar.Identity | scalar.Second)
    return not is_cheap and not getattr(op.scalar_op, "nfunc_spec", None)


def _work(op: Scan | Elemwise, inputs: Sequence[np.ndarray]) -> int:
    """Estimate the work of interpreting a loop once."""
    if isinstance(op, Scan):
        steps = int(inputs[0])
        return steps * (_WORK_OF_A_STEP + len(op.fgraph.apply_nodes) * _WORK_OF_A_NODE)
    entries = max(map(np.size, inputs))
    if isinstance(op.scalar_op, ScalarLoop):
        return entries * len(op.scalar_op.fgraph.apply_nodes) * _TYPICAL_ITERATIONS
    return entries


def _work_of_compiling(op: Scan | Elemwise) -> int:
    """Estimate the work of compiling a loop, which for a `scan` grows with its step."""
    nodes = len(op.fgraph.apply_nodes) if isinstance(op, Scan) else 0
    return _WORK_OF_COMPILING + nodes * _WORK_OF_COMPILING_A_NODE


def _modes(op: Scan | Elemwise) -> list[Mode | str]:
    """List the back ends to try. C compiles sooner than Numba, but has no loop for a `scan`."""
    has_c = isinstance(op, Elemwise) and bool(pytensor.config.cxx)
    return [Mode("c", None), "NUMBA"] if has_c else ["NUMBA"]


def _compiled(node: Apply, inputs: Sequence[np.ndarray]) -> Callable[..., list[Any]] | None:
    """Compile a node and try it on these inputs. Return None if no back end can run it."""
    for mode in _modes(node.op):
        # The user chose no back end, so its warnings and errors would only confuse. After a failure
        # the interpreter gives the result, or raises the real error.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            function = pytensor.function(node.inputs, node.outputs, mode, on_unused_input="ignore")
            function(*inputs)
            return function
    return None


class HotLoop(Op):
    """Interprets a node until the work done matches the cost of compiling, and then compiles it."""

    def __init__(self, node: Apply) -> None:
        placeholders = [variable.type() for variable in node.inputs]
        self._node = Apply(node.op, placeholders, [variable.type() for variable in node.outputs])
        self._node.op.prepare_node(self._node, None, None, "py")
        self._work_left = _work_of_compiling(node.op)
        self.compiled: Callable[..., list[Any]] | None = None

    def make_node(self, *inputs: Variable) -> Apply:
        return Apply(self, inputs, [variable.type() for variable in self._node.outputs])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: list[list[Any]]) -> None:
        if self._work_left > 0:
            self._work_left -= _work(self._node.op, inputs)
            if self._work_left <= 0:
                self.compiled = _compiled(self._node, inputs)
        if self.compiled is None:
            self._node.op.perform(self._node, inputs, storage)
            return
        for output, result in zip(storage, self.compiled(*inputs), strict=True):
            output[0] = result


@graph_rewriter
def watch_loops(fgraph: FunctionGraph) -> None:
    """Replace each node that is a loop in Python by a `HotLoop`."""
    for node in fgraph.toposort():
        if _is_a_python_loop(node.op):
            watched = HotLoop(node).make_node(*node.inputs)
            fgraph.replace_all(list(zip(node.outputs, watched.outputs, strict=True)))
