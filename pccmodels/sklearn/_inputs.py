"""Read arguments by scikit-learn's conventions, and keep the dtypes that a vine can use."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state, get_tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from pccmodels._tables.adapters import as_pandas
from pccmodels._tables.types import Table

RandomState: TypeAlias = int | np.random.RandomState | None


def _validated(
    estimator: BaseEstimator, X: Table, *, reset: bool, rows: int = 1, columns: int = 1
) -> pd.DataFrame:
    """Return X with rows that go by position, and columns that do unless they have names."""
    table = as_pandas(X) if hasattr(X, "columns") else None
    if isinstance(table, pd.DataFrame):
        # As an array, a table would lose its categories, integers and intervals.
        validate_data(estimator, table, reset=reset, skip_check_array=True)
    else:
        values = validate_data(
            estimator,
            X,
            reset=reset,
            ensure_all_finite="allow-nan" if get_tags(estimator).input_tags.allow_nan else True,
            ensure_min_samples=rows,
            ensure_min_features=columns,
        )
        table = pd.DataFrame(values)
    names = getattr(estimator, "feature_names_in_", range(estimator.n_features_in_))
    return table.reset_index(drop=True).set_axis(list(names), axis="columns")


def training_table(estimator: BaseEstimator, X: Table, *, fewest_columns: int) -> pd.DataFrame:
    """Return the table to fit to, and record its columns on the estimator."""
    return _validated(estimator, X, reset=True, rows=2, columns=fewest_columns)


def new_table(estimator: BaseEstimator, X: Table) -> pd.DataFrame:
    """Return new rows for a fitted estimator, if they have the columns that it was fitted to."""
    check_is_fitted(estimator)
    return _validated(estimator, X, reset=False)


def weights_of(sample_weight: ArrayLike | None) -> np.ndarray | None:
    """Return weights that go by position, as scikit-learn's do."""
    if sample_weight is None:
        return None
    return check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")


def seed_of(random_state: RandomState) -> int:
    """Return a seed from scikit-learn's kind of random state."""
    return int(check_random_state(random_state).randint(2**32, dtype=np.int64))
