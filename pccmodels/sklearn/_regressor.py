"""D-vine regression as a regressor."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_array, check_consistent_length, column_or_1d

from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._margins.fitting.choices import MarginChoices
from pccmodels._selection.criteria import Choice, Criterion
from pccmodels._selection.regression import regress
from pccmodels._tables.types import Table
from pccmodels.sklearn._inputs import new_table, training_table, weights_of


class VineRegressor(RegressorMixin, BaseEstimator):
    """A response's mean or quantiles, from a D-vine on the covariates that improve the criterion.

    Parameters
    ----------
    families, criterion, margins, discrete, n_jobs
        As in `regress`. The response is the last column, and is called "y", or "y_" if X has one.
    quantiles
        What `predict` gives by default: None for the mean, or one probability or several.

    Attributes
    ----------
    fit_ : Fit
        The result of `regress`. Its `order` lists the covariates that were chosen.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> from pccmodels.sklearn import VineRegressor
    >>> rows = 100 * pcc.Gaussian(0.8).sample(1000, rng=1)
    >>> regressor = VineRegressor(criterion="bic").fit(rows[:, 1:], rows[:, 0])
    >>> regressor.predict([[20], [80]], quantiles=[0.1, 0.5, 0.9]).round()
    array([[ 8., 26., 54.],
           [44., 74., 92.]])
    """

    def __init__(
        self,
        *,
        families: Iterable[Choice] | None = None,
        criterion: Criterion = "aic",
        margins: MarginChoices = "kernel",
        discrete: DiscreteColumns = None,
        quantiles: ArrayLike | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.families = families
        self.criterion = criterion
        self.margins = margins
        self.discrete = discrete
        self.quantiles = quantiles
        self.n_jobs = n_jobs

    def fit(self, X: Table, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Call `regress`, with `sample_weight` as its `weights`."""
        table = training_table(self, X, fewest_columns=1)
        if isinstance(getattr(y, "dtype", None), pd.IntervalDtype):
            raise ValueError("y is censored, which `regress` cannot take. Use `select`'s model.")
        values = check_array(column_or_1d(y, warn=True), ensure_2d=False, input_name="y")
        check_consistent_length(table, values)
        response = "y"
        while response in table:
            response += "_"
        self.fit_ = regress(
            table.assign(**{response: values}),
            response,
            families=self.families,
            criterion=self.criterion,
            margins=self.margins,
            discrete=self.discrete,
            weights=weights_of(sample_weight),
            n_jobs=self.n_jobs,
        )
        return self

    def predict(self, X: Table, quantiles: ArrayLike | None = None) -> np.ndarray:
        """Return each row's mean or, with a column for each of several, its quantiles."""
        rows = new_table(self, X)
        return self.fit_.predict(rows, q=self.quantiles if quantiles is None else quantiles)
