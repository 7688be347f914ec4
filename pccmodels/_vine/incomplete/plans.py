"""How to integrate over a pattern of unobserved cells: in closed form, or by quadrature.

A variable's edges are its conditional density if they form a chain and no other edge depends on it.
Such a *leaf* integrates to 1 if it is missing, and to its interval's probability if it is censored.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pccmodels._structure.pairing import marginal
from pccmodels._tables.bounds import CENSORED, MISSING
from pccmodels._vine.incomplete.centred import MOST_LATENT
from pccmodels._vine.incomplete.dependencies import Dependencies


class Draw(NamedTuple):
    """A continuous variable that is drawn from the distribution that a chain of edges gives."""

    variable: int
    chain: tuple[int, ...]


class Plan(NamedTuple):
    """The integral of a product of `edges`, over the unobserved variables that they share.

    Attributes
    ----------
    censored
        The variables that lie in an interval. A censored leaf is treated like a discrete value.
    summed
        The discrete variables that are summed over their bins.
    draws
        The other unobserved variables, in the order in which they are drawn.
    latent
        The number of leading `draws` that are of latent variables, whose nodes follow the row.
    """

    edges: tuple[int, ...]
    censored: frozenset[int]
    summed: tuple[int, ...]
    draws: tuple[Draw, ...]
    latent: int = 0


def _without_missing_leaves(
    dependencies: Dependencies, edges: set[int], missing: Collection[int]
) -> set[int]:
    """Remove the edges that integrate to 1, repeatedly, since that can create more leaves."""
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
    """Order the draws, taking first the variable with the longest chain.

    A chain stops at a discrete partner: inverting there is slow, and the weights vary little.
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
    missing = [*np.flatnonzero(states == MISSING).tolist(), *dependencies.layout.latent_variables]
    censored = np.flatnonzero(states == CENSORED).tolist()
    unobserved = {*missing, *censored}
    touched = {edge for variable in unobserved for edge in dependencies.touching[variable]}
    edges = _without_missing_leaves(dependencies, touched, missing)
    groups = DisjointSet()
    for edge in edges:
        first, *others = dependencies.spans[edge] & unobserved
        groups.add(first)
        for other in others:
            groups.add(other)
            groups.merge(first, other)

    plans = []
    observed = set(range(dependencies.layout.size)) - unobserved
    for group in groups.subsets():
        own = {
            k: [edge for edge in dependencies.touching[k] if edge in edges] for k in sorted(group)
        }
        leaves = frozenset(k for k in own if dependencies.is_chain(k, own[k]))
        summed = tuple(k for k in own if k in discrete and k not in leaves)
        drawn = [k for k in own if k not in discrete and k not in leaves]
        latent = [k for k in drawn if k in dependencies.layout.latent_variables]
        latent = latent if len(latent) <= MOST_LATENT else []
        others = [k for k in drawn if k not in latent]
        known = observed.union(summed, latent)
        plan = Plan(
            edges=tuple(sorted(set().union(*own.values()))),
            censored=frozenset(group.intersection(censored)),
            summed=summed,
            draws=(*(Draw(k, ()) for k in latent), *_draws(dependencies, others, known, discrete)),
            latent=len(latent),
        )
        plans.append(plan)
    return plans
