"""A point estimate beside a posterior."""

from __future__ import annotations

from typing import Any

import arviz as az
import numpy as np
import pandas as pd

from pccmodels import _compat
from pccmodels._distributions.labels import entry_labels
from pccmodels._estimation.estimate import Estimate
from pccmodels._warnings import warn

_LARGEST_R_HAT, _SMALLEST_ESS_A_CHAIN = 1.01, 100


def by_label(dataset: Any, name: str = "") -> dict[str, np.ndarray]:
    """Give every entry of a group's variables under its label, less the prefix `name`."""
    prefix, found = f"{name}_" if name else "", dict[str, np.ndarray]()
    for key, variable in dataset.data_vars.items():
        if not key.startswith(prefix):
            continue
        sampled = [dim for dim in ("chain", "draw") if dim in variable.dims]
        variable = variable.transpose(*sampled, ...)
        # An index, unlike an array, prints dates as the model's own coordinates do.
        coords = {dim: variable.get_index(dim) for dim in variable.dims[len(sampled) :]}
        entries = np.moveaxis(
            variable.to_numpy().reshape(*variable.shape[: len(sampled)], -1), -1, 0
        )
        found.update(zip(entry_labels(key.removeprefix(prefix), coords), entries, strict=True))
    return found


def posterior_of(idata: Any) -> Any:
    """Give the posterior group."""
    return _compat.group(idata, "posterior", "Pass the result of pm.sample.")


def _dataset(draws: np.ndarray) -> Any:
    return posterior_of(_compat.posterior_data({"x": draws}, {}, {}))


def _check_chains(table: pd.DataFrame, idata: Any, chains: int) -> None:
    problems = []
    if (table["r_hat"] > _LARGEST_R_HAT).any():
        problems.append(f"R-hat is {table['r_hat'].max():.3f} for {table['r_hat'].idxmax()}")
    if (table["ess_bulk"] < _SMALLEST_ESS_A_CHAIN * chains).any():
        ess = table["ess_bulk"]
        problems.append(f"the effective sample size is {ess.min():.0f} for {ess.idxmin()}")
    statistics = getattr(idata, "sample_stats", None)
    if (
        statistics is not None
        and "diverging" in statistics
        and (count := int(statistics["diverging"].sum()))
    ):
        problems.append(f"there were {count} divergences")
    if problems:
        warn(
            f"The chains may not have converged: {', and '.join(problems)}. Sample for longer, "
            "raise target_accept, or start from estimate.initvals()."
        )


def compare_posterior(
    estimate: Estimate, idata: Any, level: float = 0.95, *, name: str = ""
) -> pd.DataFrame:
    """Set a point estimate beside a posterior, with a row for each parameter that both have.

    It warns if the chains have not converged.

    Parameters
    ----------
    estimate
        The result of `find_mle`, `find_map`, `fit` or `select`.
    idata
        The result of `pm.sample`.
    level
        That of both intervals.
    name
        The `name` given to `priors`, if the estimate's labels lack that prefix.

    Returns
    -------
    The columns `estimate`, `se`, `lower` and `upper`; the posterior's `mean` and `sd`, and its
    equal-tailed interval from `posterior_lower` to `posterior_upper`; `r_hat` and `ess_bulk`.
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(
            "compare_posterior takes an estimate and then ArviZ data, not a "
            f"{type(estimate).__name__} first."
        )
    posterior = posterior_of(idata)
    draws = by_label(posterior) | by_label(posterior, name)
    labels = [label for label in estimate.params.index if label in draws]
    if not labels:
        raise ValueError(
            "The posterior has none of the estimate's parameters, such as "
            f"{list(estimate.params.index[:3])}. Declare the model with priors(fit.vine), and "
            "pass here any `name` that you gave it."
        )
    stacked = np.stack([draws[label] for label in labels], axis=-1).astype(float)
    pooled = stacked.reshape(-1, len(labels))
    table = estimate.summary(level).loc[labels, ["estimate", "se", "lower", "upper"]]
    table["mean"], table["sd"] = pooled.mean(axis=0), pooled.std(axis=0, ddof=1)
    table["posterior_lower"], table["posterior_upper"] = np.quantile(
        pooled, [0.5 - level / 2, 0.5 + level / 2], axis=0
    )
    # ArviZ gives no R-hat for one chain, but its two halves show whether it drifts.
    half = len(pooled) // 2
    chains = stacked if len(stacked) > 1 else pooled[: 2 * half].reshape(2, half, len(labels))
    with np.errstate(all="ignore"):  # A deterministic may be constant.
        table["r_hat"] = az.rhat(_dataset(chains))["x"].to_numpy()
        table["ess_bulk"] = az.ess(_dataset(stacked), method="bulk")["x"].to_numpy()
    _check_chains(table, idata, len(stacked))
    return table
