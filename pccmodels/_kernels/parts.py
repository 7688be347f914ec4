"""Split a network whose result is a sum into small ones, as its Hessian is then sparse.

A Hessian takes two sweeps for each parameter. A factor copula has hundreds, of which each term of
its log density reads a few, so the small networks take time in proportion to their number.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pccmodels._kernels.network import SHARED, Network


class Part(NamedTuple):
    """A network, and the `places` of its inputs' entries or columns in those of the whole."""

    network: Network
    places: list[np.ndarray]

    def inputs_among(self, inputs: list[np.ndarray]) -> list[np.ndarray]:
        """Return its inputs, from those of the whole."""
        return [x.T[places].T for x, places in zip(inputs, self.places, strict=True)]


def _restricted(network: Network, terms: list[int], makers: dict[int, int]) -> Part:
    """Return the network of some terms of the result, with only the inputs that they read."""
    needed, pending = set(terms), list(terms)
    while pending:
        wire = pending.pop()
        fresh = set(network.stages[makers[wire]].inputs) - needed if wire in makers else set()
        needed |= fresh
        pending += fresh
    number: dict[int | None, int] = {wire: k for k, wire in enumerate(sorted(needed))}
    stages = tuple(
        replace(
            stage,
            inputs=tuple(number[wire] for wire in stage.inputs),
            outputs=tuple(map(number.get, stage.outputs)),
        )
        for stage in (network.stages[k] for k in sorted({makers[w] for w in needed if w in makers}))
    )
    inputs = map(network.wires, range(len(network.sizes)))
    places = [np.flatnonzero([wire in needed for wire in wires]) for wires in inputs]
    result = tuple(number[wire] for wire in terms)
    return Part(Network(tuple(map(len, places)), stages, (result,)), places)


@lru_cache(64)
def parts_of(network: Network) -> list[Part]:
    """Return networks whose results sum to this one's, less any terms that read no parameter."""
    reads: dict[int, frozenset[int]] = defaultdict(frozenset)
    reads.update({wire: frozenset([wire]) for wire in network.wires(SHARED)})
    makers = {}
    for position, stage in enumerate(network.stages):
        of_stage = frozenset().union(*(reads[wire] for wire in stage.inputs))
        for wire in stage.computed:
            reads[wire], makers[wire] = of_stage, position
    [result] = network.results
    groups: dict[frozenset[int], list[int]] = {}
    for term in sorted((term for term in result if reads[term]), key=lambda t: -len(reads[t])):
        widest = next((group for group in groups if reads[term] <= group), reads[term])
        groups.setdefault(widest, []).append(term)
    return [_restricted(network, sorted(terms), makers) for terms in groups.values()]
