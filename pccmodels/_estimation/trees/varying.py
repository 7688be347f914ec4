"""Fit a pair-copula whose tau follows covariates, and apply it to its edge's arguments."""

from __future__ import annotations

import numpy as np

from pccmodels._covariates.least_squares import nearest_coefficients
from pccmodels._covariates.separation import runaway_terms
from pccmodels._data.copula_data import CopulaData
from pccmodels._estimation.template import copula_slots
from pccmodels._estimation.trees.pair_likelihood import PairLikelihood
from pccmodels._estimation.trees.pairs import FittedPair
from pccmodels._families import PairCopula
from pccmodels._families.family import Form, form_of, parameter_array
from pccmodels._optimize.maximum_likelihood import find_maximum
from pccmodels._parameters.map import ParameterMap
from pccmodels._vine import core_of

_STRONGEST_START = 0.95
_WEAKEST_START = 0.01  # A signed family's likelihood has a kink at independence.


def constant_coefficients(form: Form, arguments: CopulaData, tau: float) -> np.ndarray:
    """Return the coefficients that come nearest to giving every row the same tau."""
    assert form.spec is not None and arguments.covariates is not None
    matrix = arguments.covariates.matrix(form.spec)
    strength = np.clip(abs(tau), _WEAKEST_START, _STRONGEST_START)
    target = np.full(len(matrix), np.arctanh(np.copysign(strength, tau)))
    return nearest_coefficients(matrix, target)


def fit_varying(
    template: PairCopula, arguments: CopulaData, start: np.ndarray, floor: float | None = None
) -> FittedPair:
    """Fit a varying copula from the coefficients `start`, holding any value in its template.

    The search is abandoned once its maximum clearly lies below `floor`.
    """
    form = form_of(template)
    assert form.spec is not None
    others = [float(parameter.at(0.5)) for parameter in form.family.parameters[1:]]
    held = parameter_array(template)
    values = np.where(np.isnan(held), [*start, *others], held)
    likelihood = PairLikelihood(template, arguments)
    parameters = ParameterMap(copula_slots(core_of(template)))
    found = find_maximum(likelihood.derivatives, parameters, values, floor)
    fit = FittedPair(form, found.values, found.loglik, found.converged)
    if not (found.converged and any(arguments.discrete) and np.isnan(held[: len(start)]).all()):
        return fit
    information = -likelihood.derivatives(found.values).hessian[: len(start), : len(start)]
    return fit._replace(unbounded=bool(runaway_terms(form.spec, information, len(arguments))))


def log_densities_of(fit: FittedPair, arguments: CopulaData) -> np.ndarray:
    """Return a varying fit's log density in each row, or 0 where an argument is missing."""
    found = core_of(fit.copula).at(arguments.covariates).logpdf(arguments)
    return np.where(arguments.are_present, found, 0)


def conditionals_of(fit: FittedPair, arguments: CopulaData) -> list[np.ndarray]:
    """Return the ends of a varying fit's two h-functions, or NaN where an argument is missing."""
    copula = core_of(fit.copula).at(arguments.covariates)
    found = copula.conditionals(arguments, copula.pairings[0].results)
    return [np.where(arguments.are_present, ends, np.nan) for ends in found]
