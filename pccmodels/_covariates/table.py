"""The covariates of some rows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pccmodels._covariates.spec import MatrixSpec
from pccmodels._tables.schema import Schema
from pccmodels._tables.types import Table


@dataclass(frozen=True, eq=False)
class Covariates:
    """A table of covariates, with the design matrices made of it so far.

    A subset of the rows keeps those, so that a refit evaluates no formula.
    """

    frame: pd.DataFrame
    _matrices: dict[MatrixSpec, np.ndarray] = field(default_factory=dict)

    @classmethod
    def read(cls, given: Table, specs: Iterable[MatrixSpec]) -> Covariates:
        """Read some formulas' covariates from a user's table, and ignore its other columns."""
        names = [name for spec in specs for name in spec.formula.columns]
        schema = Schema(names=(), titles=(), dtypes=(), discrete=()).with_covariates(names)
        return cls(schema.read(given, "given", wanted=()).covariates)

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: np.ndarray | slice) -> Covariates:
        """Return a subset of the rows, which may repeat."""
        matrices = {spec: matrix[rows] for spec, matrix in self._matrices.items()}
        return Covariates(self.frame.iloc[rows], matrices)

    def learn(
        self, spec: MatrixSpec, needed: np.ndarray, *, with_intercept: bool = True
    ) -> MatrixSpec:
        """Return a recipe as `learned` from the `needed` rows, and `prepare` its matrix."""
        learned = spec.learned(self.frame[needed], with_intercept=with_intercept)
        self.prepare(learned, needed)
        return learned

    def prepare(self, spec: MatrixSpec, needed: np.ndarray) -> None:
        """Make a design matrix now, in which only the `needed` rows must have their covariates.

        Any other row that lacks one gets the mean of those that have theirs.
        """
        is_usable = needed | spec.has_covariates(self.frame)
        if spec in self._matrices:  # Another variable has the same formula.
            spec.check_known(self.frame[needed])
            return
        usable = spec.matrix(self.frame[is_usable])
        matrix = np.tile(usable.sum(axis=0) / max(len(usable), 1), (len(self), 1))
        matrix[is_usable] = usable
        self._matrices[spec] = matrix

    def matrix(self, spec: MatrixSpec) -> np.ndarray:
        """Return a design matrix. Unless it was prepared, every row needs its covariates."""
        if spec not in self._matrices:
            self._matrices[spec] = spec.matrix(self.frame)
        return self._matrices[spec]

    def columns(self, specs: Iterable[MatrixSpec] | None = None) -> list[np.ndarray]:
        """Return the columns of some design matrices, or else of all that have been made."""
        chosen = self._matrices if specs is None else specs
        return [column for spec in chosen for column in self.matrix(spec).T]
