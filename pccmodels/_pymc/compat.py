"""The differences between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from pccmodels._tensors import TensorVariable

if TYPE_CHECKING:
    from collections.abc import Hashable, Mapping, Sequence

    from arviz import InferenceData
    from pytensor.graph.basic import Variable
    from pytensor.graph.op import Op
    from xarray import Dataset, DataTree

ArviZData: TypeAlias = "InferenceData | DataTree"
"""The result of `pm.sample`: `InferenceData` with ArviZ 0, and `DataTree` with ArviZ 1."""


def posterior_data(
    variables: Mapping[str, np.ndarray],
    coords: Mapping[str, Sequence[Hashable]],
    dims: Mapping[str, Sequence[str]],
) -> ArviZData:
    """Return draws as an `InferenceData` or a `DataTree`, whichever this ArviZ uses."""
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=variables, coords=coords, dims=dims)
    return arviz.from_dict({"posterior": variables}, coords=coords, dims=dims)


def group(idata: ArviZData, name: str, cure: str) -> Dataset:
    """Return one group of ArviZ data."""
    found = getattr(idata, name, None)
    if found is None:
        raise ValueError(f"The ArviZ data have no {name} group. {cure}")
    return found.to_dataset() if hasattr(found, "to_dataset") else found


def with_posterior(idata: ArviZData, posterior: Dataset, without: Sequence[str]) -> ArviZData:
    """Copy ArviZ data, with another posterior and without some groups."""
    return with_groups(idata, {"posterior": posterior}, without)


def with_groups(
    idata: ArviZData, replaced: Mapping[str, Dataset], without: Sequence[str] = ()
) -> ArviZData:
    """Copy ArviZ data, with some groups replaced and others left out."""
    is_tree = hasattr(idata, "children")
    names = idata.children if is_tree else idata.groups()
    dropped = {*without, *replaced}
    kept = {name: group(idata, name, "").copy(deep=True) for name in names if name not in dropped}
    groups = {**replaced, **kept}
    copy = type(idata).from_dict(groups) if is_tree else type(idata)(**groups)
    copy.attrs.update(idata.attrs)
    return copy


def has_wrong_second_derivatives(graphs: Sequence[Variable]) -> bool:
    """Return whether the graphs hold a `scan` under PyTensor 2, whose Hessian is wrong."""
    import pytensor
    from pytensor.graph.traversal import applys_between
    from pytensor.scan.op import Scan

    if not pytensor.__version__.startswith("2."):
        return False
    return any(
        isinstance(node.op, Scan)
        or has_wrong_second_derivatives(getattr(node.op, "inner_outputs", ()))
        for node in applys_between([], graphs)
    )


def unnamed_variable(op: Op, parameters: Sequence[TensorVariable]) -> TensorVariable:
    """Apply a `RandomVariable` op with a generator of its own, of which PyTensor 3 would warn."""
    from pymc.pytensorf import normalize_rng_param

    _, draws = op.make_node(normalize_rng_param(None), None, *parameters).outputs
    return draws


def uniforms(
    size: Variable | Sequence[int | Variable], rng: Variable
) -> tuple[Variable, TensorVariable]:
    """Return the next state of a symbolic generator, and standard uniforms from it."""
    import pytensor.tensor as pt

    low = pt.constant(0.0, dtype="float64")
    high = pt.constant(1.0, dtype="float64")
    next_rng, draws = pt.random.uniform.make_node(rng, size, low, high).outputs
    return next_rng, draws
