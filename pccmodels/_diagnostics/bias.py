"""Warn where strong dependence biases the estimates (Hobæk Haff's comparison of estimators).

Each h-function magnifies the error in its arguments, starting from the error of the margins. Noise
in the arguments attenuates an edge's estimate, by a multiple of its standard error that grows with
the noise. A quick approximation for Gaussian pairs rules out bias for most vines, and establishes
it for extreme ones. The rest are simulated, but only once standard errors are asked for.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pccmodels._diagnostics.truncation import misjudged_spread
from pccmodels._estimation.estimator import Estimator, Solution
from pccmodels._estimation.trees.pairs import edge_taus
from pccmodels._randomness import seeds
from pccmodels._structure.lags import copies_of
from pccmodels._structure.pairing import Conditional
from pccmodels._uncertainty.resampling import bootstrap_estimates, simulated_sample
from pccmodels._vine import VineCore
from pccmodels._warnings import listed, silenced, warn

# In simulations of five families, the bias stayed under half a standard deviation while the
# approximate bias times the tree's number was under this.
_SUSPECT = 0.7
# Above these approximate biases, in trees 1, 2 and higher, the true bias was harmful. In a deep
# tree the approximation is too low, since it is computed from attenuated estimates.
_CERTAIN = np.array([2.5, 2.5, 0.9])
_MANY_TREES = 10
_CERTAIN_AT_WORST = 0.4  # A t vine with rho 0.2 reaches it near tree 17, where its bias sets in.
_HARMFUL = 0.45  # In standard deviations. At 0.5, a 95% interval covers 92%.
_DRAWS = 40


def _propagated_biases(
    copula: VineCore, rhos: np.ndarray, rows: float, *, correlated: bool
) -> np.ndarray:
    """Return the approximate biases, by propagating the margins' errors through Gaussian pairs.

    The errors of an edge's two arguments are independent or, if `correlated`, perfectly correlated.
    """
    noise: dict[Conditional, float] = {}  # Error variance of a normal score, relative to a margin.
    mean_noise = []
    for pairing, rho in zip(copula.pairings, rhos.tolist(), strict=True):
        first, second = (noise.get(argument, 1.0) for argument in pairing.arguments)
        mean_noise.append((first + second) / 2)
        shared = 2 * rho * math.sqrt(first * second) if correlated else 0
        for copy in copies_of(pairing, len(copula.names), copula.lags):
            of_first, of_second = copy.results
            noise[of_first] = min((first + shared + rho**2 * second) / (1 - rho**2), 1e100)
            noise[of_second] = min((second + shared + rho**2 * first) / (1 - rho**2), 1e100)
    return np.array(mean_noise) * rhos / (1 - rhos**2) / math.sqrt(rows)


def _approximate_biases(copula: VineCore, taus: np.ndarray, rows: float) -> np.ndarray:
    """Return each edge's bias in standard errors, up to a factor, if all edges were Gaussian."""
    rhos = np.minimum(np.abs(np.sin(np.pi / 2 * taus)), 1 - 1e-12)
    biases = _propagated_biases(copula, rhos, rows, correlated=False)
    if copula.skeleton.depth <= _MANY_TREES:
        return biases
    # Over dozens of trees the errors of two arguments become correlated, and even weak dependence
    # adds up. Two standard errors are subtracted, so that chance correlations do not count.
    clear = np.maximum(rhos - 2 / math.sqrt(rows), 0)
    at_worst = _propagated_biases(copula, clear, rows, correlated=True)
    is_deep = np.array([len(pairing.given) >= _MANY_TREES for pairing in copula.pairings])
    return np.where(is_deep & (at_worst > _CERTAIN_AT_WORST), np.inf, biases)


def _is_on_continuous_ranks(solution: Solution) -> bool:
    """Return whether every column is continuous and ranked, as the thresholds of certainty need."""
    # A probability interval damps the error in its ends; a parametric margin has little tail error.
    return all(solution.estimator.ranked) and not any(solution.sample.discrete)


def _suspects(solution: Solution, tables: int) -> tuple[np.ndarray, bool]:
    """Return the estimated edges that may be biased, and whether any is certainly biased."""
    copula = solution.model.copula
    if solution.estimator.name == "ml" or copula.latent or not copula.pairings:
        return np.empty(0, int), False
    taus = edge_taus(copula, solution.sample.covariates)
    biases = _approximate_biases(copula, taus, solution.sample.design.effective_rows / tables)
    estimated = solution.parameters.edges_of()
    trees = np.array([len(copula.pairings[edge].given) + 1 for edge in estimated], int)
    suspects = estimated[biases[estimated] * trees > _SUSPECT]
    is_certain = biases[estimated] > _CERTAIN.take(trees - 1, mode="clip")
    return suspects, bool(_is_on_continuous_ranks(solution) and is_certain.any())


class _Simulation(NamedTuple):
    """A fit truncated to its lower trees, and its bootstrap estimates on the working scale."""

    solution: Solution
    draws: np.ndarray

    @classmethod
    def of(cls, solution: Solution, suspects: np.ndarray, count: int) -> _Simulation:
        trees = len(solution.model.copula.pairings[suspects.max()].given) + 1
        lower = solution.truncate(trees)
        if not lower.sample.is_complete:
            lower = replace(lower, sample=simulated_sample(lower, rng=0))
        # A joint fit has much the same bias as a tree-by-tree fit, and takes longer.
        name = "ssp" if lower.estimator.method.ranks else "stepwise"
        lower = replace(lower, estimator=Estimator(name, lower.template))
        with silenced():
            draws, _ = bootstrap_estimates(lower, "ties", seeds(0, count))
        usable = draws[~np.isnan(draws).any(axis=1)]
        return cls(lower, lower.estimator.parameters.coordinates.forward(usable))

    @property
    def estimates(self) -> np.ndarray:
        return self.solution.parameters.coordinates.forward(self.solution.estimates)

    @property
    def bias(self) -> np.ndarray:
        return np.where(self.solution.on_bound, 0, self.draws.mean(axis=0) - self.estimates)


def _confirmed(solution: Solution, suspects: np.ndarray, tables: int) -> np.ndarray:
    """Return the suspect edges whose bias a parametric bootstrap confirms."""
    count = _DRAWS * min(tables, 4)
    simulation = _Simulation.of(solution, suspects, count)
    if len(simulation.draws) < count / 2:
        return suspects
    least_harmful = _HARMFUL / np.sqrt(tables) + 1.5 / np.sqrt(len(simulation.draws))
    is_biased = np.abs(simulation.bias) > least_harmful * simulation.draws.std(axis=0)
    return np.intersect1d(suspects, simulation.solution.parameters.edges_of(is_biased))


def without_bias(solution: Solution) -> Solution:
    """Return the solution with bias-corrected estimates, so that its samples resemble the data."""
    suspects, _ = _suspects(solution, tables=1)
    if not len(suspects):
        return solution
    simulation = _Simulation.of(solution, suspects, _DRAWS)
    if len(simulation.draws) < _DRAWS / 2:
        return solution
    lower = simulation.solution.parameters
    corrected = lower.coordinates.backward(simulation.estimates - simulation.bias)
    position_of = {label: k for k, label in enumerate(solution.parameters.labels)}
    estimates = solution.estimates
    estimates[[position_of[label] for label in lower.labels]] = corrected
    return solution.with_estimates(estimates)


def _warn(solution: Solution, edges: np.ndarray) -> None:
    if not len(edges):
        return
    copula = solution.model.copula
    labels = [copula.edges[edge].label for edge in edges]
    cause = "The ranks bias" if any(solution.estimator.ranked) else "Fitting in stages biases"
    has_later_trees = len(copula.pairings[edges.min()].given) + 1 < copula.skeleton.depth
    others = ", and on any built on those" if has_later_trees else ""
    sound_trees = len(copula.pairings[edges.min()].given)
    advice = "Use"
    if copula.pairings[edges.max()].given:
        is_harmful = misjudged_spread(solution.truncate(max(sound_trees, 1)))
        advice = "Select with structure='factor', use" if is_harmful else "Truncate the vine, use"
    warn(
        "biased-estimates",
        f"{cause} the estimates on edge {listed(labels)}{others}, because strong dependence "
        f"magnifies every error. Their intervals miss too often. {advice} more rows, or fit by "
        "method='ml' with parametric margins. `bootstrap` measures the bias, and its intervals "
        "correct a moderate one.",
        concerns=labels,
    )


def warn_of_sure_bias(solution: Solution, tables: int = 1) -> None:
    """Warn if the approximation alone establishes bias.

    `tables` is the number of separately ranked samples of this size that share the parameters.
    """
    if not _is_on_continuous_ranks(solution):
        return
    suspects, is_sure = _suspects(solution, tables)
    if is_sure:
        _warn(solution, suspects)


def warn_of_simulated_bias(solution: Solution, tables: int = 1) -> None:
    """Warn of bias found by simulation, in the cases that `warn_of_sure_bias` leaves open."""
    suspects, is_sure = _suspects(solution, tables)
    if len(suspects) and not is_sure:
        _warn(solution, _confirmed(solution, suspects, tables))


def biased_edges(solution: Solution, tables: int = 1) -> np.ndarray:
    """Return the edges with biased estimates, simulating if the approximation is inconclusive."""
    suspects, is_sure = _suspects(solution, tables)
    return suspects if is_sure or not len(suspects) else _confirmed(solution, suspects, tables)


def warn_of_bias(solution: Solution, tables: int = 1) -> None:
    """Warn of any bias, running the simulation now if it is needed."""
    _warn(solution, biased_edges(solution, tables))
