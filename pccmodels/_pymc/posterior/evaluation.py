"""Evaluate a model's graphs at the draws of its posterior, on its own data or on new data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.pytensorf import compile as compile_function
from pytensor.graph.traversal import ancestors

from pccmodels._pymc.distributions.priors import is_helper
from pccmodels._pymc.graphs import current_value, substitute, without_warnings
from pccmodels._tables.numeric import as_array
from pccmodels._tensors import TensorVariable
from pccmodels._warnings import listed, warn

if TYPE_CHECKING:
    from xarray import Dataset


def thinned(posterior: Dataset, most: int) -> Dataset:
    """Return at most `most` draws, evenly spread over the chains, along the one axis "draw"."""
    length = posterior.sizes["draw"]
    total = posterior.sizes["chain"] * length
    chosen = np.linspace(0, total, min(most, total), endpoint=False).astype(int)
    chains, draws = (("draw", part) for part in np.divmod(chosen, length))
    return posterior.drop_vars(["chain", "draw"], errors="ignore").isel(chain=chains, draw=draws)


def _new_value(variable: TensorVariable, values: ArrayLike) -> np.ndarray:
    numbers = as_array(values)
    current = np.shape(current_value(variable))
    if numbers.ndim != len(current) or numbers.shape[1:] != current[1:]:
        raise ValueError(
            f"data[{variable.name!r}] has shape {numbers.shape}, but the model's has {current}. "
            "New data may have another number of rows, and must otherwise have the same shape."
        )
    with np.errstate(invalid="ignore"):
        typed = numbers.astype(variable.dtype)
    if not variable.dtype.startswith("float") and not np.array_equal(typed, numbers):
        raise ValueError(
            f"data[{variable.name!r}] must hold whole numbers that fit {variable.dtype}, as the "
            "model's does."
        )
    return typed


def _replaced_data(
    model: pm.Model, data: Mapping[str, ArrayLike]
) -> dict[TensorVariable, TensorVariable]:
    """Return what stands for each `pm.Data` that has new values, and for its axes' lengths."""
    by_name = {variable.name: variable for variable in model.data_vars}
    replaced = {}
    lengths: dict[str, int] = {}
    for name, values in data.items():
        if name not in by_name:
            raise ValueError(
                f"data names {name!r}, which is no pm.Data of the model; it has {list(by_name)}. "
                "Declare each covariate that is to change with pm.Data."
            )
        value = _new_value(by_name[name], values)
        shape = [1 if length == 1 else None for length in by_name[name].type.shape]
        replaced[by_name[name]] = pytensor.shared(value, shape=shape)
        for dim, length in zip(model.named_vars_to_dims.get(name) or (), value.shape, strict=False):
            if dim is not None and lengths.setdefault(dim, length) != length:
                raise ValueError(
                    f"The new data give the dimension {dim!r} the lengths {lengths[dim]} and "
                    f"{length}, which do not match in shape. Give each array the same rows."
                )
    for dim, length in lengths.items():
        replaced[model.dim_lengths[dim]] = pt.constant(length, dtype=model.dim_lengths[dim].dtype)
    return replaced


def _warn_of_prior_draws(model: pm.Model, absent: Sequence[str]) -> None:
    informed = {variable.name for variable in ancestors(model.observed_RVs)}
    if names := [name for name in absent if name in informed]:
        warn(
            "drawn-from-prior",
            f"The posterior lacks {listed(list(map(repr, names)))}, on which the observed data "
            "depend, so the members draw that from its prior. Unless it stands for a new group, "
            "pass the result of pm.sample on this model, with all its free variables.",
            concerns=names,
        )


def _by_label(model: pm.Model, draws: Dataset, name: str) -> np.ndarray:
    """Return a variable's draws along the first axis, in the order of the model's coordinates."""
    values = draws[name]
    for dim in model.named_vars_to_dims.get(name) or ():
        wanted = model.coords.get(dim)
        if wanted is None or dim not in values.indexes or len(wanted) != values.sizes[dim]:
            continue
        found = list(values.indexes[dim])
        if found == list(wanted) or found == list(range(len(found))):
            continue
        if set(found) != set(wanted):
            raise ValueError(
                f"The posterior has {name!r} for {found!r:.60}, and the model for "
                f"{list(wanted)!r:.60}. For new groups, give the model a variable of another name."
            )
        values = values.sel({dim: list(wanted)})
    return values.transpose("draw", ...).to_numpy()


def _recorded(
    model: pm.Model, graphs: Sequence[TensorVariable], draws: Dataset, *, has_new_data: bool
) -> list[TensorVariable]:
    """Return the variables that the graphs read from the draws. Other free ones are drawn anew.

    A deterministic is computed again, unless it only names the values that a helper carries.
    """

    def is_carried(variable: TensorVariable) -> bool:
        sources = set(ancestors([variable], blockers=model.basic_RVs))
        named = sources.intersection([*model.basic_RVs, *model.data_vars])
        return bool(named) and all(is_helper(source.name) for source in named)

    candidates = [*model.free_RVs, *filter(is_carried, model.deterministics)]
    present = [variable for variable in candidates if variable.name in draws]
    reached = set(ancestors(graphs, blockers=[*present, *model.observed_RVs]))
    absent = [rv.name for rv in model.free_RVs if rv in reached and rv not in present]
    recorded = [variable for variable in present if variable in reached]
    if absent and (any(map(is_helper, absent)) or not present):
        raise ValueError(
            f"The posterior lacks {absent[0]!r}, so it does not seem to be this model's. Pass the "
            "result of pm.sample on this model, with all its free variables."
        )
    if not has_new_data:
        _warn_of_prior_draws(model, absent)
    return recorded


def at_each_draw(
    model: pm.Model,
    graphs: Sequence[TensorVariable],
    draws: Dataset,
    data: Mapping[str, ArrayLike],
    generator: np.random.Generator,
) -> Iterator[list[np.ndarray]]:
    """Yield the graphs' values at each of some `thinned` draws."""
    replaced = _replaced_data(model, data)
    recorded = _recorded(model, graphs, draws, has_new_data=bool(data))
    inputs = [variable.type() for variable in recorded]
    observations = substitute([model.rvs_to_values[rv] for rv in model.observed_RVs], replaced)
    known = dict(zip([*recorded, *model.observed_RVs], [*inputs, *observations], strict=True))
    columns = [_by_label(model, draws, str(v.name)).astype(v.dtype) for v in recorded]
    for variable, column in zip(recorded, columns, strict=True):
        if not variable.type.is_super(pt.TensorType(variable.dtype, column.shape[1:])):
            raise ValueError(
                f"The posterior has {variable.name!r} in the shape {column.shape[1:]}, and the "
                "model in another. For new groups, give the model a variable of another name."
            )
    function = compile_function(
        inputs,
        substitute(graphs, known | replaced),
        random_seed=int(generator.integers(2**31)),
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    quietly = without_warnings(function)
    for k in range(draws.sizes["draw"]):
        try:
            results = quietly(*(np.asarray(column[k]) for column in columns))
        except (ValueError, IndexError, AssertionError, TypeError) as error:
            cause = str(error).partition("\n")[0]
            raise ValueError(
                f"The model cannot be computed, most likely because the data and the posterior do "
                f"not match in shape ({cause}). Give new values to every pm.Data that has a value "
                "for each row. A new group needs a variable that the posterior lacks."
            ) from error
        yield list(map(np.array, results))  # A function may reuse its results' memory.
