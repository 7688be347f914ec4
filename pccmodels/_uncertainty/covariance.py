"""Each estimator's covariance (Hobæk Haff, 2013, section 3).

An estimator solves sum_i psi_i = 0, where psi holds each parameter's score in the stage that
estimates it. With A the Jacobian of that sum, the covariance is A^-1 (sum_i psi_i psi_i') A^-T.
Ranks add a term W to each psi_i. For maximum likelihood the middle factor is taken to be -A,
unless the rows have weights, which multiply each psi_i + W_i.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.sample import Sample
from pccmodels._estimation.estimator import Estimator, Solution
from pccmodels._estimation.likelihood import AnyLikelihood, Likelihood
from pccmodels._limits import require_memory, require_square
from pccmodels._parameters.map import ParameterIndex
from pccmodels._randomness import seeds
from pccmodels._uncertainty.rank_correction import involvement, rank_terms
from pccmodels._uncertainty.resampling import bootstrap_estimates
from pccmodels._warnings import warn

_NO_INFORMATION = 1e-9
_SINGULAR = 1e13
_FEWEST_ROWS = 10  # With 5 events of an indicator, a 95% interval covers 83%; with 20, 94%.
_ROW_COPIES = 6
_BOOTSTRAP_DRAWS = 400


def invert(jacobian: np.ndarray, definite: bool) -> np.ndarray | None:
    """Invert minus the Jacobian; warn and give None if the estimate is no isolated maximum."""
    with np.errstate(all="ignore"):
        scale = 1 / np.sqrt(-np.diagonal(jacobian))
        scaled = -jacobian * scale[:, None] * scale
    if np.isfinite(scaled).all():
        with suppress(np.linalg.LinAlgError):
            if definite:
                np.linalg.cholesky(scaled)  # It raises unless the matrix is positive definite.
            inverse = np.linalg.inv(scaled)
            if np.abs(np.diagonal(inverse)).max(initial=0) < _SINGULAR:
                return inverse * scale[:, None] * scale
    warn(
        "flat-likelihood",
        "The standard errors are NaN: the likelihood is flat, or not at a maximum, in some "
        "direction. Fix or remove the parameters that the data cannot tell apart, or use more rows.",
    )
    return None


def _informed(index: ParameterIndex, values: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """Tell which estimates the likelihood depends on.

    It does not depend on a weight of a Tawn copula that has reached independence, for one.
    """
    slopes, _ = index.coordinates.slopes(values[index.positions])
    information = np.abs(np.diagonal(jacobian)[index.positions]) * slopes**2
    # On an unbounded scale, the size of the information says only what the data's units are.
    unitless = np.isfinite(index.coordinates.max_step)
    return ~(unitless & (information < _NO_INFORMATION))


def _influences(estimator: Estimator, likelihood: AnyLikelihood, values: np.ndarray) -> np.ndarray:
    """Give what each row adds to the estimating equations, centred."""
    method = estimator.method
    scores = likelihood.scores(values, staged=method.errors == "sandwich")
    if any(estimator.ranked):
        assert isinstance(likelihood, Likelihood)  # Ranks with hidden cells are bootstrapped.
        template = estimator.template
        of_copula = involvement(template.copula, joint=method.joint)
        involved = np.pad(of_copula, ((0, 0), (template.margin_parameter_count, 0)))
        involved[~np.array(estimator.ranked)] = False
        scores += rank_terms(likelihood, values, involved)
    scores -= np.average(scores, axis=0, weights=likelihood.weights)
    if likelihood.weights is not None:
        scores *= likelihood.weights[:, None]
    return scores


def _require_scores(likelihood: AnyLikelihood, values: np.ndarray) -> None:
    rows = len(likelihood)
    require_memory(
        _ROW_COPIES * rows * len(values),
        what=f"The scores of {len(values):,} parameters in {rows:,} rows",
        alternative="Take standard errors from `bootstrap`, which needs no such array.",
    )


def _inverse_jacobian(
    estimator: Estimator, likelihood: AnyLikelihood, values: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """List the `wanted` estimates that the likelihood informs, and give -A^-1 for those."""
    staged = estimator.method.errors == "sandwich"
    jacobian = likelihood.derivatives(values, staged=staged).hessian
    kept = np.flatnonzero(wanted & _informed(estimator.index, values, jacobian))
    positions = estimator.index.positions[kept]
    return kept, invert(jacobian[np.ix_(positions, positions)], definite=not staged)


def analytic_covariance(
    estimator: Estimator, likelihood: AnyLikelihood, values: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Give the covariance at a model's values. Estimates not `wanted` are held, and get NaN."""
    require_square(len(values), "covariance")
    result = np.full((len(wanted), len(wanted)), np.nan)
    if not wanted.any():
        return result
    sandwich = estimator.method.errors == "sandwich" or likelihood.weights is not None
    if sandwich:
        _require_scores(likelihood, values)
    kept, matrix = _inverse_jacobian(estimator, likelihood, values, wanted)
    if matrix is None:
        return result
    if sandwich:
        scores = _influences(estimator, likelihood, values)[:, estimator.index.positions[kept]]
        matrix = matrix @ (scores.T @ scores) @ matrix.T
    result[np.ix_(kept, kept)] = 0.5 * (matrix + matrix.T)
    return result


def estimate_influences(solution: Solution) -> np.ndarray:
    """Give how far each row moves each estimate; zero for one that has no standard error."""
    estimator, likelihood, values = solution.estimator, solution.likelihood, solution.model.values
    require_square(len(values), "covariance")
    _require_scores(likelihood, values)
    result = np.zeros((len(likelihood), len(estimator.index)))
    if solution.on_bound.all():
        return result
    kept, matrix = _inverse_jacobian(estimator, likelihood, values, ~solution.on_bound)
    if matrix is not None:
        scores = _influences(estimator, likelihood, values)[:, estimator.index.positions[kept]]
        result[:, kept] = scores @ matrix.T
    return result


def _bootstrap_covariance(solution: Solution) -> np.ndarray:
    require_square(len(solution.model.parameters), "covariance")
    # Sorted, so that the standard errors do not depend on the order of the rows.
    in_order = solution.sample.in_sorted_order()
    streams = seeds(0, _BOOTSTRAP_DRAWS)
    draws, _ = bootstrap_estimates(replace(solution, sample=in_order), "rows", streams)
    draws = draws[~np.isnan(draws).any(axis=1)]
    if len(draws) < 2:
        return np.full((draws.shape[1],) * 2, np.nan)
    # On its natural scale a parameter such as nu has no variance, since a few draws run far off.
    coordinates = solution.estimator.index.coordinates
    z = coordinates.forward(draws)
    slopes, _ = coordinates.slopes(solution.estimates)
    centred = np.where(solution.on_bound, np.nan, (z - z.mean(axis=0)) * slopes)
    return centred.T @ centred / (len(draws) - 1)


def _scarcity(column: Column) -> str | None:
    """Say how a column has its information from a few rows, if it does."""
    if column.bounds is not None:
        is_enclosed = np.isfinite(column.bounds).any(axis=0).all()
        informative = len((column.non_missing if is_enclosed else column.observed).values)
        if informative < _FEWEST_ROWS:
            return f"has a value in only {informative} rows"
    if not column.discrete or column.is_censored:
        return None
    frequencies = column.observed.frequencies
    others = np.count_nonzero(frequencies.places != frequencies.masses.argmax())
    return f"has the same value in all but {others} rows" if others < _FEWEST_ROWS else None


def warn_of_few_rows(sample: Sample) -> None:
    """Warn if weights or ties leave too few rows for a standard error to be trusted."""
    if sample.weights is not None and sample.effective_rows < _FEWEST_ROWS <= len(sample):
        warn(
            "few-effective-rows",
            f"The weights leave only {sample.effective_rows:.1f} effective rows, so the standard "
            "errors are unreliable. Use weights that are more even.",
        )
    for column in sample.columns:
        if sample.effective_rows >= 2 * _FEWEST_ROWS and (scarcity := _scarcity(column)):
            warn(
                "uninformative-column",
                f"Column {column.title!r} {scarcity}, so the standard errors of its edges are "
                "unreliable. Drop it, or use more rows.",
                concerns=[column.title],
            )


def covariance(solution: Solution) -> np.ndarray:
    """Give the covariance of a fit's estimates, with NaN for those on a bound."""
    if solution.estimator.is_bootstrapped(solution.sample):
        return _bootstrap_covariance(solution)
    return analytic_covariance(
        solution.estimator, solution.likelihood, solution.model.values, wanted=~solution.on_bound
    )
