"""The programs that evaluate a network and its derivatives.

One forward sweep leaves each stage's local derivatives in the block's memory. The gradient is a
reverse sweep over them. A Hessian-vector product is a forward sweep of tangents followed by a
reverse sweep, and the Hessian repeats those two for each shared input on the same block.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pccmodels._kernels.assembler import Assembler
from pccmodels._kernels.machine import Program
from pccmodels._kernels.network import DATA, SHARED, Network, Perturbation, Stage
from pccmodels._kernels.sweeps import Adjoints, Sweeps

_PROGRAMS_KEPT = 128


@lru_cache(_PROGRAMS_KEPT)
def value(network: Network) -> Program:
    """Build the program (inputs) -> results."""
    assembler = Assembler()
    sweeps = Sweeps(assembler, network, active=())
    assembler.store_matrix(sweeps.forward(order=0))
    return assembler.finish()


@lru_cache(_PROGRAMS_KEPT)
def pullback(
    network: Network, wanted: tuple[int, ...], by_row: bool = False, staged: bool = False
) -> Program:
    """Build the program (inputs, weights) -> results, then a gradient for each `wanted` input.

    The gradients are of the weighted sum of the results (a vector-Jacobian product). The gradient
    in the shared vector is summed over rows unless `by_row`.
    """
    assembler = Assembler()
    sweeps = Sweeps(assembler, network, active=wanted, staged=staged)
    weights = assembler.load_matrix(len(network.results))

    results = sweeps.forward(order=1)
    assembler.store_matrix(results)

    summed = SHARED in wanted and not by_row
    totals = assembler.totals(network.sizes[SHARED]) if summed else []
    adjoints = sweeps.reverse(sweeps.weigh(results, weights), totals)
    for position in wanted:
        if position != SHARED or by_row:
            assembler.store_matrix([adjoints[wire] for wire in network.wires(position)])
    return assembler.finish()


@lru_cache(_PROGRAMS_KEPT)
def second_order(network: Network, moving: tuple[int, ...], wanted: tuple[int, ...]) -> Program:
    """Build the directional derivative of `pullback` in the `moving` inputs.

    The program takes (inputs, weights, a direction for each moving input).
    """
    assembler = Assembler()
    sweeps = Sweeps(assembler, network, active=[*moving, *wanted], wanted=wanted)
    weights = assembler.load_matrix(len(network.results))
    direction = sweeps.load(moving)

    results = sweeps.forward(order=2)
    adjoints = sweeps.reverse(sweeps.weigh(results, weights))

    push = sweeps.push(direction, to_results=True)
    assembler.body += push.instructions.values()
    assembler.store_matrix(sweeps.weigh(results, sweeps.results(push.tangents)))

    totals = assembler.totals(network.sizes[SHARED]) if SHARED in wanted else []
    changes = Adjoints(assembler, totals)
    pulls = sweeps.pull(adjoints, push.tangents, changes)
    assembler.body += pulls.values()
    for position in wanted:
        if position != SHARED:
            assembler.store_matrix([changes[wire] for wire in network.wires(position)])
    return assembler.finish()


@lru_cache(_PROGRAMS_KEPT)
def row_gradient_derivatives(network: Network, moves: tuple[Perturbation, ...]) -> Program:
    """Build the program (inputs, weights, rates) -> derivatives of the staged row gradients.

    There is one directional derivative per move, with `rates` as the tangents of the move's data
    columns. No column may be in two moves.
    """
    assembler = Assembler()
    sweeps = Sweeps(assembler, network, active=[SHARED, DATA], wanted=[SHARED], staged=True)
    weights = assembler.load_matrix(len(network.results))
    rates = assembler.load_matrix(network.sizes[DATA])
    adjoints = sweeps.reverse(sweeps.weigh(sweeps.forward(order=2), weights))

    seeds = assembler.numbers(len(moves))
    assembler.fill(assembler.before, seeds, 0.0)
    direction = {}
    for move, seed in zip(moves, seeds, strict=True):
        for column in move.columns:
            [tangent] = assembler.columns(1)
            assembler.repeated.append(
                assembler.linear([[rates[column]]], [seed], targets=[tangent])
            )
            direction[network.wires(DATA)[column]] = tangent
    push = sweeps.push(direction, to_results=False)
    changes = Adjoints(assembler)
    pulls = sweeps.pull(adjoints, push.tangents, changes)
    assembler.repeated += [*push.instructions.values(), *pulls.values()]
    for move, seed in zip(moves, seeds, strict=True):
        assembler.repeat(0, len(assembler.repeated), seed=seed, shift=0)
        assembler.store_matrix([changes[wire] for wire in move.wanted])
    return assembler.finish()


class NetworkDerivatives(NamedTuple):
    """A network's results by row, and the derivatives of their total in the shared vector."""

    results: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray


@lru_cache(_PROGRAMS_KEPT)
def hessian(network: Network, staged: bool = False) -> Callable[..., NetworkDerivatives]:
    """Build (inputs, weights) -> the results, and the gradient and Hessian of their weighted sum.

    If `staged`, each input's gradient comes from the results of its own estimation stage, and the
    matrix, the Jacobian of that gradient, is block lower triangular. The shared vector must be
    ordered by estimation stage.
    """
    lower_hessian = _lower_hessian(network, staged)
    size = network.sizes[SHARED]
    stage_of = {wire: stage.estimation_stage for stage in network.stages for wire in stage.inputs}
    estimation_stages = np.array([stage_of.get(k, 0) if staged else 0 for k in range(size)])
    is_mirrored = np.triu(estimation_stages[:, None] == estimation_stages)

    def run(*arrays: np.ndarray) -> NetworkDerivatives:
        results, gradient, columns = lower_hessian(*arrays)
        lower = np.tril(columns.reshape(size, size).T)
        return NetworkDerivatives(results, gradient, hessian=np.where(is_mirrored, lower.T, lower))

    return run


def _lower_hessian(network: Network, staged: bool) -> Program:
    """Build the program (inputs, weights) -> results, gradient, Hessian in column-major order.

    Only the entries on and below the diagonal are complete.
    """
    size = network.sizes[SHARED]
    assembler = Assembler()
    sweeps = Sweeps(assembler, network, active=[SHARED], staged=staged)
    weights = assembler.load_matrix(len(network.results))

    results = sweeps.forward(order=2)
    assembler.store_matrix(results)
    adjoints = sweeps.reverse(sweeps.weigh(results, weights), totals=assembler.totals(size))
    _add_hessian_columns(assembler, sweeps, adjoints, size)
    return assembler.finish()


def _add_hessian_columns(
    assembler: Assembler, sweeps: Sweeps, adjoints: Adjoints, size: int
) -> None:
    """Emit the two sweeps of a Hessian-vector product once; repeat them for each unit vector."""
    seeds = assembler.numbers(size)
    assembler.fill(assembler.before, seeds, 0.0)
    push = sweeps.push(dict(enumerate(seeds)), to_results=False)
    first_column = assembler.totals(size, copies=size)
    pulls = sweeps.pull(adjoints, push.tangents, Adjoints(assembler, first_column))
    assembler.repeated += [*push.instructions.values(), *pulls.values()]

    # A direction needs only the stages from the first that reads its input; symmetry gives the
    # rest. Going from the last direction to the first, the skipped stages' tangents are still zero.
    stage_tangents = [slot for slot in push.tangents.values() if slot.column]
    assembler.fill(assembler.body, stage_tangents, 0.0)
    first_reader = _first_readers(sweeps.active_stages)
    pushed_stages = sorted(push.instructions)
    pulled_stages = sorted(pulls)
    first_stage = len(sweeps.active_stages)
    for k in reversed(range(size)):
        first_stage = min(first_stage, first_reader.get(k, first_stage))
        # The earlier stages' pushes begin the repeated segment, and their pulls end it.
        start = bisect_left(pushed_stages, first_stage)
        stop = len(assembler.repeated) - bisect_left(pulled_stages, first_stage)
        assembler.repeat(start, stop, seed=seeds[k], shift=k * size)


def _first_readers(stages: Sequence[Stage]) -> dict[int, int]:
    """Map each wire to the position of the first stage that reads it."""
    positions: dict[int, int] = {}
    for position, stage in enumerate(stages):
        for wire in stage.inputs:
            positions.setdefault(wire, position)
    return positions
