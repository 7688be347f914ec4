"""A model's density in rows that have missing or censored cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pccmodels._covariates import Covariates
from pccmodels._families.intervals import log_probability
from pccmodels._families.wiring import InputStage
from pccmodels._formats.record import located
from pccmodels._kernels.quadrature import Estimated, Quadrature
from pccmodels._margins import MarginCore
from pccmodels._margins.bins import NO_BINS, Bins, bins_by_row, bins_of_margin
from pccmodels._model.model import Model
from pccmodels._scales import LIMIT
from pccmodels._tables.bounds import CENSORED, in_words, states_of
from pccmodels._tables.intervals import Observations
from pccmodels._tables.types import Label
from pccmodels._vine.incomplete.checks import ACCURATE_ROW, check_functions, warn_of_inaccurate_rows
from pccmodels._vine.incomplete.density import IncompleteDensity
from pccmodels._vine.incomplete.rules import points_in_one_dimension
from pccmodels._vine.incomplete.sampling import sampled_logpdf
from pccmodels._vine.incomplete.table import IncompleteTable, Variable
from pccmodels._warnings import in_column, warn

_ALL = slice(None)
_NEGLIGIBLE_ERROR = 1e-4  # Small enough even if the true error is a hundred times larger.
_REFINEMENTS = (2, 8)
_GREATEST_GAIN = 4  # A finer lattice is assumed to divide the error by at most this.
_MOST_FINER_POINTS = 2**16  # A larger lattice takes seconds to build.


def _filled(margin: MarginCore, x: np.ndarray) -> np.ndarray:
    """Replace NaN and infinite values by the margin's median."""
    return np.where(np.isfinite(x), x, margin.from_logit(np.zeros(1)))


def _bins(margin: MarginCore, x: np.ndarray, bounds: np.ndarray, count: int) -> Bins:
    """Return the bins of any unobserved discrete values, with an axis for the rows in the cuts."""
    if not (margin.is_discrete and np.isnan(x).any()):
        return NO_BINS
    if margin.rows is not None:
        return bins_by_row(margin, bounds, np.isnan(x), count)
    bins = bins_of_margin(margin, bounds, count)
    return bins._replace(cuts=bins.cuts[:, None])


def _variable(
    unresolved: MarginCore,
    x: np.ndarray,
    bounds: np.ndarray,
    points: int,
    stage: InputStage | None,
    covariates: Covariates | None,
) -> Variable:
    """Return a column on its own scale if there is a `stage` to read it, and else as logits."""
    margin = unresolved.at(covariates)
    bins = _bins(margin, x, bounds, points_in_one_dimension(points))
    filled = _filled(margin, x)
    rescale = np.asarray if stage else margin.bound_logit
    return Variable(
        states=states_of(x, bounds),
        values=[filled] if stage else list(np.clip(margin.ends(filled), -LIMIT, LIMIT)),
        bounds=list(rescale(bounds.T)),
        stage=stage,
        cuts=rescale(bins.cuts) if bins.shares else None,
        shares=[bins.shares],
        covariates=covariates.columns(unresolved.specs) if stage and covariates is not None else (),
    )


def _table(
    model: Model,
    rows: Observations,
    points: int,
    density_stages: Sequence[InputStage | None] | None = None,
    covariates: Covariates | None = None,
) -> IncompleteTable:
    stages = density_stages or [None] * len(model.margins)
    variables = [
        _variable(margin, rows.values[:, k], rows.bounds[:, k], points, stages[k], covariates)
        for k, margin in enumerate(model.margins)
    ]
    return IncompleteTable.of(model.copula.coefficient_arrays(covariates), variables, points)


class Integral(NamedTuple):
    """The log density of incomplete rows, as a quadrature and the table that it reads."""

    quadrature: Quadrature
    table: np.ndarray
    density: IncompleteDensity

    @classmethod
    def of(
        cls,
        model: Model,
        rows: Observations,
        points: int,
        *,
        density_stages: Sequence[InputStage | None] | None = None,
        covariates: Covariates | None = None,
        chosen: np.ndarray | slice = _ALL,
        for_search: bool = False,
    ) -> Integral:
        """Build the copula's density, times those of the margins that have `density_stages`."""
        density, matrix, states = _table(model, rows, points, density_stages, covariates)
        quadrature = density.quadrature(np.asarray(states)[chosen], for_search=for_search)
        return cls(quadrature, np.asarray(matrix)[chosen], density)


def _margin_terms(
    margin: MarginCore, x: np.ndarray, bounds: np.ndarray, title: Label
) -> np.ndarray:
    """Return the log density of each value, and the log probability of each interval."""
    with located(f"Column {title!r}:"), in_column(title):
        terms = np.where(np.isinf(x), -np.inf, np.asarray(margin.logpdf(_filled(margin, x))))
    terms[np.isnan(x)] = 0
    is_censored = states_of(x, bounds) == CENSORED
    of_censored = margin.take(np.flatnonzero(is_censored))
    terms[is_censored] = log_probability(*of_censored.bound_logit(bounds[is_censored].T))
    is_outside = is_censored & np.isneginf(terms)
    if is_outside.any():
        warn(
            "outside-support",
            f"Column {title!r} has {is_outside.sum()} intervals outside its margin's support, such "
            f"as that {in_words(bounds[is_outside][0])}, so those rows are impossible.",
            concerns=[title],
        )
    return terms


def _by_quadrature(
    model: Model, rows: Observations, points: int, chosen: np.ndarray | slice = _ALL
) -> Estimated:
    quadrature, table, _ = Integral.of(model, rows, points, chosen=chosen)
    return quadrature.values(np.asarray(model.copula.arrays.shared), table)


def _copula_logpdf(
    model: Model, rows: Observations, points: int, possible: np.ndarray
) -> Estimated:
    """Integrate by a fit's quadrature; refine inaccurate rows, by importance sampling at last."""
    logs, errors = _by_quadrature(model, rows, points)
    errors[~possible] = 0
    # A lattice that misses a peak can underestimate its error, but seldom agrees with a finer one.
    inaccurate = np.flatnonzero(errors > _NEGLIGIBLE_ERROR)
    for count in (multiple * points for multiple in _REFINEMENTS):
        if not len(inaccurate) or count > _MOST_FINER_POINTS:
            break
        finer = _by_quadrature(model, rows, count, inaccurate)
        change = np.abs(finer.values - logs[inaccurate])
        errors[inaccurate] = np.fmax.reduce(
            [finer.errors, change, errors[inaccurate] / _GREATEST_GAIN]
        )
        logs[inaccurate] = finer.values
        inaccurate = np.flatnonzero(errors > ACCURATE_ROW)
    inaccurate = np.flatnonzero(errors > ACCURATE_ROW)
    if len(inaccurate) and not model.copula.latent:
        table = _table(model, rows, points)
        sampled = sampled_logpdf(model.copula.arrays, model.discrete_margins, table, inaccurate)
        is_better = (sampled.errors < errors[inaccurate]) & np.isfinite(sampled.values)
        logs[inaccurate[is_better]] = sampled.values[is_better]
        errors[inaccurate[is_better]] = sampled.errors[is_better]
    return Estimated(logs, errors)


def integrated_logpdf(
    model: Model, rows: Observations, titles: Sequence[Label], points: int
) -> np.ndarray:
    """Return each row's log density, like `Model.logpdf`, with unobserved cells integrated out."""
    check_functions(model.copula.arrays, np.isnan(rows.values).any(axis=0).tolist(), titles)
    columns = zip(model.margins, rows.values.T, rows.bounds.swapaxes(0, 1), titles, strict=True)
    of_margins = np.sum([_margin_terms(*column) for column in columns], axis=0)
    possible = of_margins > -np.inf
    of_copula, errors = _copula_logpdf(model, rows, points, possible)
    warn_of_inaccurate_rows(errors, points, len(model.copula.latent))
    return of_margins + np.where(possible, of_copula, 0)
