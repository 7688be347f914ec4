"""Label the entries of a model's variables as ArviZ does."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any


def model_coords(model: Any, name: str, shape: Sequence[int]) -> dict[str, Sequence[Any]]:
    """Give the name and the coordinates of each axis of a variable."""
    dims = model.named_vars_to_dims.get(name) or ()
    coords: dict[str, Sequence[Any]] = {}
    for k, (length, dim) in enumerate(itertools.zip_longest(shape, dims[: len(shape)])):
        labels = model.coords.get(dim)
        coords[dim if dim and dim not in coords else f"{name}_dim_{k}"] = list(
            range(length) if labels is None else labels
        )
    return coords


def entry_labels(name: str, coords: Mapping[str, Sequence[Any]]) -> list[str]:
    """Label each entry, last axis fastest."""
    if not coords:
        return [name]
    return [
        f"{name}[{', '.join(map(str, index))}]" for index in itertools.product(*coords.values())
    ]
