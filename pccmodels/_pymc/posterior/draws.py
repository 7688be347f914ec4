"""Read a posterior's draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pccmodels._estimation.estimate import DrawnVariable
from pccmodels._pymc import compat
from pccmodels._pymc.compat import ArviZData
from pccmodels._pymc.distributions.labels import entry_labels

if TYPE_CHECKING:
    from xarray import Dataset

_ALLOWS_FOR_RANKS = "allows_for_ranks"


def posterior_of(idata: ArviZData) -> Dataset:
    """Give the posterior group."""
    return compat.group(idata, "posterior", "Pass the result of pm.sample.")


def allows_for_ranks(posterior: Dataset) -> bool:
    """Tell whether a posterior bears the mark of `mark_allowance`."""
    return bool(posterior.attrs.get(_ALLOWS_FOR_RANKS))


def mark_allowance(posterior: Dataset) -> Dataset:
    """Mark draws whose spread takes in the error of ranks."""
    return posterior.assign_attrs({_ALLOWS_FOR_RANKS: 1})  # A netCDF file cannot hold True.


def _without_slashes(variables: Sequence[DrawnVariable]) -> list[DrawnVariable]:
    """Rename variables such as "EUR/USD.mu", since a slash starts a group in a netCDF file."""
    taken = {variable.name for variable in variables}
    renamed = []
    for variable in variables:
        name = variable.name.replace("/", "_")
        while name != variable.name and name in taken:
            name += "_"
        taken.add(name)
        renamed.append(variable._replace(name=name))
    return renamed


def approximate_posterior(
    values: np.ndarray, variables: Sequence[DrawnVariable], is_rank_corrected: bool
) -> ArviZData:
    """Make ArviZ data of an estimate's draws, by chain, draw and entry."""
    variables = _without_slashes(variables)
    idata = compat.posterior_data(
        {variable.name: values[..., variable.positions] for variable in variables},
        coords={dim: list(labels) for v in variables for dim, labels in v.coords.items()},
        dims={variable.name: list(variable.coords) for variable in variables},
    )
    if not is_rank_corrected:
        return idata
    return compat.with_posterior(idata, mark_allowance(posterior_of(idata)), without=())


def by_label(dataset: Dataset, name: str = "") -> dict[str, np.ndarray]:
    """Give every entry of a group's variables under its label, less the prefix `name`."""
    prefix = f"{name}_" if name else ""
    found: dict[str, np.ndarray] = {}
    for key, variable in dataset.data_vars.items():
        if not key.startswith(prefix):
            continue
        sample_dims = [dim for dim in ("chain", "draw") if dim in variable.dims]
        variable = variable.transpose(*sample_dims, ...)
        # An index, unlike an array, prints dates as the model's own coordinates do.
        coords = {dim: variable.get_index(dim) for dim in variable.dims[len(sample_dims) :]}
        labels = entry_labels(key.removeprefix(prefix), coords)
        entries = variable.to_numpy().reshape(*variable.shape[: len(sample_dims)], -1)
        found.update(zip(labels, np.moveaxis(entries, -1, 0), strict=True))
    return found
