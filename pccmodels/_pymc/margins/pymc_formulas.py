"""PyMC's log densities and log CDFs, without the errors that PyMC 5 has in two of the CDFs.

PyMC builds the formulas of a truncation, a mixture or a `CustomDist` from those of its parts, so
the corrections go into its dispatcher. They act only during this module's calls: a user's own
`pm.logcdf` gives the same whether or not pccmodels is imported.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import normal_lcdf
from pytensor.graph.basic import Variable
from pytensor.graph.op import Op
from pytensor.tensor.random.op import RandomVariable

from pccmodels._pymc import internals
from pccmodels._tensors import Tensor, TensorVariable

_is_correcting = ContextVar("is_correcting", default=False)


def _wald_logcdf(
    x: TensorVariable, mu: TensorVariable, lam: TensorVariable, shift: TensorVariable
) -> TensorVariable:
    """Return the log CDF of the inverse Gaussian. PyMC 5 has it right only if mu = lam = 1."""
    distance = pt.clip(x - shift, 1e-300, 1e300)
    root = pt.sqrt(lam / distance)
    first = normal_lcdf(0.0, 1.0, root * (distance / mu - 1))
    second = 2 * lam / mu + normal_lcdf(0.0, 1.0, -root * (distance / mu + 1))
    inside = pt.switch(x < np.inf, first + pt.softplus(second - first), 0)
    return pt.switch(x > shift, inside, -np.inf)


def _discrete_uniform_logcdf(
    x: TensorVariable, lower: TensorVariable, upper: TensorVariable
) -> TensorVariable:
    """Return the log CDF of the discrete uniform. PyMC 5 gives the lowest value no mass."""
    return pt.log(pt.clip((pt.floor(x) - lower + 1) / (upper - lower + 1), 0, 1))


def _register_correction(distribution: Any, formula: Callable[..., TensorVariable]) -> None:
    original = internals.logcdf.dispatch(distribution.rv_type)

    @internals.logcdf.register(distribution.rv_type)
    def dispatched(op: Op, x: Tensor, *inputs: Variable, **kwargs: Any) -> TensorVariable:
        if not _is_correcting.get():
            return original(op, x, *inputs, **kwargs)
        _rng, _size, *parameters = inputs
        return formula(*(pt.cast(value, "float64") for value in (x, *parameters)))


_register_correction(pm.Wald, _wald_logcdf)
_register_correction(pm.DiscreteUniform, _discrete_uniform_logcdf)


@contextmanager
def _corrected() -> Iterator[None]:
    token = _is_correcting.set(True)
    try:
        yield
    finally:
        _is_correcting.reset(token)


@_corrected()
def logp(rv: TensorVariable, x: Tensor) -> TensorVariable:
    """Return `pm.logp`, which needs the corrections because a CDF normalises a truncation."""
    return pm.logp(rv, x, warn_rvs=False)


@_corrected()
def logccdf(rv: TensorVariable, x: Tensor) -> TensorVariable:
    """Return `pm.logccdf`."""
    return pm.logccdf(rv, x, warn_rvs=False)


@_corrected()
def logcdf(rv: TensorVariable, x: TensorVariable) -> TensorVariable:
    """Return `pm.logcdf`, which in PyMC 5 hands a `CustomDist`'s function an unknown keyword."""
    inputs = rv.owner.inputs
    if isinstance(rv.owner.op, RandomVariable) and rv.dtype.startswith("float"):
        # PyTensor holds a constant such as 3 in 8 bits, and takes its log in single precision.
        inputs = [*inputs[:2], *(value.astype("float64") for value in inputs[2:])]
    try:
        return internals.logcdf(rv.owner.op, x, *inputs)
    except NotImplementedError:
        return pm.logcdf(rv, x, warn_rvs=False)
