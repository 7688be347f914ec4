"""Point estimates of a model declared in PyMC."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
from pytensor.compile.mode import Mode

from pccmodels._data.design import Clusters, DesignArguments
from pccmodels._estimation.methods import is_on_ranks
from pccmodels._fit.estimate import keeps_diagnostics
from pccmodels._limits import require_dense_matrix
from pccmodels._parameters.parameter import Parameter
from pccmodels._pymc.estimates.evidence import Origin
from pccmodels._pymc.estimates.outputs import Outputs, approximate, reported_labels
from pccmodels._pymc.estimates.rank_bias import warn_of_ranks_bias
from pccmodels._pymc.estimates.ranked import observed_copulas, observes_ranks, ranked_tables
from pccmodels._pymc.estimates.result import ModelEstimate
from pccmodels._pymc.estimates.rows import ObservedRows, batch_shape
from pccmodels._pymc.estimates.search import Optimum, search
from pccmodels._pymc.estimates.target import Target
from pccmodels._pymc.estimates.terms import check_likelihood, check_model, terms_by_row, terms_of
from pccmodels._pymc.estimates.uncertainty import Uncertainty, inverse_hessian, sandwich
from pccmodels._pymc.estimates.vector import FreeVector
from pccmodels._pymc.estimates.vine_values import VineValues, vines_in
from pccmodels._pymc.estimates.working_scale import WorkingScale, matching_parameters
from pccmodels._pymc.margins.reading import title_of
from pccmodels._pymc.margins.symbolic import declared_margin

_METHODS = ("ml", "ifm", "stepwise", "sp", "ssp")


@keeps_diagnostics
def find_mle(
    model: pm.Model | None = None,
    method: str = "ml",
    *,
    clusters: Clusters = None,
    serial: bool | None = None,
    mode: Mode | str | None = None,
) -> ModelEstimate:
    """Estimate a continuous model's variables by maximum likelihood.

    The objective is the observed variables' log density plus the potentials; priors only bound the
    search.

    Parameters
    ----------
    model
        By default the enclosing one.
    method
        "ml" for everything jointly. "ifm" estimates the margins of a `VineJoint` and then the
        copula, and "stepwise" the margins and then each tree. A variable is estimated at the first
        stage that involves it, and the covariance is a sandwich estimator. These three treat the
        data of a `VineCopula` as known uniforms. "sp" (jointly) and "ssp" (tree by tree) treat them
        as ranks, and correct the covariance as `fit` does.
    clusters, serial
        As in `fit`, but a model keeps no index, so labels go by position and dates are not checked.
        `clusters` may name a `pm.Data`. Rows run along an observed variable's first axis. Variables
        with the same number of rows describe the same rows; others follow one another.
    mode
        A PyTensor mode. The default compiles nothing; pass "FAST_RUN" if the rest of the model
        is slow.

    Returns
    -------
    Estimate
        The model's free and deterministic variables on their natural scale, with standard errors
        by the delta method. Its attribute `hessian` is "exact", or "finite differences" if an op
        in the model has no second derivative.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> u = pcc.Clayton(2.0).sample(500, rng=0)
    >>> with pm.Model():
    ...     pair = pcc.Clayton(pm.HalfNormal("theta", 5))
    ...     tau = pm.Deterministic("tau", pair.tau)
    ...     observed = pcc.VineCopula("u", pair, observed=u)
    ...     mle = pcc.find_mle()
    >>> mle.summary()[["estimate", "se"]].round(2)
           estimate    se
    theta      1.88  0.12
    tau        0.48  0.02
    """
    if method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, _METHODS))}, not {method!r}.")
    return _estimate(
        given_or_enclosing(model), method, mode, DesignArguments(None, clusters, serial)
    )


@keeps_diagnostics
def find_map(model: pm.Model | None = None, *, mode: Mode | str | None = None) -> ModelEstimate:
    """Find the posterior's mode on the variables' natural scale, with its normal approximation.

    The objective is that of `find_mle` plus the log priors, without the transforms' Jacobians.

    Parameters
    ----------
    model, mode
        As for `find_mle`.

    Returns
    -------
    Estimate
        As from `find_mle`, with the covariance from the curvature of the posterior. Its `loglik`
        leaves out the priors.

    Examples
    --------
    A tight prior shrinks the correlation of 50 rows from 0.6 toward zero.

    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> u = pcc.Gaussian(0.6).sample(50, rng=0)
    >>> with pm.Model():
    ...     rho = pm.TruncatedNormal("rho", 0, 0.1, lower=-1, upper=1)
    ...     observed = pcc.VineCopula("u", pcc.Gaussian(rho), observed=u)
    ...     estimate = pcc.find_map()
    >>> estimate.summary()[["estimate", "se"]].round(2)
         estimate    se
    rho      0.23  0.08
    """
    return _estimate(given_or_enclosing(model), "map", mode, DesignArguments(serial=False))


def given_or_enclosing(model: pm.Model | None) -> pm.Model:
    """Return `model`, or the model of the enclosing `with` block if it is None."""
    if model is None:
        model = pm.Model.get_context(error_if_none=False)
    if not isinstance(model, pm.Model):
        raise TypeError(
            "Pass a PyMC model, or call this inside `with model:`. For a vine and data use `fit`."
        )
    return model


def _check_margins_gradients(model: pm.Model, target: Target, vector: FreeVector) -> None:
    """Raise `ValueError` if PyMC's CDF in a margin may explain a non-finite initial gradient."""
    blueprints = [vine.owner.op.blueprint for rv in model.observed_RVs for vine in vines_in(rv)]
    suspects = [
        f"{name!r} ({title_of(rv)})"
        for blueprint in blueprints
        for name, rv in zip(blueprint.names, blueprint.margins, strict=False)
        if declared_margin(rv).pymc_cdfs
    ]
    if not suspects:
        return
    value, gradient = target.value_and_gradient(vector.initial, target.stage_count - 1)
    if np.isfinite(value) and not np.isfinite(gradient).all():
        raise ValueError(
            "The gradient is not finite at the model's initial point. The likely cause is PyMC's "
            f"CDF in the margin of {' or '.join(suspects)}, taken too far in a tail. Set "
            "`initval` nearer to the data, drop a limit that lies far off, or use another margin."
        )


def _observed_rows(model: pm.Model, arguments: DesignArguments) -> ObservedRows:
    """Return the design of all the observed variables. A potential has no rows to check."""
    if model.potentials and arguments.serial is None:
        arguments = arguments._replace(serial=False)
    rows = ObservedRows.of(model, model.observed_RVs, arguments)
    if model.potentials and not rows.design.is_independent:
        raise ValueError(
            f"`{rows.design.argument}` needs each row's log-likelihood, which a Potential does not "
            "give. Declare the data as observed variables."
        )
    return rows


def _uncertainty_of_maximum(
    target: Target, optimum: Optimum, vector: FreeVector, rows: ObservedRows
) -> Uncertainty:
    """Return the inverse information, or for dependent rows the sandwich estimator."""
    if rows.design.is_modelled or not rows.needs_check:
        return inverse_hessian(target, optimum)
    by_row = Target(terms_by_row(rows.model), vector, rows)
    robust = sandwich(by_row, optimum, rows)
    if rows.design.is_independent:
        return replace(inverse_hessian(target, optimum), influence_values=robust.influence_values)
    target.exact &= by_row.exact
    return robust


@pytensor.config.change_flags(traceback__limit=0)  # Recording each node's traceback is slow.
def _estimate(
    model: pm.Model, method: str, mode: Mode | str | None, arguments: DesignArguments
) -> ModelEstimate:
    check_model(model)
    if method != "map":
        check_likelihood(model)
    vector = FreeVector(model, mode)
    require_dense_matrix(len(vector.initial), "Hessian")
    ranked = ranked_tables(model, vector, f"method={method!r}") if is_on_ranks(method) else []
    rows = _observed_rows(model, arguments)
    terms = terms_of(model, method, ranked)
    target = Target(terms, vector, rows)
    _check_margins_gradients(model, target, vector)
    optimum = search(target, vector)
    if method in ("ml", "map"):
        uncertainty = _uncertainty_of_maximum(target, optimum, vector, rows)
    else:
        uncertainty = sandwich(target, optimum, rows)
    warn_of_ranks_bias(ranked, optimum.z)

    outputs = Outputs(model, vector)
    if uncertainty.influence_values is not None and rows.needs_check:
        names = outputs.entry_labels(optimum.z)
        rows.check(uncertainty.influence_values, [names[entry] for entry in optimum.interior])
    scale = WorkingScale.of(outputs.flat(optimum.z), _parameters_among(outputs, model, vector))
    approximation = approximate(outputs, optimum, uncertainty, scale)
    labels = reported_labels(approximation.variables)
    if method == "ml":
        loglik, _ = target.value_and_gradient(optimum.z, stage=0)
    else:
        loglik = float(*vector.compile(vector.express([terms.loglik]))(optimum.z))
    inside = outputs.by_name(optimum.pulled_inside)  # A sampler cannot start on a bound.
    copulas = observed_copulas(model)
    return ModelEstimate(
        params=pd.Series(approximation.values[: len(labels)], index=labels, name="estimate"),
        loglik=loglik,
        nobs=sum(math.prod(batch_shape(model, rv)) for rv in model.observed_RVs),
        converged=optimum.converged,
        method=method,
        hessian="exact" if target.exact else "finite differences",
        _free_count=len(optimum.z),
        _approximation=approximation,
        _design=rows.design,
        _origin=Origin(rows, vector, ranked, optimum, uncertainty, loglik),
        _extra_parameters=uncertainty.extra_parameters,
        _starting_values={name: inside[name] for name in inside if model[name] in model.free_RVs},
        _observes_ranks=is_on_ranks(method) or observes_ranks(model, vector),
        _other_observed=tuple(rv.name for rv in model.observed_RVs if rv not in copulas),
    )


def _parameters_among(
    outputs: Outputs, model: pm.Model, vector: FreeVector
) -> dict[int, Parameter]:
    vines = [vine for rv in model.basic_RVs for vine in vines_in(rv)]
    described = [item for v in vines for item in VineValues(model, vector, v).at(vector.generic)]
    return matching_parameters(outputs.flat(vector.generic), described)
