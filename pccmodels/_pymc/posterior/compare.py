"""Compare a point estimate with a posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING

import arviz as az
import numpy as np
import pandas as pd

from pccmodels._data.rankings import look_ranked
from pccmodels._estimation.methods import is_on_ranks
from pccmodels._fit.estimate import Estimate
from pccmodels._fit.result import Fit, any_solution_of
from pccmodels._pymc import compat
from pccmodels._pymc.compat import ArviZData
from pccmodels._pymc.distributions.labels import as_variable_name
from pccmodels._pymc.distributions.priors import HELPER, OFFSETS
from pccmodels._pymc.estimates.result import ModelEstimate, observes_no_copula, unlabelled_axes
from pccmodels._pymc.posterior.draws import allows_for_ranks, by_label, posterior_of
from pccmodels._warnings import listed, warn, warns_once

if TYPE_CHECKING:
    from xarray import Dataset

_LARGEST_R_HAT = 1.01
_SMALLEST_ESS_PER_CHAIN = 100


@warns_once
def compare_posterior(
    estimate: Estimate, idata: ArviZData, level: float = 0.95, *, name: str = ""
) -> pd.DataFrame:
    """Compare a point estimate with a posterior, with a row for each parameter that both have.

    There is a warning if the chains have not converged, or if either side treats ranks as known
    uniforms.

    Parameters
    ----------
    estimate
        The result of `find_mle`, `find_map`, `fit` or `select`.
    idata
        The result of `pm.sample` or, on ranks, of `adjust_for_ranks`.
    level
        The level of both the confidence and the credible intervals.
    name
        The `name` given to `priors`, if the estimate's labels lack that prefix.

    Returns
    -------
    DataFrame
        The columns `estimate`, `se`, `lower` and `upper`; the posterior's `mean` and `sd`, and its
        equal-tailed interval from `posterior_lower` to `posterior_upper`; `r_hat` and `ess_bulk`.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> u = pcc.Gumbel(2.0).sample(500, rng=0)
    >>> with pm.Model():
    ...     observed = pcc.VineCopula("u", pcc.priors(pcc.Gumbel()), observed=u)
    ...     mle = pcc.find_mle()
    >>> idata = mle.to_arviz(rng=0)  # Or pm.sample(), inside the model.
    >>> pcc.compare_posterior(mle, idata)[["estimate", "se", "mean", "sd"]].round(2)
                estimate    se  mean    sd
    theta[0,1]      1.98  0.07  1.98  0.07
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(
            "compare_posterior takes an estimate and then ArviZ data, not a "
            f"{type(estimate).__name__} first."
        )
    posterior = posterior_of(idata)
    unlabelled = unlabelled_axes(estimate)
    under_the_name = by_label(posterior, name, unlabelled)
    draws = by_label(posterior, unlabelled=unlabelled) | under_the_name
    renamed = {label: as_variable_name(label) for label in estimate.params.index}
    draws = {label: draws[key] for label, key in renamed.items() if key in draws} | draws
    labels = [label for label in estimate.params.index if label in draws]
    if not labels:
        raise ValueError(
            "The posterior has none of the estimate's parameters, such as "
            f"{list(estimate.params.index[:3])}. Declare the model with priors(fit.vine), and "
            "pass here any `name` that you gave it."
        )
    stacked = np.stack([draws[label] for label in labels], axis=-1).astype(float)
    table = estimate.summary(level).loc[labels, ["estimate", "se", "lower", "upper"]]
    table = table.assign(**_summary(stacked, level), **_diagnostics(stacked))
    _check_chains(table, idata, chains=len(stacked))
    if not allows_for_ranks(posterior):
        others = set(under_the_name) - {*labels, *renamed.values()}
        has_only_the_vine = all(HELPER in label or OFFSETS in label for label in others)
        margins_are_fixed = _has_ranked_margins(estimate) and has_only_the_vine
        _warn_of_ranks(estimate, idata, margins_are_fixed=margins_are_fixed)
    return table


def _has_ranked_margins(estimate: Estimate) -> bool:
    if isinstance(estimate, Fit):
        return any(any_solution_of(estimate, "compare_posterior").estimator.ranked)
    return is_on_ranks(estimate.method)


def _observed_tables(idata: ArviZData) -> dict[str, np.ndarray]:
    """Return the observed variables that could be a vine's data, each as a matrix."""
    tables = {}
    for name, variable in (getattr(idata, "observed_data", None) or {}).items():
        values = variable.to_numpy()
        if values.ndim > 1 and values.shape[-1] > 1 and values.dtype.kind == "f":
            tables[name] = values.reshape(-1, values.shape[-1])
    return tables


def _advice_for_ranks(estimate: Estimate, idata: ArviZData, names: list[str]) -> str:
    """Return advice on ranks, suggesting `adjust_for_ranks` only where it may apply."""
    if any(observes_no_copula(estimate, name) for name in names):
        return "Model the data on their own scale, or observe the ranks with a VineCopula."
    variables = posterior_of(idata).data_vars.values()
    if any(variable.dtype.kind != "f" for variable in variables):
        return (
            "If the model has discrete free variables, sum them out, as pm.Mixture does, and "
            "sample again. Then pass adjust_for_ranks(idata, model) in its place."
        )
    if isinstance(estimate, ModelEstimate):
        return "Pass adjust_for_ranks(idata, model) in its place."
    return (
        "Pass adjust_for_ranks(idata, model) in its place if a VineCopula observes them; if not, "
        "model the data on their own scale."
    )


def _warn_of_ranks(estimate: Estimate, idata: ArviZData, *, margins_are_fixed: bool) -> None:
    tables = _observed_tables(idata)
    ranked = [name for name, table in tables.items() if look_ranked(table)]
    if ranked:
        warn(
            "posterior-ignores-ranks",
            f"The data of {listed(list(map(repr, ranked)))} are ranks, which the posterior takes "
            "for known uniforms, so its intervals are too narrow. "
            + _advice_for_ranks(estimate, idata, ranked),
            concerns=ranked,
        )
    raw = [name for name, table in tables.items() if ((table <= 0) | (table >= 1)).any()]
    known = [repr(name) for name in raw if name not in ranked]
    if known and margins_are_fixed:
        warn(
            "margins-taken-as-known",
            f"The posterior takes the margins of {listed(known)} as known. If the same data gave "
            "them, its intervals are too narrow. Pass adjust_for_ranks(idata, model) in its "
            "place, or give the margins free parameters.",
            concerns=known,
        )


def _summary(draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """Return each parameter's posterior summary, from draws by chain, draw and parameter."""
    pooled = draws.reshape(-1, draws.shape[-1])
    lower, upper = np.quantile(pooled, [0.5 - level / 2, 0.5 + level / 2], axis=0)
    return {
        "mean": pooled.mean(axis=0),
        "sd": pooled.std(axis=0, ddof=1),
        "posterior_lower": lower,
        "posterior_upper": upper,
    }


def _diagnostics(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Return each parameter's R-hat and bulk effective sample size."""
    chains, length, size = draws.shape
    # ArviZ gives no R-hat for one chain, but its two halves show whether it drifts.
    half = length // 2
    compared = draws if chains > 1 else draws[0, : 2 * half].reshape(2, half, size)
    with np.errstate(all="ignore"):  # A deterministic may be constant.
        r_hat = az.rhat(_as_dataset(compared))
        ess = az.ess(_as_dataset(draws), method="bulk")
    return {"r_hat": r_hat["x"].to_numpy(), "ess_bulk": ess["x"].to_numpy()}


def _as_dataset(draws: np.ndarray) -> Dataset:
    return posterior_of(compat.posterior_data({"x": draws}, coords={}, dims={}))


def _count_divergences(idata: ArviZData) -> int:
    statistics = getattr(idata, "sample_stats", None)
    if statistics is None or "diverging" not in statistics:
        return 0
    return int(statistics["diverging"].sum())


def _check_chains(table: pd.DataFrame, idata: ArviZData, chains: int) -> None:
    problems = []
    r_hat = table["r_hat"]
    if (r_hat > _LARGEST_R_HAT).any():
        problems.append(f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}")
    ess = table["ess_bulk"]
    if (ess < _SMALLEST_ESS_PER_CHAIN * chains).any():
        problems.append(f"the effective sample size is {ess.min():.0f} for {ess.idxmin()}")
    divergences = _count_divergences(idata)
    if divergences:
        problems.append(f"they had {divergences} divergence{'s' * (divergences > 1)}")
    if problems:
        warn(
            "chains-not-converged",
            f"The chains may not have converged: {', and '.join(problems)}. Sample for longer, "
            "raise target_accept, or start from estimate.initvals().",
        )
