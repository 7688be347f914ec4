"""How to integrate over one pattern of hidden cells: what has a closed form, and what needs points.

A variable's edges are its conditional density if they form a chain and no other edge depends on it.
Such a *leaf* integrates to 1 if it is missing, and to the probability of a cell if it is censored.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pccmodels._structure.pairing import marginal
from pccmodels._tables.bounds import CENSORED, MISSING
from pccmodels._vine.incomplete.dependencies import Dependencies


class Draw(NamedTuple):
    """A continuous variable that is drawn from the distribution that a chain of edges gives."""

    variable: int
    chain: tuple[int, ...]


class Plan(NamedTuple):
    """One integral: of the product of some `edges`, over the hidden variables that they share.

    Attributes
    ----------
    censored
        The variables that lie in an interval. One that is a leaf is taken as a cell.
    summed
        The discrete variables that go through their values.
    draws
        The other hidden variables, in order.
    """

    edges: tuple[int, ...]
    censored: frozenset[int]
    summed: tuple[int, ...]
    draws: tuple[Draw, ...]

    @property
    def bounded(self) -> frozenset[int]:
        """The variables that enter by their bounds instead of their values."""
        return self.censored.union(self.summed)


def _without_missing_leaves(
    dependencies: Dependencies, edges: set[int], missing: Collection[int]
) -> set[int]:
    """Take away the edges that integrate to 1. That can make more leaves."""
    for variable in missing:
        own = [edge for edge in dependencies.touching[variable] if edge in edges]
        if own and dependencies.is_chain(variable, own):
            return _without_missing_leaves(dependencies, edges.difference(own), missing)
    return edges


def _draws(
    dependencies: Dependencies,
    variables: Collection[int],
    known: set[int],
    discrete: Collection[int],
) -> tuple[Draw, ...]:
    """Draw first the variable that can be conditioned on the most.

    A chain stops at a discrete partner: its inverse is slow, and its weight is mild.
    """
    if not variables:
        return ()
    partners = known.difference(discrete)
    options = [Draw(k, dependencies.longest_chain(marginal(k), known, partners)) for k in variables]
    first = max(options, key=lambda draw: len(draw.chain))
    others = [k for k in variables if k != first.variable]
    return (first, *_draws(dependencies, others, known | {first.variable}, discrete))


def plans_for(
    dependencies: Dependencies, states: np.ndarray, discrete: Collection[int]
) -> list[Plan]:
    """Split the integral of a row in these states into factors that share no unobserved cell."""
    missing = np.flatnonzero(states == MISSING).tolist()
    censored = np.flatnonzero(states == CENSORED).tolist()
    hidden = {*missing, *censored}
    touched = {edge for variable in hidden for edge in dependencies.touching[variable]}
    edges = _without_missing_leaves(dependencies, touched, missing)
    groups = DisjointSet()
    for edge in edges:
        first, *others = dependencies.spans[edge] & hidden
        groups.add(first)
        for other in others:
            groups.add(other)
            groups.merge(first, other)

    plans = []
    seen = set(range(dependencies.layout.size)) - hidden
    for group in groups.subsets():
        own = {
            k: [edge for edge in dependencies.touching[k] if edge in edges] for k in sorted(group)
        }
        leaves = frozenset(k for k in own if dependencies.is_chain(k, own[k]))
        summed = tuple(k for k in own if k in discrete and k not in leaves)
        drawn = [k for k in own if k not in discrete and k not in leaves]
        plan = Plan(
            edges=tuple(sorted(set().union(*own.values()))),
            censored=frozenset(group.intersection(censored)),
            summed=summed,
            draws=_draws(dependencies, drawn, seen.union(summed), discrete),
        )
        plans.append(plan)
    return plans
