"""Label the entries of a model's variables as ArviZ does."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pymc as pm


def model_coords(model: pm.Model, name: str, shape: Sequence[int]) -> dict[str, Sequence[Hashable]]:
    """Return the name and the coordinates of each axis of a variable: a `range` if it has none."""
    dims = model.named_vars_to_dims.get(name) or ()
    coords: dict[str, Sequence[Hashable]] = {}
    for k, (length, dim) in enumerate(itertools.zip_longest(shape, dims[: len(shape)])):
        labels = model.coords.get(dim)
        axis = dim if dim and dim not in coords else f"{name}_dim_{k}"
        coords[axis] = range(length) if labels is None else list(labels)
    return coords


def as_variable_name(label: str) -> str:
    """Return a label without the slashes and double colons that PyMC's names cannot hold."""
    return label.replace("/", "_").replace("::", "__")


def entry_labels(name: str, coords: Mapping[str, Sequence[Hashable]]) -> list[str]:
    """Label each entry, last axis fastest."""
    if not coords:
        return [name]
    return [
        f"{name}[{', '.join(map(str, index))}]" for index in itertools.product(*coords.values())
    ]
