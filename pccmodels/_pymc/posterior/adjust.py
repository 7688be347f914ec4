"""Widen a posterior on ranks for the error in the margins."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pccmodels._data.design import Clusters, DesignArguments
from pccmodels._fit.estimate import critical_values
from pccmodels._limits import require_dense_matrix
from pccmodels._pymc import compat
from pccmodels._pymc.compat import ArviZData
from pccmodels._pymc.estimates.find import given_or_enclosing
from pccmodels._pymc.estimates.outputs import Outputs
from pccmodels._pymc.estimates.rank_bias import warn_of_ranks_bias
from pccmodels._pymc.estimates.ranked import RankedTable, ranked_tables
from pccmodels._pymc.estimates.rows import ObservedRows, labels_in, observed_values
from pccmodels._pymc.estimates.target import Target
from pccmodels._pymc.estimates.terms import check_model, terms_by_row
from pccmodels._pymc.estimates.vector import FreeVector
from pccmodels._pymc.posterior.draws import allows_for_ranks, mark_rank_corrected, posterior_of
from pccmodels._pymc.posterior.widening import warn_of_distortion, widened
from pccmodels._scales import check_level
from pccmodels._warnings import warns_once

if TYPE_CHECKING:
    from xarray import Dataset

# These groups follow from the posterior's draws, and would no longer match them.
_OUTDATED = (
    "log_likelihood",
    "log_prior",
    "posterior_predictive",
    "predictions",
    "unconstrained_posterior",
)


@warns_once
def adjust_for_ranks(
    idata: ArviZData,
    model: pm.Model | None = None,
    *,
    groups: Clusters = None,
    clusters: Clusters = None,
    serial: bool | None = None,
) -> ArviZData:
    """Return a copy of a posterior on ranks, widened for the error in the margins.

    A `VineCopula` treats its data as known uniforms, so on ranks its posterior is too narrow. Let
    S be the draws' covariance on the unconstrained scale, A the likelihood's information, and B the
    variance of its score with the rank correction of Hobæk Haff (2013). The draws are mapped
    linearly about their mean to the covariance S + S (B - A) S. Under a flat prior that is the
    sandwich estimator of `fit`. Under a strong prior the adjustment is small.

    Parameters
    ----------
    idata
        The result of `pm.sample`, with every free variable.
    model
        By default the enclosing one. It must observe a `VineCopula`, a mixture of them, or a
        `VineJoint` with empirical or kernel margins from the same data. Its free variables must be
        continuous.
    groups
        A label for each row, or the name of a `pm.Data` of labels, if the rows were ranked within
        groups. By default the groups are guessed, from rows that are together or share parameters.
    clusters, serial
        As in `find_mle`, for the rows of the ranks. B then allows for their dependence too.

    Returns
    -------
    InferenceData or DataTree
        The adjusted draws, with the deterministics computed again. Log-likelihoods and posterior
        predictions are left out, since they belong to the unadjusted draws.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> u = pcc.pseudo_obs(pcc.Clayton(2.0).sample(500, rng=0))
    >>> with pm.Model():
    ...     observed = pcc.VineCopula("u", pcc.Clayton(pm.HalfNormal("theta", 5)), observed=u)
    ...     idata = pcc.find_mle().to_arviz(rng=0)  # Or pm.sample().
    ...     adjusted = pcc.adjust_for_ranks(idata)
    >>> [round(float(draws.posterior["theta"].std()), 2) for draws in (idata, adjusted)]
    [0.11, 0.15]
    """
    posterior = posterior_of(idata)
    if allows_for_ranks(posterior):
        raise ValueError("These draws allow for the ranks already, so use them as they are.")
    model = given_or_enclosing(model)
    check_model(model)
    vector = FreeVector(model, mode=None)
    require_dense_matrix(len(vector.initial), "Hessian")
    ranked = ranked_tables(model, vector, "adjust_for_ranks", labels_in(model, groups, "groups"))
    _check_same_data(idata, model, ranked)

    draws = vector.unconstrained(_free_draws(posterior, model))
    centre = draws.mean(axis=0)
    arguments = DesignArguments(None, clusters, serial)
    rows = ObservedRows.of(model, [table.rv for table in ranked], arguments)
    target = Target(terms_by_row(model, ranked), vector, rows)
    found = target.derivatives(centre, stage=0, entries=np.arange(len(centre)))
    if not (np.isfinite(found.hessian).all() and np.isfinite(found.scores).all()):
        raise ValueError(
            "The likelihood has no finite derivatives at the posterior's mean, so the draws cannot "
            "be adjusted. Check that the chains have converged, and that this is their model."
        )
    warn_of_ranks_bias(ranked, centre)
    scores = target.summed_by_row(found.scores)
    outputs = Outputs(model, vector)
    if rows.needs_check:
        rows.check(scores, outputs.entry_labels(centre))
    design = rows.design_of(scores)
    # With few degrees of freedom, widen the draws until their 95% interval is the t distribution's.
    freedom = float(np.median(design.degrees_of_freedom_of(scores)))
    score_root = design.variance_root(scores) * critical_values(0.95, freedom) / check_level(0.95)
    wider = widened(draws, information=-found.hessian, score_root=score_root)
    vines = [vine for table in ranked for vine in table.vines]
    warn_of_distortion(vines, before=draws, after=wider)

    adjusted = _with_draws(posterior, outputs, wider)
    transformed = {value.name for value in model.value_vars} - set(model.named_vars)
    adjusted = mark_rank_corrected(adjusted.drop_vars(transformed, errors="ignore"), rows.design)
    return compat.with_posterior(idata, adjusted, without=_OUTDATED)


def _check_same_data(idata: ArviZData, model: pm.Model, ranked: list[RankedTable]) -> None:
    recorded = getattr(idata, "observed_data", None) or {}
    for table in ranked:
        if table.rv.name not in recorded:
            continue
        sampled = recorded[table.rv.name].to_numpy().ravel()
        current = observed_values(model, table.rv).ravel()
        if sampled.shape != current.shape or not np.allclose(sampled, current, equal_nan=True):
            raise ValueError(
                f"The model holds other data for {table.rv.name!r} than were sampled. Pass the "
                "posterior's own model, and undo any pm.set_data."
            )


def _free_draws(posterior: Dataset, model: pm.Model) -> list[np.ndarray]:
    """Return each free variable's draws, with the chains joined along the first axis."""
    draws = []
    for rv in model.free_RVs:
        found = posterior.get(rv.name)
        array = None if found is None else found.transpose("chain", "draw", ...).to_numpy()
        if array is None or not rv.type.is_super(pt.TensorType(rv.dtype, array.shape[2:])):
            raise ValueError(
                f"The posterior lacks the model's variable {rv.name!r}, or has it in another "
                "shape. Pass the result of pm.sample on this model, with all its free variables."
            )
        draws.append(array.reshape(-1, *array.shape[2:]))
    return draws


def _with_draws(posterior: Dataset, outputs: Outputs, draws: np.ndarray) -> Dataset:
    """Return the posterior with its variables recomputed from new unconstrained draws."""
    by_draw = [outputs.by_name(z) for z in draws]
    replaced = {}
    for name in by_draw[0].keys() & posterior.data_vars:
        variable = posterior[name].transpose("chain", "draw", ...)
        values = np.array([point[name] for point in by_draw], variable.dtype)
        replaced[name] = variable.copy(data=values.reshape(variable.shape))
    return posterior.assign(replaced)
