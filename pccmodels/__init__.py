"""Vine copulas (pair-copula constructions) for PyMC.

The names in `__all__` are the public interface; every module with a leading underscore is private.
"""

import importlib as _importlib
import typing as _typing

from pccmodels._data import pseudo_obs
from pccmodels._estimation.asymptotic import asymptotic_cov
from pccmodels._estimation.bootstrap import Bootstrap, bootstrap
from pccmodels._estimation.estimate import Estimate
from pccmodels._estimation.fit import Fit, fit
from pccmodels._estimation.rolling import Rolling, rolling
from pccmodels._families import (
    BB1,
    BB6,
    BB7,
    BB8,
    Clayton,
    Frank,
    Gaussian,
    Gumbel,
    Independence,
    Joe,
    PairCopula,
    Plackett,
    StudentT,
    Tawn,
)
from pccmodels._vine import Edge, Structure, Vine
from pccmodels._warnings import VineWarning

if _typing.TYPE_CHECKING:
    from pccmodels._distributions.generalized_gamma import GeneralizedGamma
    from pccmodels._distributions.priors import priors
    from pccmodels._distributions.vines import VineCopula, VineJoint
    from pccmodels._estimation.model import find_map, find_mle

__version__ = "0.1.0"

# PyMC takes seconds to import and brings Matplotlib with it, so what needs it loads on first use.
_ON_FIRST_USE = {
    "GeneralizedGamma": "_distributions.generalized_gamma",
    "VineCopula": "_distributions.vines",
    "VineJoint": "_distributions.vines",
    "find_map": "_estimation.model",
    "find_mle": "_estimation.model",
    "priors": "_distributions.priors",
}


def __getattr__(name: str) -> _typing.Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'pccmodels' has no attribute {name!r}")
    return getattr(_importlib.import_module(f"pccmodels.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_FIRST_USE})
