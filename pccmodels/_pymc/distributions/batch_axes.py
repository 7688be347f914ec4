"""The axes of a vine variable's inputs that run over its rows.

As in a generalised ufunc, an input has *batch* axes, which broadcast against the variable's, and
then *core* axes, of which each row reads the whole.
"""

from __future__ import annotations

from collections.abc import Iterator

import pymc as pm
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.traversal import applys_between
from pytensor.tensor.elemwise import Elemwise

from pccmodels._pymc import internals
from pccmodels._pymc.distributions.blueprint import Blueprint, Traced
from pccmodels._pymc.graphs import components
from pccmodels._pymc.margins.reading import parameters_of, untruncated
from pccmodels._tensors import TensorVariable

_Uses = Iterator[tuple[TensorVariable, int]]
"""Variables, each with the number of its core axes."""


def _in_margin(rv: TensorVariable, stacked: int = 0) -> _Uses:
    """Yield a distribution's parameters. Its last `stacked` axes hold a mixture's components."""
    op = rv.owner.op
    if internals.is_mixture(op):
        _rng, weights, *parts = rv.owner.inputs
        yield weights, stacked + 1
        for part in parts:
            yield from _in_margin(part, stacked + (len(parts) == 1))
    elif isinstance(op, pm.Censored | TruncatedRV):
        *_, lower, upper = rv.owner.inputs
        yield from ((lower, stacked), (upper, stacked))
        [rest] = components(rv) if isinstance(op, pm.Censored) else [untruncated(rv)]
        yield from _in_margin(rest, stacked)
    elif op.ndims_params is not None:
        for parameter, core in zip(parameters_of(rv), op.ndims_params, strict=False):
            yield parameter, stacked + core


def _in_function(traced: Traced) -> _Uses:
    """Yield what a function-valued parameter reads. Only elementwise ops keep rows separate."""
    nodes = list(applys_between([], [traced.output]))
    is_elementwise = all(isinstance(node.op, Elemwise) for node in nodes)
    for variable in traced.reads:
        yield variable, 0 if is_elementwise else variable.ndim


def _in_blueprint(blueprint: Blueprint) -> _Uses:
    yield blueprint.shared, 1
    if blueprint.matrix is not None:
        yield blueprint.matrix, 1
    for value in blueprint.varying:
        yield from _in_function(value) if isinstance(value, Traced) else [(value, 0)]
    for rv in blueprint.margins:
        yield from _in_margin(rv)


def core_ndims(blueprint: Blueprint) -> list[int]:
    """Count each input's core axes. If its use is not known, all its axes are core."""
    found: dict[TensorVariable, int] = {}
    for variable, core in _in_blueprint(blueprint):
        found[variable] = max(core, found.get(variable, 0))
    return [
        min(found.get(placeholder, placeholder.ndim), placeholder.ndim)
        for placeholder in blueprint.placeholders
    ]


def signature(blueprint: Blueprint) -> str:
    """Return the op's extended signature."""
    cores = []
    for k, count in enumerate(core_ndims(blueprint)):
        axes = ",".join(f"a{k}_{axis}" for axis in range(count))
        cores.append(f"({axes})")
    return f"[rng],[size],{','.join(cores)}->[rng],(d)"
