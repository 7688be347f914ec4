"""Declare the PyMC model of a fit."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pccmodels._covariates import Covariates, MatrixSpec
from pccmodels._data.sample import Sample
from pccmodels._estimation.estimator import Solution
from pccmodels._families.family import form_of
from pccmodels._families.wiring import tau_link
from pccmodels._fit.result import Fit, any_solution_of
from pccmodels._kernels.evaluate import apply
from pccmodels._margins import MarginCore
from pccmodels._margins.margin import Margin, margin_of
from pccmodels._margins.regression import Regression
from pccmodels._parameters.links import RangeLink
from pccmodels._parameters.map import ParameterMap
from pccmodels._pymc.distributions.labels import as_variable_name
from pccmodels._pymc.distributions.priors import with_priors
from pccmodels._pymc.distributions.vines import VineCopula, VineJoint
from pccmodels._pymc.from_fit.unit_information import unit_information_prior
from pccmodels._pymc.margins.margin_variable import EstimatedMarginRV
from pccmodels._tables.bounds import CENSORED
from pccmodels._tensors import Tensor, TensorLike, TensorVariable
from pccmodels._vine import AnyVine, any_vine_of
from pccmodels._warnings import silenced, warn, warns_once


def _check(solution: Solution) -> None:
    design = solution.sample.design
    if design.weights is not None or not design.has_uncorrelated_scores:
        argument = "weights" if design.has_uncorrelated_scores else design.argument
        argument = "serial" if design.timeline and not design.is_modelled else argument
        raise ValueError(
            f"A posterior cannot honour the fit's `{argument}`, and would be too narrow without. "
            f"Take the uncertainty from fit.ensemble(), or fit again without `{argument}`."
        )
    if any(estimator.is_filtered for estimator in solution.template.margins):
        raise ValueError(
            "A PyMC model cannot hold a margin from arch. Fit the vine to the standardised "
            "residuals, or take the uncertainty from fit.ensemble()."
        )
    if not len(solution.parameters):
        raise ValueError(
            "The fit has no free parameter, so it has no posterior. Take the uncertainty of its "
            "margins or its nonparametric edges from fit.ensemble()."
        )
    if solution.model.copula.smoothing_degrees_of_freedom:
        warn(
            "edges-taken-as-known",
            "The PyMC model takes the nonparametric edges as known, so its answers vary too "
            "little. To include their error, use fit.ensemble().",
        )


def _named_parameters(solution: Solution) -> dict[str, TensorVariable]:
    """Give each parameter of a margin or a varying edge a prior, and a variable of its own."""
    free = solution.parameters.free
    forms = solution.model.copula.forms
    chosen = [slot.is_marginal or forms[slot.owner].spec is not None for slot in free]
    if not any(chosen):
        return {}
    parameters = ParameterMap(itertools.compress(free, chosen))
    scores = solution.scores(staged=False)[:, chosen]
    values = unit_information_prior(parameters, solution.estimates[chosen], scores)
    names = list(map(as_variable_name, parameters.labels))
    if len(set(names)) < len(names):
        raise ValueError(
            "PyMC allows no '/' in a name, and without it two parameters would have the same one. "
            "Rename the columns that have a '/'."
        )
    return dict(zip(parameters.labels, map(pm.Deterministic, names, values), strict=True))


def _predictor(
    spec: MatrixSpec, covariates: Covariates | None, coefficients: Sequence[TensorLike]
) -> Tensor:
    assert covariates is not None
    matrix = covariates.matrix(spec)
    if not len(coefficients):
        return pt.zeros(len(matrix))
    # A product of matrices would make PyTensor warn where it has no BLAS.
    return (matrix * pt.stack(coefficients).astype("float64")).sum(axis=1)


def _margin(
    core: MarginCore, values: Sequence[TensorLike], sample: Sample, k: int
) -> TensorVariable | Margin:
    """Return a fitted margin as `VineJoint` takes it, with these values in its slots."""
    if not isinstance(core, Regression):
        return EstimatedMarginRV.of(core, values) if values else margin_of(core, sample.dtypes[k])
    values = values or core.values  # It is known, so it has no slots.
    by_parameter: list[TensorLike] = []
    for (parameter, spec), place in zip(core.described, core.places, strict=True):
        if spec is None:
            by_parameter += values[place]
        else:
            eta = _predictor(spec, sample.covariates, values[place])
            by_parameter += apply(RangeLink.of(parameter).inverse, [eta])
    return EstimatedMarginRV.of(core.member, by_parameter)


def _vine(solution: Solution, values: Sequence[TensorLike], free: Mapping[str, float]) -> AnyVine:
    """Return the vine with these values, and with default priors for the constant edges' `free`."""
    copula = solution.model.copula
    remaining = iter(values)
    pairs = []
    for pair in copula.pairs:
        form = form_of(pair)
        own = list(itertools.islice(remaining, len(form.parameters)))
        if form.spec is not None:
            eta = _predictor(form.spec, solution.sample.covariates, own[: form.coefficient_count])
            own = [*apply(tau_link(form.family), [eta]), *own[form.coefficient_count :]]
        pairs.append(form._replace(spec=None).make(own))
    declared = copula.with_pairs(pairs)
    described = zip(declared.labels, declared.values, strict=True)
    fixed = [label for label, value in described if isinstance(value, float) and label not in free]
    return any_vine_of(with_priors(declared, free, name="", fixed=fixed))


def _observed(sample: Sample) -> pd.DataFrame:
    """Return the fit's numbers, with intervals in the censored columns."""
    table = pd.DataFrame(sample.values, columns=list(sample.names))
    for k in np.flatnonzero((sample.states == CENSORED).any(axis=0)).tolist():
        x = sample.values[:, k, None]
        low, high = np.where(np.isnan(x), sample.observations.bounds[:, k], x).T
        table.isetitem(k, pd.arrays.IntervalArray.from_arrays(low, high, closed="right"))
    return table


@warns_once
def to_pymc(fit: Fit, name: str = "y") -> pm.Model:
    """Declare a fit's data, margins, formulas and vine as a PyMC model, under weak priors.

    Constant edges have the priors of `priors`. All other parameters share a normal prior on their
    unconstrained scale, which is centred at the estimates and is as informative as one row. The
    model starts at the estimates, and `compare_posterior` finds all the fit's labels in its draws.

    Empirical and kernel margins are fixed, so after a fit on ranks pass the draws through
    `adjust_for_ranks`. A fit with `weights`, `clusters` or `serial` is refused, but a
    `MarkovVine`'s clusters are its series.

    Parameters
    ----------
    fit
        The result of `fit`, `select` or `regress`.
    name
        The name of the observed variable: a `VineJoint`, or for known uniforms a `VineCopula`.

    Returns
    -------
    Model
        A new model, to use in a `with` block.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> from scipy import stats
    >>> vine = pcc.Vine.dvine(["a", "b"], pcc.Gumbel(2.0))
    >>> data = pcc.VineModel(vine, [stats.expon()] * 2).sample(300, rng=0)
    >>> model = pcc.to_pymc(pcc.fit(vine, data, "ml", "Exponential"))
    >>> [variable.name for variable in model.deterministics]
    ['a.lam', 'b.lam', 'theta']
    """
    solution = any_solution_of(fit, "to_pymc")
    _check(solution)
    sample = solution.sample
    slots = solution.parameters.slots
    coords = {"row": range(len(sample)), "variable": sample.names}
    # The fit has checked these data, and has given any warning about them.
    with pm.Model(coords=coords, model=None) as model, silenced():
        named = _named_parameters(solution)
        values = [
            named.get(slot.label, x)
            for slot, x in zip(slots, solution.values.tolist(), strict=True)
        ]
        of_copula = [
            value for slot, value in zip(slots, values, strict=True) if not slot.is_marginal
        ]
        estimates = dict(zip(solution.parameters.labels, solution.estimates.tolist(), strict=True))
        vine = _vine(solution, of_copula, estimates)
        options = {
            "observed": _observed(sample),
            "dims": tuple(coords),
            "points": solution.template.points,
        }
        if (timeline := sample.design.timeline) and timeline.is_panel:
            options["clusters"] = pd.Series(timeline.series, name=timeline.column)
        if all(estimator.takes_uniforms for estimator in solution.template.margins):
            observed = VineCopula(name, vine, **options)
        else:
            margins = []
            for k, core in enumerate(solution.model.margins):
                own = [
                    x
                    for slot, x in zip(slots, values, strict=True)
                    if slot.is_marginal and slot.owner == k
                ]
                margins.append(_margin(core, own, sample, k))
            observed = VineJoint(name, vine, margins, **options)
    observed.tag.declaration = observed.owner, solution  # type: ignore[attr-defined]
    return model


def solution_behind(rv: TensorVariable) -> Solution | None:
    """Return the fit from which `to_pymc` declared a variable, if it did."""
    node, solution = getattr(rv.tag, "declaration", (None, None))
    return solution if node is rv.owner else None  # A copy keeps the tag, even one from `pm.do`.
