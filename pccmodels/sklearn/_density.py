"""A vine as a density estimator."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from pccmodels._tables.types import Rows, Table
from pccmodels.sklearn._inputs import RandomState, new_table, seed_of, weights_of
from pccmodels.sklearn._joint import JointEstimator


class VineDensity(DensityMixin, JointEstimator):
    """The joint density of a table's columns, which may be discrete, missing or censored.

    Parameters
    ----------
    structure, families, criterion, trees, factors, margins, discrete, n_jobs
        As in `select`. A continuous column needs a margin with a density, so not "empirical".

    Attributes
    ----------
    fit_ : Fit
        The result of `select`.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> from pccmodels.sklearn import VineDensity
    >>> from sklearn.model_selection import GridSearchCV
    >>> X = pcc.Clayton(3.0).sample(300, rng=1)
    >>> grid = {"families": [[pcc.Gaussian], [pcc.Clayton]]}
    >>> search = GridSearchCV(VineDensity(), grid, cv=3).fit(X)
    >>> type(search.best_estimator_.fit_.vine.edges[0].copula).__name__
    'Clayton'
    """

    def score_samples(self, X: Table) -> np.ndarray:
        """Return each row's log density, as `VineModel.logpdf` does."""
        rows = new_table(self, X)
        return self.fit_.model.logpdf(rows)

    def score(self, X: Table, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the rows' mean log density. y is unused."""
        log_densities = self.score_samples(X)
        weights = weights_of(sample_weight)
        if weights is not None:
            log_densities = np.where(weights == 0, 0, log_densities)  # Not 0 times infinity.
        return float(np.average(log_densities, weights=weights))

    def sample(self, n_samples: int = 1, random_state: RandomState = None) -> Rows:
        """Draw rows: a DataFrame if the columns have names, and otherwise an array."""
        check_is_fitted(self)
        return self.fit_.model.sample(n_samples, rng=seed_of(random_state))
