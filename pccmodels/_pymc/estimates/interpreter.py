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
from pccmodels._pymc.graphs import Compiled, quietened

_Variables: TypeAlias = Sequence[Variable]

_AS_IT_STANDS = Mode("py", None)


def _function(inputs: _Variables, outputs: _Variables, mode: Mode) -> Any:
    return pytensor.function(list(inputs), list(outputs), mode, on_unused_input="ignore")


def interpreted(inputs: _Variables, outputs: _Variables, check_bounds: bool) -> Compiled:
    """Make a function of a graph that draws nothing. `check_bounds` is as in `pm.Model`."""
    return quietened(_function(inputs, outputs, mode_for(outputs, check_bounds)))


def curried(inputs: _Variables, outputs: _Variables, check_bounds: bool) -> Callable[..., Compiled]:
    """Do as `interpreted`, in two steps: all that does not need the last input, and the rest."""
    graph = _function(inputs, outputs, mode_for(outputs, check_bounds)).maker.fgraph
    *first_inputs, last = graph.inputs[: len(inputs)]
    later = {last}
    read: list[Variable] = []
    for node in graph.toposort():
        if not later.isdisjoint(node.inputs):
            later.update(node.outputs)
            read += node.inputs
    needed = dict.fromkeys([*read, *graph.outputs])
    hfuncs = [v for v in needed if v not in later and not isinstance(v, Constant)]
    blanks = [variable.type() for variable in hfuncs]
    rest = clone_replace(graph.outputs, dict(zip(hfuncs, blanks, strict=True)))
    first = quietened(_function(first_inputs, hfuncs, _AS_IT_STANDS))
    second = quietened(_function([*blanks, last], rest, _AS_IT_STANDS))
    return lambda *arguments: partial(second, *first(*arguments))
