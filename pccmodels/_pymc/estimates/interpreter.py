"""Run a graph in Python.

The time of a search goes to our kernels and to NumPy, so compiling the graph around them to C or
to Numba would cost more than the whole search.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import pytensor
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.replace import clone_replace

from pccmodels._pymc.estimates.rewriting import mode_for
from pccmodels._pymc.graphs import Compiled, without_warnings

_Variables: TypeAlias = Sequence[Variable]

_NO_REWRITES = Mode("py", None)


def _function(inputs: _Variables, outputs: _Variables, mode: Mode) -> Any:
    return pytensor.function(list(inputs), list(outputs), mode, on_unused_input="ignore")


def interpreted(inputs: _Variables, outputs: _Variables, check_bounds: bool) -> Compiled:
    """Return a Python function for a deterministic graph. `check_bounds` is as in `pm.Model`."""
    return without_warnings(_function(inputs, outputs, mode_for(outputs, check_bounds)))


def curried(inputs: _Variables, outputs: _Variables, check_bounds: bool) -> Callable[..., Compiled]:
    """Return a curried `interpreted` function, which takes the last input in a second call.

    The first call computes everything that does not depend on the last input.
    """
    graph = _function(inputs, outputs, mode_for(outputs, check_bounds)).maker.fgraph
    *first_inputs, last = graph.inputs[: len(inputs)]
    later = {last}
    read: list[Variable] = []
    for node in graph.toposort():
        if not later.isdisjoint(node.inputs):
            later.update(node.outputs)
            read += node.inputs
    needed = dict.fromkeys([*read, *graph.outputs])
    intermediates = [v for v in needed if v not in later and not isinstance(v, Constant)]
    placeholders = [variable.type() for variable in intermediates]
    rest = clone_replace(graph.outputs, dict(zip(intermediates, placeholders, strict=True)))
    first = without_warnings(_function(first_inputs, intermediates, _NO_REWRITES))
    second = without_warnings(_function([*placeholders, last], rest, _NO_REWRITES))
    return lambda *arguments: partial(second, *first(*arguments))
