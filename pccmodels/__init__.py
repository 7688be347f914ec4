"""Vine copulas (pair-copula constructions) for PyMC.

The names in `__all__` are the public interface; every module with a leading underscore is private.
"""

import importlib as _importlib
import typing as _typing

from pccmodels import plots
from pccmodels._conditional.edge import ConditionalFit, conditional_fit
from pccmodels._conditional.local import LocalFit, local_fit
from pccmodels._conditional.simplifying import simplifying_table, simplifying_test
from pccmodels._data.ranks import pseudo_obs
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
    Nonparametric,
    PairCopula,
    Plackett,
    Signed,
    StudentT,
    Tawn,
    Varying,
)
from pccmodels._fit.estimate import Estimate
from pccmodels._fit.fit import fit
from pccmodels._fit.fit_margins import fit_margins
from pccmodels._fit.result import Fit
from pccmodels._inference.asymptotic import asymptotic_cov
from pccmodels._inference.bootstrap import Bootstrap, bootstrap
from pccmodels._inference.calibration import HypothesisTest
from pccmodels._inference.comparison import clarke_test, compare_fits, vuong_test
from pccmodels._inference.constancy import constancy_table, constancy_test
from pccmodels._inference.goodness import gof_test
from pccmodels._inference.independence import independence_test
from pccmodels._inference.rolling import Rolling, rolling
from pccmodels._margins.fitting.regression_margin import RegressionMargin
from pccmodels._margins.margin import Margin
from pccmodels._model.ensemble import Ensemble
from pccmodels._model.vine_model import VineModel
from pccmodels._selection.ranking import rank_families
from pccmodels._selection.regression import regress
from pccmodels._selection.select import select
from pccmodels._structure.structure import Structure
from pccmodels._tables.intervals import censored
from pccmodels._vine import Edge, MarkovVine, Vine
from pccmodels._warnings import VineWarning

if _typing.TYPE_CHECKING:
    from pccmodels._pymc.distributions.priors import priors
    from pccmodels._pymc.distributions.vines import VineCopula, VineJoint
    from pccmodels._pymc.estimates.find import find_map, find_mle
    from pccmodels._pymc.from_fit.model import to_pymc
    from pccmodels._pymc.margins.univariate import (
        GeneralizedExtremeValue,
        GeneralizedGamma,
        GeneralizedPareto,
        LogLogistic,
        SkewT,
    )
    from pccmodels._pymc.posterior.adjust import adjust_for_ranks
    from pccmodels._pymc.posterior.compare import compare_posterior
    from pccmodels._pymc.posterior.cross_validation import loo
    from pccmodels._pymc.posterior.members import posterior_model
    from pccmodels._pymc.posterior.numeric import from_posterior
    from pccmodels._pymc.posterior.predictive import predictive_check

__version__ = "0.1.0"
__all__ = [
    "BB1",
    "BB6",
    "BB7",
    "BB8",
    "Bootstrap",
    "Clayton",
    "ConditionalFit",
    "Edge",
    "Ensemble",
    "Estimate",
    "Fit",
    "Frank",
    "Gaussian",
    "GeneralizedExtremeValue",
    "GeneralizedGamma",
    "GeneralizedPareto",
    "Gumbel",
    "HypothesisTest",
    "Independence",
    "Joe",
    "LocalFit",
    "LogLogistic",
    "Margin",
    "MarkovVine",
    "Nonparametric",
    "PairCopula",
    "Plackett",
    "RegressionMargin",
    "Rolling",
    "Signed",
    "SkewT",
    "Structure",
    "StudentT",
    "Tawn",
    "Varying",
    "Vine",
    "VineCopula",
    "VineJoint",
    "VineModel",
    "VineWarning",
    "adjust_for_ranks",
    "asymptotic_cov",
    "bootstrap",
    "censored",
    "clarke_test",
    "compare_fits",
    "compare_posterior",
    "conditional_fit",
    "constancy_table",
    "constancy_test",
    "find_map",
    "find_mle",
    "fit",
    "fit_margins",
    "from_posterior",
    "gof_test",
    "independence_test",
    "local_fit",
    "loo",
    "plots",
    "posterior_model",
    "predictive_check",
    "priors",
    "pseudo_obs",
    "rank_families",
    "regress",
    "rolling",
    "select",
    "simplifying_table",
    "simplifying_test",
    "to_pymc",
    "vuong_test",
]

# PyMC takes seconds to import and brings Matplotlib with it, so what needs it loads on first use.
_ON_FIRST_USE = {
    "GeneralizedExtremeValue": "_pymc.margins.univariate",
    "GeneralizedGamma": "_pymc.margins.univariate",
    "GeneralizedPareto": "_pymc.margins.univariate",
    "LogLogistic": "_pymc.margins.univariate",
    "SkewT": "_pymc.margins.univariate",
    "VineCopula": "_pymc.distributions.vines",
    "VineJoint": "_pymc.distributions.vines",
    "adjust_for_ranks": "_pymc.posterior.adjust",
    "compare_posterior": "_pymc.posterior.compare",
    "loo": "_pymc.posterior.cross_validation",
    "from_posterior": "_pymc.posterior.numeric",
    "find_map": "_pymc.estimates.find",
    "find_mle": "_pymc.estimates.find",
    "predictive_check": "_pymc.posterior.predictive",
    "posterior_model": "_pymc.posterior.members",
    "to_pymc": "_pymc.from_fit.model",
    "priors": "_pymc.distributions.priors",
}


def __getattr__(name: str) -> object:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'pccmodels' has no attribute {name!r}")
    return getattr(_importlib.import_module(f"pccmodels.{_ON_FIRST_USE[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_FIRST_USE})
