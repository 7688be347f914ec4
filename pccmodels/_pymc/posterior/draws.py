"""Read a posterior's draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pccmodels._pymc import compat
from pccmodels._pymc.compat import ArviZData
from pccmodels._pymc.distributions.labels import entry_labels

if TYPE_CHECKING:
    from xarray import Dataset


def posterior_of(idata: ArviZData) -> Dataset:
    """Give the posterior group."""
    return compat.group(idata, "posterior", "Pass the result of pm.sample.")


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
