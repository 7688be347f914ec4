"""PyMC's private names. No other file imports one.

Any release of PyMC may drop them, and then only the feature that needs the name is lost.
"""

from __future__ import annotations

import importlib
from functools import cache, singledispatch
from typing import Any, NoReturn

import pymc as pm
from pytensor.graph.op import Op

_absent: dict[object, str] = {}  # The message of each stand-in.


def _dispatcher(module: str, name: str, feature: str) -> Any:
    """Return one of PyMC's `singledispatch` functions, or a stand-in that PyMC never calls."""
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        message = (
            f"PyMC {pm.__version__} has no {module}.{name}, which pccmodels needs for {feature}. "
            "Upgrade pccmodels, or install an earlier PyMC."
        )

    @singledispatch
    def stand_in(op: Op, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(message)

    _absent[stand_in] = message
    return stand_in


logprob = _dispatcher("pymc.logprob.abstract", "_logprob", "log densities")
logcdf = _dispatcher("pymc.logprob.abstract", "_logcdf", "the CDFs of margins")
logccdf = _dispatcher("pymc.logprob.abstract", "_logccdf", "the upper tails of margins")
icdf = _dispatcher("pymc.logprob.abstract", "_icdf", "the quantiles of margins")
support_point = _dispatcher("pymc.distributions.distribution", "_support_point", "initial values")
default_transform = _dispatcher("pymc.distributions.transforms", "_default_transform", "transforms")


def require(*dispatchers: object) -> None:
    """Raise `NotImplementedError` if PyMC lacks one of these dispatchers."""
    for dispatcher in dispatchers:
        if dispatcher in _absent:
            raise NotImplementedError(_absent[dispatcher])


@cache
def _hurdle_type() -> type[Op]:
    """Return the class of the hurdle distributions' ops, which has no public name."""
    return type(pm.HurdleGamma.dist(psi=0.5, alpha=1.0, beta=1.0).owner.op)


def is_hurdle(op: Op) -> bool:
    """Return whether an op is that of a hurdle distribution."""
    return not isinstance(op, pm.Mixture) and isinstance(op, _hurdle_type())


def is_mixture(op: Op) -> bool:
    """Return whether an op is that of a mixture, a zero-inflated or a hurdle distribution."""
    return isinstance(op, pm.Mixture) or is_hurdle(op)
