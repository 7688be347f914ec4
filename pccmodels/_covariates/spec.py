"""A formula with what it learned from the training rows, so that it codes new rows alike."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pccmodels._covariates import columns as covariate_columns
from pccmodels._covariates.collinearity import checked_root
from pccmodels._covariates.columns import Level
from pccmodels._covariates.formula import FUNCTIONS, OFFSET, ModelFormula, parsed
from pccmodels._warnings import listed, warn

if TYPE_CHECKING:
    import formulaic

INTERCEPT = "Intercept"

_FEWEST_ROWS = 5


def _as_json(state: Mapping[str, Any]) -> str:
    return json.dumps(state, default=lambda value: value.tolist(), sort_keys=True)


def _from_json(text: str) -> dict[Any, Any]:
    def with_integer_keys(entries: dict[str, Any]) -> dict[Any, Any]:
        if isinstance(entries.get("constraints"), list):  # The one state that must be an array.
            entries["constraints"] = np.array(entries["constraints"])
        return {int(key) if key.isdecimal() else key: value for key, value in entries.items()}

    return json.loads(text, object_hook=with_integer_keys)


def _warn_of_rare_categories(categories: pd.DataFrame, terms: pd.DataFrame) -> None:
    """Warn of any category, or else any term, that only a few of many rows have."""
    rare = {
        f"the category {level!r} of {name!r}": name
        for name, column in categories.items()
        for level, count in column.value_counts().items()
        if 0 < count < _FEWEST_ROWS
    }
    counts = (terms != 0).sum()
    rare = rare or {f"the term {name!r}": name for name in counts.index[counts < _FEWEST_ROWS]}
    if rare and len(terms) >= 2 * _FEWEST_ROWS:
        warn(
            "rare-category",
            f"Fewer than {_FEWEST_ROWS} rows have {listed(list(rare))}. The fit follows those rows "
            "closely, so its standard errors and answers for them can be far too sure. Merge rare "
            "categories, or drop the term.",
            concerns=rare.values(),
        )


@dataclass(frozen=True)
class MatrixSpec:
    """The recipe for a design matrix. Until it has `learned` from some rows, it has no `names`.

    Attributes
    ----------
    names
        The matrix's columns, such as "Intercept" and "region[T.west]".
    levels
        The categories of each column that is used as categorical.
    categorical
        The columns that hold categories, and not just numbers within `C(...)`.
    transforms
        The state of transforms such as splines, as JSON.
    root
        A matrix R with R' R the mean cross-products of the training rows' `free` columns. A search
        takes R times the coefficients, whose scale does not depend on the covariates' units.
    """

    formula: ModelFormula
    names: tuple[str, ...] = ()
    levels: tuple[tuple[str, tuple[Level, ...]], ...] = ()
    categorical: tuple[str, ...] = ()
    transforms: str = "{}"
    root: np.ndarray | None = field(default=None, compare=False, repr=False)

    @property
    def are_free(self) -> np.ndarray:
        """Whether each column has a coefficient to estimate, which an offset has not."""
        return np.array([not name.startswith(f"{OFFSET}(") for name in self.names], bool)

    def _check_present(self, frame: pd.DataFrame) -> None:
        for name in self.formula.columns:
            count = list(frame.columns).count(name)
            if count != 1:
                raise ValueError(
                    f"The formula {self.formula.text!r} names the covariate {name!r}, but the data "
                    f"have {'no' if count == 0 else 'more than one'} such column. Add it, or "
                    "rename one."
                )

    def check_known(self, frame: pd.DataFrame) -> None:
        """Raise `ValueError` for a missing covariate, or a category that training did not see."""
        for name in self.formula.columns:
            is_missing = frame[name].isna().to_numpy()
            if is_missing.any():
                raise ValueError(
                    f"The covariate {name!r} is missing in {is_missing.sum()} rows that need it, "
                    f"the first with the label {frame.index.tolist()[is_missing.argmax()]!r}. Fill "
                    "it in or drop those rows; or make it a variable of the vine, which may have "
                    "gaps."
                )
        for name, levels in self.levels:
            is_unseen = covariate_columns.as_categories(frame[name], levels).isna()
            if is_unseen.any():
                raise ValueError(
                    f"The covariate {name!r} has the category "
                    f"{frame[name].tolist()[is_unseen.argmax()]!r}, which the model was not fitted "
                    f"to. Use one of {list(levels)!r:.200}."
                )

    def _prepared(self, frame: pd.DataFrame) -> pd.DataFrame:
        levels = dict(self.levels)
        columns = {
            name: covariate_columns.as_categories(frame[name], levels[name])
            if name in self.categorical
            else covariate_columns.as_floats(frame[name])
            for name in self.formula.columns
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))

    def _evaluated(self, frame: pd.DataFrame) -> formulaic.ModelMatrix:
        import formulaic

        levels = dict(self.levels)

        def coded(column: pd.Series, *contrast: Any) -> object:  # noqa: ANN401
            categories = covariate_columns.as_categories(column, levels[str(column.name)])
            return formulaic.transforms.C(pd.Series(categories), *contrast)

        spec = formulaic.ModelSpec(
            parsed(self.formula.text),
            na_action="ignore",
            output="numpy",
            transform_state=_from_json(self.transforms),
        )
        context = {**FUNCTIONS, "C": coded, OFFSET: lambda column: column}
        prepared = self._prepared(frame)
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                return spec.get_model_matrix(prepared, context=context)
        except (formulaic.errors.FormulaicError, TypeError, ValueError, KeyError) as error:
            raise ValueError(
                f"The formula {self.formula.text!r} cannot be computed on these rows. {error}"
            ) from None

    def _checked_finite(self, matrix: np.ndarray, index: pd.Index) -> np.ndarray:
        is_wrong = ~np.isfinite(matrix)
        if is_wrong.any():
            row, column = np.argwhere(is_wrong)[0]
            raise ValueError(
                f"The term {self.names[column]!r} is {matrix[row, column]} in the row with the "
                f"label {index.tolist()[row]!r}. Mend the covariate there, or change the term."
            )
        return matrix

    def learned(self, frame: pd.DataFrame, *, with_intercept: bool = True) -> MatrixSpec:
        """Return the recipe with the categories and transforms of these rows.

        Without `with_intercept`, the intercept is left out, but categories are coded as if it were
        there, since other parameters take its place.
        """
        blank = MatrixSpec(self.formula)
        blank._check_present(frame)
        blank.check_known(frame)
        read = self.formula.columns
        categorical = tuple(n for n in read if covariate_columns.holds_categories(frame[n]))
        coded = [name for name in read if name in categorical or name in self.formula.coded]
        levels = tuple((name, covariate_columns.levels_of(frame[name])) for name in coded)
        spec = replace(blank, levels=levels, categorical=categorical)
        found = spec._evaluated(frame)  # noqa: SLF001
        names = tuple(found.model_spec.column_names)
        spec = replace(spec, names=names, transforms=_as_json(found.model_spec.transform_state))
        matrix = spec._checked_finite(np.asarray(found, float), frame.index)  # noqa: SLF001
        if coded_offsets := [n for n in names if n.startswith(f"{OFFSET}(") and n.endswith("]")]:
            raise ValueError(f"The term {coded_offsets[0]!r} is an offset, which must be a number.")
        kept = tuple(name for name in names if with_intercept or name != INTERCEPT)
        free = [name for name in kept if spec.are_free[names.index(name)]]
        columns = matrix[:, [names.index(name) for name in free]]
        root = checked_root(columns, free, beside_constant=not with_intercept)
        _warn_of_rare_categories(frame[coded], pd.DataFrame(columns, columns=free))
        return replace(spec, names=kept, root=root)

    def has_covariates(self, frame: pd.DataFrame) -> np.ndarray:
        """Return which rows have all their covariates, in categories that training saw."""
        self._check_present(frame)
        is_complete = frame[list(self.formula.columns)].notna().all(axis=1).to_numpy()
        seen = [~covariate_columns.as_categories(frame[n], of).isna() for n, of in self.levels]
        return np.all([is_complete, *seen], axis=0)

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        """Return the design matrix of some rows."""
        self._check_present(frame)
        self.check_known(frame)
        if not len(frame):
            return np.empty((0, len(self.names)))
        found = self._evaluated(frame)
        names = list(found.model_spec.column_names)
        # A transform that finds no state would silently learn one from these rows.
        if json.loads(_as_json(found.model_spec.transform_state)) != json.loads(self.transforms):
            raise ValueError(
                f"The formula {self.formula.text!r} has lost the state of its transforms, such as "
                "a mean or a spline's knots. Fit the model again."
            )
        if set(names) - {INTERCEPT} != set(self.names) - {INTERCEPT}:
            raise ValueError(
                f"The formula {self.formula.text!r} gives the terms {names}, but the model has "
                f"coefficients for {list(self.names)}. Fit the model again."
            )
        matrix = np.asarray(found, float)[:, [names.index(name) for name in self.names]]
        return self._checked_finite(matrix, frame.index)
