"""Vines as scikit-learn estimators, which adapt `select`, `regress` and `impute`.

They need scikit-learn, which the extra `pccmodels[sklearn]` installs.
"""

from importlib.util import find_spec as _find_spec

if _find_spec("sklearn") is None:
    raise ImportError('pccmodels.sklearn needs scikit-learn: pip install "pccmodels[sklearn]".')

from pccmodels.sklearn._density import VineDensity
from pccmodels.sklearn._imputer import VineImputer
from pccmodels.sklearn._regressor import VineRegressor

__all__ = ["VineDensity", "VineImputer", "VineRegressor"]
