"""The public class of margins."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from pccmodels._covariates import Covariates
from pccmodels._margins.base import MarginCore
from pccmodels._scales import to_logit
from pccmodels._tables.alignment import aligned_if_same_labels
from pccmodels._tables.dtypes import FLOAT, Dtype, as_labels, as_stored, as_threshold
from pccmodels._tables.numeric import as_array, as_values_of
from pccmodels._tables.types import Table

_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False, repr=False)
class Margin:
    """One variable's marginal distribution, as returned by `fit_margins` and `VineModel.margins`.

    Its methods broadcast, like those of a frozen SciPy distribution. The margin of an ordered
    `Categorical` accepts and returns its categories. `VineModel` and `VineJoint` treat a `Margin`
    as known. The methods of a regression take a table of covariates as `given`, whose rows
    broadcast with their first argument.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> from scipy import stats
    >>> rain = stats.gamma(2, scale=10).rvs(1000, random_state=1)
    >>> margin = pcc.fit_margins({"rain": rain})["rain"]
    >>> margin.family
    'Gamma'
    >>> margin.ppf([0.5, 0.99]).round()
    array([17., 70.])
    """

    _core: MarginCore
    _dtype: Dtype = FLOAT

    @property
    def family(self) -> str:
        """The name of the parametric family, or "Kernel" or "Empirical"."""
        return self._core.title

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters or coefficients by name. A kernel or empirical margin has none."""
        return dict(self._core.named_values)

    @property
    def discrete(self) -> bool:
        """Whether the distribution has any atom (point mass)."""
        return self._core.is_discrete

    def __repr__(self) -> str:
        values = [f", {name}={_in_brief(value)}" for name, value in self.parameters.items()]
        return f"Margin({self.family}{''.join(values)})"

    def _numbers(self, x: ArrayLike, given: Table | None) -> np.ndarray:
        numbers = as_values_of(_in_order(x, given), self._dtype, "x")
        return as_stored(numbers, self._dtype) if self.discrete else numbers

    def _at(self, given: Table | None) -> MarginCore:
        specs = self._core.specs
        if not specs:
            return self._core
        return self._core.at(Covariates.read({} if given is None else given, specs))

    def _cdf_logit(self, x: ArrayLike, given: Table | None) -> np.ndarray:
        return self._at(given).cdf_logit(as_threshold(self._numbers(x, given), self._dtype))

    def logpdf(self, x: ArrayLike, given: Table | None = None) -> np.ndarray:
        """Return the log density, or the log probability at an atom."""
        numbers = self._numbers(x, given)
        return np.where(np.isnan(numbers), np.nan, np.asarray(self._at(given).logpdf(numbers)))[()]

    def cdf(self, x: ArrayLike, given: Table | None = None) -> np.ndarray:
        """Return P(X <= x)."""
        return expit(self._cdf_logit(x, given))

    def sf(self, x: ArrayLike, given: Table | None = None) -> np.ndarray:
        """Return P(X > x), which stays accurate in the upper tail."""
        return expit(-self._cdf_logit(x, given))

    def ppf(self, q: ArrayLike, given: Table | None = None) -> np.ndarray:
        """Return the quantile: the smallest value at which `cdf` is at least q."""
        probabilities = as_array(_in_order(q, given))
        logits = probability_logits(probabilities, discrete=self.discrete)
        core = self._at(given)
        return as_labels(with_ends(core, probabilities, core.from_logit(logits)), self._dtype)


def _in_order(x: ArrayLike, given: Table | None) -> ArrayLike:
    """Put a Series in the order of the given rows, if it has their labels."""
    labels = given.index if isinstance(given, pd.DataFrame) else None
    return aligned_if_same_labels(x, labels, "x", "given")


def _in_brief(value: float | Sequence[float]) -> str:
    if np.ndim(value):
        return np.array2string(np.asarray(value), precision=6, separator=", ", threshold=8)
    return f"{value:.6g}"


def probability_logits(q: np.ndarray, *, discrete: bool) -> np.ndarray:
    """Check the probabilities of quantiles, and return their logits."""
    outside = (q < 0) | (q > 1)
    if outside.any():
        raise ValueError(f"q must lie between 0 and 1, such as 0.95, not {q[outside][0]:g}.")
    # A probability that was rounded up from a jump of the CDF must still fall on that jump.
    return to_logit(q * (1 - _ROUNDING)) if discrete else to_logit(q)


def with_ends(margin: MarginCore, q: np.ndarray, quantiles: ArrayLike) -> np.ndarray:
    """Return the quantiles, with the endpoints of the support at probabilities 0 and 1."""
    low, high = margin.support
    return np.select([q == 0, q == 1, np.isnan(q)], [low, high, np.nan], quantiles)


def margin_of(core: MarginCore, dtype: Dtype) -> Margin:
    """Wrap a margin in the public class. `dtype` is the dtype of its column."""
    return Margin(core, dtype)


def contents_of(margin: Margin) -> tuple[MarginCore, Dtype]:
    """Return the `MarginCore` and the dtype inside a public `Margin`."""
    return margin._core, margin._dtype  # noqa: SLF001
