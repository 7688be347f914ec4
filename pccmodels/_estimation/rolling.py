"""Estimates over moving windows (Stöber and Schepsmeier, section 5)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pccmodels._data import Label, Table, as_matrix, column_titles
from pccmodels._estimation.coordinates import Coordinates
from pccmodels._estimation.draws import attempts, refit
from pccmodels._estimation.estimate import check_level
from pccmodels._estimation.fit import Fit, check_rows
from pccmodels._estimation.problem import METHODS, Problem
from pccmodels._families import PairCopula
from pccmodels._vine import Vine
from pccmodels._warnings import warn


@dataclass(frozen=True, eq=False, repr=False)
class Rolling:
    """The result of `rolling`.

    Attributes
    ----------
    params, se : DataFrame
        A row a window, labelled as the window's last row is in the data. A window that failed
        holds NaN; so does the standard error of an estimate on a boundary.
    failed : int
        The number of windows that failed.
    window : int
        The rows in each window.
    """

    params: pd.DataFrame
    se: pd.DataFrame
    failed: int
    window: int
    _problem: Problem

    def confint(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give the lower and the upper ends of each window's intervals."""
        errors, values = check_level(level) * self.se.to_numpy(), self.params.to_numpy()
        lower, upper = (
            pd.DataFrame(
                self._problem.moved(values, sign * errors), self.params.index, self.params.columns
            )
            for sign in (-1, 1)
        )
        return lower, upper

    def __repr__(self) -> str:
        return f"Rolling({len(self.params)} windows of {self.window} rows, failed={self.failed})"


def _window(problem: Problem, data: np.ndarray, window: int, stop: int) -> np.ndarray:
    rows = data[stop - window : stop]
    result = Fit._of(problem, refit(problem, rows), rows, problem.vine.names)
    return np.array([result.params, result.se])


def rolling(
    vine: Vine | PairCopula,
    data: Table,
    window: int,
    step: int = 1,
    method: str = "ssp",
    margins: Sequence[Any] | Mapping[Label, Any] | None = None,
    fixed: Iterable[str] = (),
    *,
    n_jobs: int | None = None,
    progressbar: bool = True,
) -> Rolling:
    """Fit a vine to each window of consecutive rows, with standard errors.

    The first window starts at the first row, and each next one `step` rows later. Every window is
    ranked, or has its margins estimated, by itself. The other arguments are those of `fit`, except
    that `n_jobs` counts joblib workers.
    """
    problem = Problem.of(vine, method, margins, fixed)
    values = as_matrix(data, problem.vine.names)
    problem.prepare(values, column_titles(data, problem.vine.names))
    if not isinstance(window, int | np.integer) or not 2 <= window <= len(values):
        raise ValueError(
            f"window must be a whole number of rows from 2 to {len(values)}, not {window!r}."
        )
    if not isinstance(step, int | np.integer) or step < 1:
        raise ValueError(f"step must be a positive whole number of rows, not {step!r}.")
    check_rows(window, len(problem.reported), METHODS[method].joint)
    stops = range(window, len(values) + 1, step)
    job, shape = partial(_window, problem, values, window), (2, len(problem.reported))
    results, failed = attempts(job, stops, shape, "windows", n_jobs, progressbar)
    coordinates = Coordinates([problem.specs[k] for k in problem.reported])
    flat = np.isnan(results[:, 1]).all(axis=1) & ~(
        np.isnan(results[:, 0]) | coordinates.on_bound(results[:, 0])
    ).all(axis=1)
    if flat.any():
        warn(
            f"{flat.sum()} of {len(stops)} windows have estimates but no standard errors, because "
            "their likelihood is flat in some direction. Use longer windows, or fewer parameters."
        )
    index = (data.index if isinstance(data, pd.DataFrame) else pd.RangeIndex(len(values)))[
        window - 1 :: step
    ]
    params, se = (pd.DataFrame(results[:, k], index=index, columns=problem.labels) for k in (0, 1))
    return Rolling(params, se, failed, int(window), problem)
