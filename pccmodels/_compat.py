"""The differences between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

from __future__ import annotations

from typing import Any


def posterior_data(variables: dict[str, Any], coords: dict[str, Any], dims: dict[str, Any]) -> Any:
    """Make an `InferenceData` or a `DataTree`, whichever this ArviZ uses, from draws."""
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=variables, coords=coords, dims=dims)
    return arviz.from_dict({"posterior": variables}, coords=coords, dims=dims)


def group(idata: Any, name: str, cure: str) -> Any:
    """Give one group of ArviZ data as an `xarray.Dataset`."""
    found = getattr(idata, name, None)
    if found is None:
        raise ValueError(f"The ArviZ data have no {name} group. {cure}")
    return found.to_dataset() if hasattr(found, "to_dataset") else found


def logcdf(rv: Any, x: Any) -> Any:
    """Do as `pm.logcdf`, which in PyMC 5 hands a `CustomDist`'s function an unasked-for keyword."""
    import pymc as pm
    from pymc.logprob.abstract import _logcdf

    try:
        return _logcdf(rv.owner.op, x, *rv.owner.inputs)
    except NotImplementedError:
        return pm.logcdf(rv, x, warn_rvs=False)


def uniforms(size: Any, rng: Any) -> tuple[Any, Any]:
    """Give the next state of a symbolic generator, and standard uniforms from it."""
    import pytensor.tensor as pt

    node = pt.random.uniform.make_node(
        rng, size, pt.constant(0.0, dtype="float64"), pt.constant(1.0, dtype="float64")
    )
    return node.outputs[0], node.outputs[1]
