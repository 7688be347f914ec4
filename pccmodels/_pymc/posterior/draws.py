"""Read a posterior's draws."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import arviz
import numpy as np
import pandas as pd

from pccmodels._data.design import SamplingDesign
from pccmodels._fit.estimate import DrawnVariable
from pccmodels._pymc import compat
from pccmodels._pymc.compat import ArviZData
from pccmodels._pymc.distributions.labels import entry_labels

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_ALLOWS_FOR_RANKS = "allows_for_ranks"
_GROUPS = "independent_groups"
_FREEDOM = "degrees_of_freedom"


def posterior_of(idata: ArviZData) -> Dataset:
    """Return the posterior group."""
    return compat.group(idata, "posterior", "Pass the result of pm.sample.")


def allows_for_ranks(posterior: Dataset) -> bool:
    """Return whether `mark_rank_corrected` has marked a posterior as corrected for ranks."""
    return bool(posterior.attrs.get(_ALLOWS_FOR_RANKS))


def mark_rank_corrected(posterior: Dataset, design: SamplingDesign) -> Dataset:
    """Return the posterior marked as corrected for ranks, and for any dependence between rows."""
    marks: dict[str, object] = {_ALLOWS_FOR_RANKS: 1}  # A netCDF file cannot hold True.
    if not design.is_independent:
        marks |= {_GROUPS: design.resampled_groups, _FREEDOM: design.degrees_of_freedom}
    return posterior.assign_attrs(marks)


def resampling_of(posterior: Dataset, rows: int) -> tuple[np.ndarray, float]:
    """Return the marked design's independent groups of rows, and its degrees of freedom."""
    groups = np.asarray(posterior.attrs.get(_GROUPS, np.arange(rows)))
    by_row = np.repeat(groups, math.ceil(rows / len(groups)))[:rows]
    return by_row, posterior.attrs.get(_FREEDOM, math.inf)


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
    values: np.ndarray,
    variables: Sequence[DrawnVariable],
    *,
    rank_corrected_under: SamplingDesign | None,
) -> ArviZData:
    """Return ArviZ data from an estimate's draws, indexed by chain, draw and entry."""
    variables = _without_slashes(variables)
    idata = compat.posterior_data(
        {variable.name: values[..., variable.positions] for variable in variables},
        coords={dim: list(labels) for v in variables for dim, labels in v.coords.items()},
        dims={variable.name: list(variable.coords) for variable in variables},
    )
    if rank_corrected_under is None:
        return idata
    return compat.with_posterior(
        idata, mark_rank_corrected(posterior_of(idata), rank_corrected_under), without=()
    )


def _origin(index: pd.Index, length: int) -> int:
    """Return the origin, 0 or 1, of an axis in ArviZ. The draws may hold only part of the axis."""
    if 0 in index:
        return 0
    return 1 if length in index else arviz.rcParams["data.index_origin"]


def _coordinates(variable: DataArray, lengths: Mapping[int, int]) -> dict[str, Any]:
    """Return the index of each axis but chain and draw, counting from 0 on axes in `lengths`."""
    dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
    coords = {}
    for axis, dim in enumerate(dims):
        # An index, unlike an array, prints dates as the model's own coordinates do.
        index = variable.get_index(dim)
        is_counted = axis in lengths and index.dtype.kind in "iu"
        coords[dim] = index - _origin(index, lengths[axis]) if is_counted else index
    return coords


def by_label(
    dataset: Dataset, name: str = "", unlabelled: Mapping[str, Mapping[int, int]] | None = None
) -> dict[str, np.ndarray]:
    """Return every entry of a group's variables by its label, without the prefix `name`.

    `unlabelled` is as from `unlabelled_axes`. A model counts those axes from 0, whereas ArviZ
    counts them from its `data.index_origin`.
    """
    prefix = f"{name}_" if name else ""
    found: dict[str, np.ndarray] = {}
    for key, variable in dataset.data_vars.items():
        if not key.startswith(prefix):
            continue
        sample_dims = [dim for dim in ("chain", "draw") if dim in variable.dims]
        variable = variable.transpose(*sample_dims, ...)
        bare_name = key.removeprefix(prefix)
        coords = _coordinates(variable, lengths=(unlabelled or {}).get(bare_name, {}))
        labels = entry_labels(bare_name, coords)
        entries = variable.to_numpy().reshape(*variable.shape[: len(sample_dims)], -1)
        found.update(zip(labels, np.moveaxis(entries, -1, 0), strict=True))
    return found
