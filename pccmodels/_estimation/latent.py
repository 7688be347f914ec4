"""Estimate a copula with latent variables: where its search starts, and which sign they take."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from pccmodels._data.copula_data import CopulaData
from pccmodels._data.design import SamplingDesign
from pccmodels._estimation.factor_analysis import (
    factor_draws,
    pairwise_correlations,
    possible_loadings,
)
from pccmodels._estimation.likelihood.latent import LatentLikelihood
from pccmodels._estimation.template import Template, copula_slots
from pccmodels._estimation.trees.stepwise import FittedCopula, failures_of, fit_stepwise
from pccmodels._families import PairCopula
from pccmodels._families.family import Form, form_of
from pccmodels._families.orientation import ORIENTATIONS
from pccmodels._jobs import SERIAL
from pccmodels._margins.fitting.estimator import FittedMargins
from pccmodels._model import Model
from pccmodels._optimize.maximum_likelihood import find_maximum
from pccmodels._parameters.map import ParameterMap
from pccmodels._scales import logit_of_score
from pccmodels._vine import VineCore
from pccmodels._vine.latent import held_factors, latent_edges
from pccmodels._warnings import silenced

_ROWS_OF_A_START = 2000
_FEWEST_VARIABLES = {1: 3, 2: 5}
_SAME_LOGLIK = 1e-4  # In a row.


class Accuracy(NamedTuple):
    """The most `points` of a search's integrals, and the predicted gain at which it ends."""

    points: int
    tolerance: float


ROUGH = Accuracy(points=32, tolerance=0.05)
TOLERANCE = 1e-4
"""The integrals are not much more accurate, and the last step is taken all the same."""


def check_identified(copula: VineCore) -> None:
    """Raise `ValueError` if the latent variables have too few others to be estimated from."""
    if any(form.family.has_surface for form in copula.forms):
        raise ValueError(
            "A Nonparametric edge needs both its variables, so a vine with latent ones cannot be "
            "fitted with it. Use a parametric family, such as BB1 or Tawn, on every edge."
        )
    size, count = len(copula.names), len(copula.latent)
    fewest = _FEWEST_VARIABLES.get(count, 0)
    by_factor = latent_edges(copula)
    free = {edge for edge, value in zip(copula.owners, copula.values, strict=True) if value is None}
    is_star = all(len(edges) >= size - 1 for edges in by_factor)
    if is_star and size < fewest and all(map(free.issuperset, by_factor)):
        raise ValueError(
            f"There are too few variables: {count} factor{'s need' if count > 1 else ' needs'} at "
            f"least {fewest}, or the data cannot tell the loadings apart. Use "
            f"{'one factor' if count > 1 else 'a vine without factors'}, or more variables."
        )
    for name, edges in zip(copula.latent, by_factor, strict=True):
        if 0 < len(edges) < _FEWEST_VARIABLES[1] and free.issuperset(edges):
            raise ValueError(
                f"{name!r} joins too few variables: the data cannot tell its {len(edges)} loadings "
                "apart. Join it to at least 3, or fix one."
            )


def direction_of(form: Form) -> int:
    """Return the sign of the dependence that a form allows, or 0 if it allows both."""
    parameters = form.family.parameters
    return 0 if not parameters or parameters[0].signed else ORIENTATIONS[form.rotation].tau_sign


def with_latent_columns(data: CopulaData, logits: np.ndarray) -> CopulaData:
    """Repeat each row for each draw of the latent variables, given by row, draw and variable."""
    rows = np.arange(len(data)).repeat(logits.shape[1])
    weights = None if data.design.weights is None else data.design.weights[rows]
    return CopulaData(
        ends=np.asfortranarray(np.hstack([data.ends[rows], logits.reshape(len(rows), -1)])),
        discrete=data.discrete + (False,) * logits.shape[2],
        design=SamplingDesign(len(rows), weights),
        is_complete=data.is_complete,
        covariates=None if data.covariates is None else data.covariates.take(rows),
    )


def _pattern(copula: VineCore) -> tuple[np.ndarray, np.ndarray]:
    """Return whether an edge joins each variable to each factor, and which sign it allows."""
    is_joined, directions = np.zeros((2, copula.layout.size, len(copula.latent)), int)
    for factor, edges in enumerate(latent_edges(copula)):
        for edge in edges:
            other = copula.pairings[edge].other(len(copula.names) + factor)
            is_joined[other, factor] = 1
            directions[other, factor] = direction_of(copula.forms[edge])
    return is_joined[: len(copula.names)] > 0, directions[: len(copula.names)]


def _starts(copula: VineCore, data: CopulaData) -> list[VineCore]:
    """Fit the vine tree by tree, to draws of the factors under each Gaussian approximation."""
    scores = special.ndtri(data.middles)
    correlations = pairwise_correlations(scores, data.design.row_weights)
    scores = (scores - np.nanmean(scores, axis=0)) / np.nanstd(scores, axis=0)
    is_joined, directions = _pattern(copula)
    shape = len(data), math.ceil(_ROWS_OF_A_START / len(data)), len(copula.latent)
    noise = np.random.default_rng(0).standard_normal(shape)
    turns = itertools.product(*((1, -1) if is_held else (1,) for is_held in held_factors(copula)))
    starts = []
    for loadings, turn in itertools.product(possible_loadings(correlations, is_joined), turns):
        votes = np.where(directions.any(axis=0), directions * loadings, np.sign(loadings))
        signs = np.where(votes.sum(axis=0) < 0, -1, 1) * turn
        draws = factor_draws(scores, signs * loadings, noise)
        revealed = with_latent_columns(data, logit_of_score(draws))
        found = fit_stepwise(copula.revealed, revealed, SERIAL, is_a_start=True)
        starts.append(copula.with_pairs(found.copula.pairs))
    return starts


def copula_likelihood(copula: VineCore, margins: FittedMargins, points: int) -> LatentLikelihood:
    """Return the likelihood of a copula's parameters, with the margins held."""
    template = Template(copula, margins.estimators, points)
    return LatentLikelihood(
        template,
        Model(copula, margins.margins),
        margins.sample,
        with_margins=False,
        for_search=True,
    )


def _loglik(copula: VineCore, margins: FittedMargins, points: int) -> float:
    likelihood = copula_likelihood(copula, margins, points)
    with silenced():
        return float(likelihood.design.total(likelihood.by_row(np.array(copula.values, float))))


def searched(
    template: VineCore, start: VineCore, margins: FittedMargins, accuracy: Accuracy
) -> FittedCopula:
    """Maximise the likelihood in the parameters that have no value in `template`."""
    likelihood = copula_likelihood(start, margins, accuracy.points)
    parameters = ParameterMap(copula_slots(template))
    values = np.array(start.values, float)
    found = find_maximum(likelihood.derivatives, parameters, values, tolerance=accuracy.tolerance)
    return FittedCopula(start.with_values(found.values), found.loglik, failures_of(found), ())


def rough_fit(template: VineCore, margins: FittedMargins) -> FittedCopula:
    """Search with few nodes, from the best of the starts."""
    starts = _starts(template, margins.copula_data())
    if len(starts) > 1:
        starts.sort(key=lambda start: -_loglik(start, margins, ROUGH.points))
    return searched(template, starts[0], margins, ROUGH)


def _reflected(pair: PairCopula) -> PairCopula:
    _, *others = pair.parameters.items()
    return type(pair).from_tau(-pair.tau, **dict(others))


def _with_positive_factors(
    template: VineCore, copula: VineCore, margins: FittedMargins
) -> VineCore:
    """Turn over any factor of which most edges are negative, if that leaves the same model."""
    for edges in latent_edges(copula):
        forms = [form_of(copula.pairs[edge]) for edge in edges]
        firsts = [template.values[template.owners.index(e)] for e in edges if e in template.owners]
        is_free = len(firsts) == len(edges) and all(value is None for value in firsts)
        if not is_free or any(f.spec or f.family.unsigned or direction_of(f) for f in forms):
            continue
        if sum(np.sign(copula.pairs[edge].tau) for edge in edges) >= 0:
            continue
        turned = copula.with_pairs(
            _reflected(p) if k in edges else p for k, p in enumerate(copula.pairs)
        )
        before, after = (_loglik(one, margins, ROUGH.points) for one in (copula, turned))
        copula = turned if after > before - _SAME_LOGLIK * len(margins.sample) else copula
    return copula


def final_fit(
    template: VineCore, start: VineCore, margins: FittedMargins, points: int
) -> FittedCopula:
    """Search at full accuracy from a rough fit, and give the factors their signs."""
    found = searched(template, start, margins, Accuracy(points, TOLERANCE))
    return found._replace(copula=_with_positive_factors(template, found.copula, margins))
