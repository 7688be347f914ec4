"""A vine as an imputer."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Literal

import numpy as np
import pandas as pd
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_scalar

from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._margins.fitting.choices import MarginChoices
from pccmodels._model.imputation import imputed
from pccmodels._model.rows import read_data
from pccmodels._model.vine_model import contents_of_model
from pccmodels._selection.criteria import Choice, Criterion
from pccmodels._structure.structure import Structure
from pccmodels._tables.completing import completed_tables
from pccmodels._tables.types import Rows, Table
from pccmodels._warnings import warns_once
from pccmodels.sklearn._inputs import RandomState, new_table, seed_of
from pccmodels.sklearn._joint import JointEstimator


class VineImputer(OneToOneFeatureMixin, TransformerMixin, JointEstimator):
    """Fills in missing and censored cells, given the rest of their rows.

    Parameters
    ----------
    structure, families, criterion, trees, factors, margins, discrete, n_jobs
        As in `select`.
    draws
        An odd number. Each cell gets the median of so many draws from `VineModel.impute`, which
        suits prediction. With 1 the completed table keeps the data's spread.
    random_state
        A seed or a NumPy RandomState.

    Attributes
    ----------
    fit_ : Fit
        The result of `select`.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> from pccmodels.sklearn import VineImputer
    >>> imputer = VineImputer(random_state=1).fit(pcc.Gaussian(0.99).sample(300, rng=1))
    >>> imputer.transform([[0.1, np.nan], [np.nan, 0.9]]).round(1)
    array([[0.1, 0.1],
           [0.9, 0.9]])
    """

    def __init__(
        self,
        structure: Literal["rvine", "cvine", "dvine", "factor"] | Structure = "rvine",
        *,
        families: Iterable[Choice] | None = None,
        criterion: Criterion = "aic",
        trees: int | Literal["auto"] | None = None,
        factors: int = 1,
        margins: MarginChoices = "kernel",
        discrete: DiscreteColumns = None,
        draws: int = 15,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            structure,
            families=families,
            criterion=criterion,
            trees=trees,
            factors=factors,
            margins=margins,
            discrete=discrete,
            n_jobs=n_jobs,
        )
        self.draws = draws
        self.random_state = random_state

    @warns_once
    def transform(self, X: Table) -> Rows:
        """Return X completed: a DataFrame, with its dtypes, for a table with names."""
        table = new_table(self, X)
        check_scalar(self.draws, "draws", Integral, min_val=1)
        if self.draws % 2 == 0:
            raise ValueError(f"draws must be odd, so that one is the median; not {self.draws}.")
        model, schema = contents_of_model(self.fit_.model)
        rows = read_data(table, model, schema, for_density=False)
        draws = imputed(rows, self.draws, seed_of(self.random_state))
        # Unlike a mean, a median is a value that a count or a category can take.
        [completed] = completed_tables(table, np.median(draws, axis=0, keepdims=True), schema)
        if isinstance(X, pd.DataFrame):
            return pd.DataFrame(completed).set_axis(X.index).set_axis(X.columns, axis="columns")
        return completed if hasattr(X, "columns") else np.asarray(completed)
