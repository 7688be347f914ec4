"""Draw models that differ from a fitted one as much as its estimate is uncertain."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._data.design import SamplingDesign
from pccmodels._data.design.sampling import sums_by_group
from pccmodels._data.sample import Sample
from pccmodels._estimation.estimator import Solution
from pccmodels._jobs import SERIAL, Execution
from pccmodels._model import Model
from pccmodels._randomness import Seed, seeds
from pccmodels._uncertainty.covariance import CovarianceEstimator
from pccmodels._uncertainty.resampling import Item, attempt, converged
from pccmodels._warnings import listed, warn

_LEAST_MULTIPLIER = 1e-6
_WIDEST_NORMAL = 1.0  # The standard error of a margin's parameter, on a log or logit scale.
_MOST_REDRAWS = 10


class NormalErrors(NamedTuple):
    """A matrix R with R R' the estimates' covariance, and each variance's degrees of freedom."""

    root: np.ndarray
    degrees_of_freedom: np.ndarray


def t_scales(degrees_of_freedom: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Return the factors that turn normal errors into t errors, with a last axis added."""
    finite = np.isfinite(degrees_of_freedom)
    freedom = degrees_of_freedom[finite]
    scales = np.ones((*uniforms.shape, len(finite)))
    scales[..., finite] = np.sqrt(freedom / special.chdtri(freedom, uniforms[..., None]))
    return scales


def multipliers(groups: int, degrees_of_freedom: float, rng: Seed) -> np.ndarray:
    """Draw the weights of a Bayesian bootstrap (Rubin, 1981), which leaves no row out.

    With few degrees of freedom they vary more, so that a weighted mean has a t distribution.
    """
    generator = np.random.default_rng(rng)
    [scale] = t_scales(np.array([degrees_of_freedom]), np.array(generator.random()))
    return np.maximum(generator.gamma(scale**-2, scale**2, groups), _LEAST_MULTIPLIER)


def _each_member(
    job: Callable[[Item], Model], items: Sequence[Item], execution: Execution
) -> list[Model]:
    """Return the members that could be made, with one warning for the others."""
    outcomes = execution.map(partial(attempt, job), items, "Members")
    members = [outcome for outcome in outcomes if isinstance(outcome, Model)]
    reasons = Counter(outcome for outcome in outcomes if isinstance(outcome, str))
    if not reasons:
        return members
    [(commonest, _)] = reasons.most_common(1)
    if not members:
        raise ValueError(f"Every member's refit failed. The commonest cause: {commonest}")
    warn(
        "refits-failed",
        f"{reasons.total()} of {len(items)} members failed and are left out, so the ensemble may "
        f"vary too little. The commonest cause: {commonest}",
    )
    return members


def _refitted(solve: Callable[[Sample], Solution], sample: Sample, seed: Seed) -> Model:
    return converged(solve(sample.take(sample.design.resample(seed)))).model


def refitted_members(
    solve: Callable[[Sample], Solution], sample: Sample, draws: int, rng: Seed, execution: Execution
) -> list[Model]:
    """Fit a model to each of some bootstrap samples."""
    return _each_member(partial(_refitted, solve, sample), seeds(rng, draws), execution)


def _admits(model: Model, solution: Solution) -> bool:
    """Return whether the fit's own data lie in the supports of a model's parametric margins."""
    sample = solution.sample
    described = zip(solution.template.margins, model.margins, sample.columns, strict=True)
    for estimator, margin, column in described:
        if estimator.is_ranked:
            continue
        rows = column.non_missing
        try:
            margin.at(rows.covariates).check_incomplete(*rows.observations, rows.title)
        except ValueError:
            return False
    return True


def possible_members(
    make: Callable[[int, Seed], list[Model]], solution: Solution, draws: int, rng: Seed
) -> list[Model]:
    """Make members, and replace any whose margins end before the data do, as a GEV's can."""
    members: list[Model] = []
    generator = np.random.default_rng(rng)
    for _ in range(_MOST_REDRAWS):
        made = make(draws, generator)
        possible = [model for model in made if _admits(model, solution)]
        members += possible
        draws = len(made) - len(possible)
        if not draws:
            break
    if not members:
        raise ValueError(
            "In every member a margin ends before the data do. Choose a margin without a bound."
        )
    return members


def is_far_from_normal(solution: Solution, errors: NormalErrors) -> bool:
    """Return whether a margin's shape is so uncertain that its likelihood cannot be a parabola."""
    is_marginal = np.array([slot.is_marginal for slot in solution.parameters.free], bool)
    is_unitless = np.isfinite(solution.parameters.coordinates.max_step)
    is_wide = np.linalg.norm(errors.root, axis=1) > _WIDEST_NORMAL
    return bool((is_marginal & is_unitless & is_wide).any())


def has_normal_approximation(solution: Solution) -> bool:
    """Return whether `normal_members` can include every error, which otherwise takes refits."""
    if solution.model.copula.smoothing_degrees_of_freedom:
        return False
    return not any(solution.estimator.ranked) or CovarianceEstimator(solution).has_influence_values


def _member(solution: Solution, draw: tuple[np.ndarray, np.ndarray | None]) -> Model:
    """Return the model at some estimates, with its ranked margins refitted at some row weights."""
    estimates, factors = draw
    model = solution.with_estimates(estimates).model
    if factors is None:
        return model
    sample = solution.sample
    design = sample.design.reweighted(factors[sample.design.resampled_groups])
    margins = [
        estimator.fit(replace(column, design=design)).margin if estimator.is_ranked else margin
        for estimator, margin, column in zip(
            solution.template.margins, model.margins, sample.columns, strict=True
        )
    ]
    return replace(model, margins=tuple(margins))


def _errors_by_reweighting(
    design: SamplingDesign, influences: np.ndarray, factors: np.ndarray, errors: NormalErrors
) -> np.ndarray:
    """Return the linear effect of each draw's weights on the estimates, at their own variances."""
    totals = sums_by_group(design.deviations(influences), design.resampled_groups)
    sizes = np.linalg.norm(totals, axis=0)
    scales = np.linalg.norm(errors.root, axis=1) / np.where(sizes > 0, sizes, 1)
    return (factors - 1) @ totals * scales


def warn_of_known_filters(solution: Solution) -> None:
    """Warn if the members would share the parameters of some time series models."""
    flags = [estimator.is_filtered for estimator in solution.template.margins]
    if titles := list(itertools.compress(solution.sample.titles, flags)):
        warn(
            "margins-taken-as-known",
            f"Every member has the same arch parameters for {listed(list(map(repr, titles)))}, so "
            "an interval leaves out their error. To include it, make an Ensemble of models whose "
            "margins were fitted to simulated series.",
            concerns=titles,
        )


def _warn_of_boundary(solution: Solution) -> None:
    labels = list(itertools.compress(solution.parameters.labels, solution.on_bound))
    if labels:
        warn(
            "estimate-on-boundary",
            f"The estimate of {listed(labels)} is at an end of its range, and stays there in every "
            "member, so the ensemble varies too little. Pass kind='bootstrap'.",
            concerns=labels,
        )


def normal_members(
    solution: Solution, errors: NormalErrors, draws: int, rng: Seed, execution: Execution
) -> list[Model]:
    """Draw the estimates from their normal approximation.

    An empirical or kernel margin is refitted to randomly weighted rows. The same weights then give
    the estimates' errors, through their influence values, so that the two vary together.
    """
    _warn_of_boundary(solution)
    streams = seeds(rng, draws)
    design = solution.sample.design
    factors: Sequence[np.ndarray | None]
    if any(estimator.is_ranked for estimator in solution.template.margins):
        freedom = np.median(np.append(errors.degrees_of_freedom, design.degrees_of_freedom))
        groups = design.resampled_groups.max() + 1
        factors = [multipliers(groups, float(freedom), stream) for stream in streams]
        influences = CovarianceEstimator(solution).influence_values
        moves = _errors_by_reweighting(design, influences, np.array(factors), errors)
    else:
        generator = np.random.default_rng(streams[0])
        moves = generator.standard_normal((draws, errors.root.shape[1])) @ errors.root.T
        moves *= t_scales(errors.degrees_of_freedom, generator.random(draws))
        factors = [None] * draws
        execution = SERIAL
    estimates = solution.parameters.moved(solution.estimates, moves)
    each = list(zip(estimates, factors, strict=True))
    return _each_member(partial(_member, solution), each, execution)
