"""What the estimators of a table's joint distribution share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, Self

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._margins.fitting.choices import MarginChoices
from pccmodels._selection.criteria import Choice, Criterion
from pccmodels._selection.select import select
from pccmodels._structure.structure import Structure
from pccmodels._tables.types import Table
from pccmodels.sklearn._inputs import training_table, weights_of


class JointEstimator(BaseEstimator):
    """An estimator that calls `select`, with its parameters as the arguments."""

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
        n_jobs: int | None = None,
    ) -> None:
        self.structure = structure
        self.families = families
        self.criterion = criterion
        self.trees = trees
        self.factors = factors
        self.margins = margins
        self.discrete = discrete
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Table, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Select a vine and margins for X. `sample_weight` is `select`'s `weights`; y is unused."""
        self.fit_ = select(
            training_table(self, X, fewest_columns=2),
            structure=self.structure,
            families=self.families,
            criterion=self.criterion,
            trees=self.trees,
            factors=self.factors,
            margins=self.margins,
            discrete=self.discrete,
            weights=weights_of(sample_weight),
            n_jobs=self.n_jobs,
            progressbar=False,
        )
        return self
