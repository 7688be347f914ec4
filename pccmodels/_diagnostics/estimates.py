"""The diagnostics that run as soon as a fit is found."""

from __future__ import annotations

import itertools

import numpy as np

from pccmodels._diagnostics.assumptions import warn_of_assumptions
from pccmodels._diagnostics.bias import warn_of_sure_bias
from pccmodels._diagnostics.dependent_rows import warn_if_too_dependent
from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.trees.pairs import edge_taus
from pccmodels._families.family import form_of, parameter_array
from pccmodels._margins.fitting.misfit import warn_of_margins
from pccmodels._vine.latent import latent_edges
from pccmodels._warnings import listed, warn

_PERFECT_TAU = 0.93  # A Gaussian loading of 0.994.


def _warn_of_failures(solution: Solution) -> None:
    if solution.failed:
        warn(
            "not-converged",
            f"The fit did not converge for {listed(solution.failed)}, so those "
            "estimates may not be maxima. Try a simpler family there, or fix some of its "
            "parameters.",
            concerns=solution.failed,
        )
    if solution.unbounded:
        warn(
            "no-maximum",
            f"The likelihood of edge {listed(solution.unbounded)} has no maximum: "
            "it levels off towards perfect dependence, as when two values never occur together. "
            "The estimate there is arbitrary. Merge rare categories, drop a column, or use "
            "Independence.",
            concerns=solution.unbounded,
        )


def _is_spike(solution: Solution, edge: int) -> bool:
    pair = solution.model.copula.pairs[edge]
    if form_of(pair).spec is not None or solution.model.copula.latent:
        return False
    by_chance = form_of(pair).family.chance_gain(
        parameter_array(pair), solution.sample.design.effective_rows
    )
    if by_chance == -np.inf or pair == solution.template.copula.pairs[edge]:
        return False
    return bool(np.nansum(pair.logpdf(*solution.edge_data(edge).middles.T)) < by_chance)


def _warn_of_spikes(solution: Solution) -> None:
    copula = solution.model.copula
    spikes = [copula.edges[k].label for k in range(len(copula.pairs)) if _is_spike(solution, k)]
    if spikes:
        warn(
            "spurious-maximum",
            f"The fit on edge {listed(spikes)} is a spike: a narrow ridge through "
            "a few rows, which chance alone lines up. Use a simpler family there.",
            concerns=spikes,
        )


def _warn_of_perfect_loadings(solution: Solution) -> None:
    copula = solution.model.copula
    if not copula.latent:
        return
    taus = edge_taus(copula, solution.sample.covariates)
    estimated = np.intersect1d(
        [*itertools.chain(*latent_edges(copula))], solution.parameters.edges_of()
    )
    labels = [copula.edges[k].label for k in estimated.astype(int) if abs(taus[k]) > _PERFECT_TAU]
    if labels:
        warn(
            "perfect-loading",
            f"The loading on edge {listed(labels)} runs to perfect dependence (a Heywood case), so "
            "the factor is little more than that variable, and the standard errors are unreliable. "
            "Use fewer factors or more rows, drop a near copy, or take that variable as a C-vine's "
            "root.",
            concerns=labels,
        )


def _warn_if_unidentified(solution: Solution) -> None:
    if not solution.is_identified:
        warn(
            "flat-likelihood",
            "There are too few variables for the latent ones: other loadings fit exactly as well, "
            "so the estimates and factor scores are arbitrary, and the standard errors are NaN. "
            "Give each factor at least 3 dependent edges, or use fewer factors or trees.",
        )


def _warn_of_margins(solution: Solution) -> None:
    columns = solution.sample.columns
    # Full maximum likelihood assumes only MAR, so observed values need not follow the margin.
    if solution.estimator.name != "ml":
        columns = [column.non_missing for column in columns]
    warn_of_margins(solution.template.margins, solution.model.margins, columns)


def check_estimates(solution: Solution) -> None:
    """Run every diagnostic that needs no standard errors."""
    if not solution.sample.is_complete:
        warn_of_assumptions(solution)
    warn_if_too_dependent(solution)
    _warn_of_failures(solution)
    _warn_of_margins(solution)
    _warn_of_spikes(solution)
    _warn_of_perfect_loadings(solution)
    _warn_if_unidentified(solution)
    warn_of_sure_bias(solution)
