"""Widen a posterior on ranks for the error in the margins."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pccmodels._limits import require_square
from pccmodels._pymc import compat
from pccmodels._pymc.compat import ArviZData
from pccmodels._pymc.estimates.find import given_or_enclosing
from pccmodels._pymc.estimates.outputs import Outputs
from pccmodels._pymc.estimates.ranked import RankedTable, ranked_tables, warn_of_ranks_bias
from pccmodels._pymc.estimates.target import Target
from pccmodels._pymc.estimates.terms import check_model, terms_of_ranks
from pccmodels._pymc.estimates.vector import FreeVector
from pccmodels._pymc.posterior.draws import allows_for_ranks, mark_allowance, posterior_of

if TYPE_CHECKING:
    from xarray import Dataset

_NEGLIGIBLE = 1e-7  # A singular value below this share of the largest is rounding.

# These groups follow from the posterior's draws, and would no longer match them.
_OUTDATED = (
    "log_likelihood",
    "log_prior",
    "posterior_predictive",
    "predictions",
    "unconstrained_posterior",
)


def adjust_for_ranks(idata: ArviZData, model: pm.Model | None = None) -> ArviZData:
    """Give a copy of a posterior on ranks, widened for the error in the margins.

    A `VineCopula` takes its data for known uniforms, so on ranks its posterior is too narrow. Let
    S be the draws' covariance on the unconstrained scale, A the likelihood's information, and B the
    variance of its score with the rank correction of Hobæk Haff (2013). The draws are mapped
    linearly about their mean to the covariance S + S (B - A) S. Under a flat prior that is the
    sandwich of `fit`, and a prior that outweighs the data keeps its say.

    Parameters
    ----------
    idata
        The result of `pm.sample`, with every free variable.
    model
        By default the enclosing one. It must observe a `VineCopula`, or a mixture of them, and its
        free variables must be continuous. The rows may have been ranked within groups.

    Returns
    -------
    InferenceData or DataTree
        The adjusted draws, with the deterministics computed again. Log-likelihoods and posterior
        predictions are left out, since they belong to the draws as they were.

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
    check_model(model, "map")
    vector = FreeVector(model, mode=None)
    require_square(len(vector.initial), "Hessian")
    ranked = ranked_tables(model, vector, "adjust_for_ranks")
    _check_same_data(idata, ranked)

    draws = vector.unconstrained(_free_draws(posterior, model))
    centre = draws.mean(axis=0)
    target = Target(terms_of_ranks(model, ranked), vector)
    found = target.derivatives(centre, stage=0, entries=np.arange(len(centre)))
    if not (np.isfinite(found.hessian).all() and np.isfinite(found.scores).all()):
        raise ValueError(
            "The likelihood has no finite derivatives at the posterior's mean, so the draws cannot "
            "be adjusted. Check that the chains have converged, and that this is their model."
        )
    warn_of_ranks_bias(model, vector, ranked, centre)
    widened = centre + _widened(draws - centre, information=-found.hessian, scores=found.scores)

    adjusted = _with_draws(posterior, Outputs(model, vector), widened)
    transformed = {value.name for value in model.value_vars} - set(model.named_vars)
    adjusted = mark_allowance(adjusted.drop_vars(transformed, errors="ignore"))
    return compat.with_posterior(idata, adjusted, without=_OUTDATED)


def _check_same_data(idata: ArviZData, ranked: list[RankedTable]) -> None:
    recorded = getattr(idata, "observed_data", None) or {}
    for table in ranked:
        if table.rv.name not in recorded:
            continue
        sampled = recorded[table.rv.name].to_numpy().ravel()
        held = table.u.ravel()
        if sampled.shape != held.shape or not np.allclose(sampled, held, equal_nan=True):
            raise ValueError(
                f"The model holds other data for {table.rv.name!r} than were sampled. Pass the "
                "posterior's own model, and undo any pm.set_data."
            )


def _free_draws(posterior: Dataset, model: pm.Model) -> list[np.ndarray]:
    """Give each free variable's draws, with the chains joined along the first axis."""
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


def _widened(deviations: np.ndarray, information: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Map the draws' deviations from their mean to the covariance S + S (B - A) S.

    In coordinates where S is the identity, that is I + B - A.
    """
    whitened, root = _whitened(deviations)
    scores = root @ (scores - scores.mean(axis=1, keepdims=True))
    # A direction that moves no parameter of a vine, as a hyperparameter's, has no information.
    moving, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    moving = moving[:, sizes > _NEGLIGIBLE * sizes.max(initial=0)]
    shares, axes = np.linalg.eigh(moving.T @ root @ information @ root.T @ moving)
    axes = moving @ axes
    # The likelihood holds between none and all of the posterior's precision. It seems to hold
    # more by the draws' own error, or if the posterior is far from normal.
    scores = (axes / np.sqrt(np.maximum(shares, 1))).T @ scores
    variances, turn = np.linalg.eigh(np.diag(1 - shares.clip(0, 1)) + scores @ scores.T)
    axes = axes @ turn
    growth = np.sqrt(variances.clip(min=0)) - 1
    return deviations + ((whitened @ axes) * growth) @ axes.T @ root


def _whitened(deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factor deviations into uncorrelated columns of unit variance, and a root of S."""
    scales = deviations.std(axis=0)
    left, sizes, right = np.linalg.svd(deviations / np.where(scales > 0, scales, 1), False)
    kept = sizes > _NEGLIGIBLE * sizes.max(initial=0)
    count = np.sqrt(len(deviations))
    return count * left[:, kept], sizes[kept, None] * right[kept] * scales / count


def _with_draws(posterior: Dataset, outputs: Outputs, draws: np.ndarray) -> Dataset:
    """Put the model's variables at other unconstrained draws."""
    by_draw = [outputs.by_name(z) for z in draws]
    replaced = {}
    for name in by_draw[0].keys() & posterior.data_vars:
        variable = posterior[name].transpose("chain", "draw", ...)
        values = np.array([point[name] for point in by_draw], variable.dtype)
        replaced[name] = variable.copy(data=values.reshape(variable.shape))
    return posterior.assign(replaced)
