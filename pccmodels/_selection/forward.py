"""Forward selection of covariates for D-vine regression."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pccmodels._estimation.trees.pairs import FittedPair
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._selection.candidates import Failure, warn_of_failures
from pccmodels._selection.selector import Selector
from pccmodels._structure.pairing import Conditional, Pairing, marginal


class _Extension(NamedTuple):
    """A covariate appended to the D-vine's path, with its edges' fits from the first tree up.

    Attributes
    ----------
    penalised_loglik
        The gain in the response's conditional log-likelihood, less all the new edges' penalties.
    chance_gain
        As in `SelectedTree`, for the response's edge.
    frontier
        The conditional CDF of each variable on the longer path given the later ones, as ends.
    """

    covariate: int
    fits: list[FittedPair]
    penalised_loglik: float
    chance_gain: float
    frontier: dict[Conditional, np.ndarray]


def _extensions(
    first: TreeData,
    path: list[int],
    frontier: dict[Conditional, np.ndarray],
    selector: Selector,
    failures: list[Failure],
) -> list[_Extension]:
    """Try appending each remaining variable to the path, fitting all of them a tree at a time.

    Families that cannot be fitted are added to `failures`.
    """
    candidates = [k for k in range(len(first.positions)) if k not in path]
    known = {**frontier, **{marginal(k): first.ends(marginal(k)) for k in candidates}}
    fits: dict[int, list[FittedPair]] = {k: [] for k in candidates}
    costs = dict.fromkeys(candidates, 0.0)
    for place in reversed(range(len(path))):
        tree = tuple(Pairing(path[place], k, tuple(path[place + 1 :])) for k in candidates)
        data = first.with_arguments({name: known[name] for edge in tree for name in edge.arguments})
        selected = selector.select_tree(data, selector.measure.grown(data, tree))
        failures += selected.failures
        for k, winner, penalty in zip(candidates, selected.fits, selected.penalties, strict=True):
            fits[k].append(winner)
            # A nonparametric edge between covariates is not fitted to the response, so its
            # smoothing degrees of freedom are not penalised.
            count = len(winner.values) if place else winner.degrees_of_freedom
            costs[k] += penalty.cost(winner.form.family, count, winner.extra_parameters)
        following = data.following(tree, selected.fits)
        known.update({name: following.ends(name) for name in following.positions})

    def frontier_with(k: int) -> dict[Conditional, np.ndarray]:
        longer = [*path, k]
        names = [(variable, frozenset(longer[at + 1 :])) for at, variable in enumerate(longer)]
        return {name: known[name] for name in names}

    return [
        _Extension(
            covariate=k,
            fits=fits[k],
            penalised_loglik=fits[k][-1].loglik - costs[k],
            chance_gain=chance_gain,
            frontier=frontier_with(k),
        )
        for k, chance_gain in zip(candidates, selected.chance_gains, strict=True)
    ]


def forward_selection(data: TreeData, selector: Selector) -> list[_Extension]:
    """Add the best covariate to the response, which is variable 0, until none helps."""
    path = [0]
    frontier = {marginal(0): data.ends(marginal(0))}
    chosen = []
    failures: list[Failure] = []
    with selector.execution.progress("Adding covariates", None) as advance:
        while len(path) < len(data.positions):
            extensions = _extensions(data, path, frontier, selector, failures)
            best = max(extensions, key=lambda extension: extension.penalised_loglik)
            if best.penalised_loglik <= 0 or best.fits[-1].form.family.is_independence:
                break
            chosen.append(best)
            path.append(best.covariate)
            frontier = best.frontier
            advance(1)
    warn_of_failures(failures)
    return chosen
