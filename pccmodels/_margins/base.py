"""The interface of a marginal distribution."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import ClassVar, NoReturn

import numpy as np

from pccmodels._covariates import Covariates, MatrixSpec
from pccmodels._data.checks import check_uniform
from pccmodels._data.copula_data import Ends, are_saturated
from pccmodels._margins.family import Number
from pccmodels._margins.sample_space import SampleSpace, check_intervals
from pccmodels._parameters.parameter import Parameter
from pccmodels._scales import LIMIT, from_logit, to_logit
from pccmodels._tables.intervals import Observations
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, of_rows
from pccmodels._warnings import warn

_ROUNDED_LOGIT = 30  # Beyond it, a probability has three digits or fewer left under 1.


def refuse_outside(wrong: np.ndarray, title: Label, support: str, margin: str) -> None:
    """Raise an error if a column has any values outside its margin's support."""
    if len(wrong):
        raise ValueError(
            f"Column {title!r} has {len(wrong)} values, such as {wrong[0]:.15g}, outside "
            f"{support}, where its {margin} margin lives. Choose another margin, or mend or drop "
            "those rows."
        )


class MarginCore(ABC):
    """One variable's distribution: the transform between its own scale and the copula's.

    It is immutable, and knows nothing of how it was estimated: see `fitting.MarginEstimator`.

    Attributes
    ----------
    has_density
        Whether `logpdf` exists. It does not for the empirical distribution of continuous data.
    is_nonparametric
        Whether it follows its training data as closely as their ranks do.
    accepts_tensors
        Whether its methods take PyTensor variables, as a PyMC model needs.
    """

    has_density: ClassVar[bool] = True
    is_nonparametric: ClassVar[bool] = False
    accepts_tensors: ClassVar[bool] = True

    @property
    @abstractmethod
    def title(self) -> str:
        """The margin's name in a table or a message."""

    @property
    def is_discrete(self) -> bool:
        """Whether any value is an atom, so that each value maps to a probability interval."""
        return False

    @property
    def is_of_counts(self) -> bool:
        """Whether the support consists of whole numbers."""
        return False

    @property
    def has_density_at_zero(self) -> bool:
        """Whether it starts at 0 with a finite density, so that a fit can take a value of 0."""
        return False

    @property
    def support(self) -> tuple[float, float]:
        """The ends of the support, once the parameters are numbers."""
        return -math.inf, math.inf

    @property
    def well_observed_range(self) -> tuple[float, float]:
        """The range beyond which it rests on so few values that resampling misses its error."""
        return -math.inf, math.inf

    @property
    def sample_space(self) -> SampleSpace:
        """The set that contains the support, whatever the parameters are."""
        return SampleSpace(*self.support, is_closed=self.is_discrete, is_whole=self.is_of_counts)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The names and ranges of its parameters, if it is of a family that has kernels."""
        return ()

    @property
    def named_values(self) -> dict[str, Number]:
        """Its parameters' values by name. In a PyMC model they are symbolic."""
        return {}

    @property
    def rows(self) -> int | None:
        """The number of rows, if a parameter has a value for each. These broadcast as in NumPy."""
        arrays = [value for value in self.named_values.values() if isinstance(value, np.ndarray)]
        return max((len(value) for value in arrays if value.ndim), default=None)

    def take(self, rows: np.ndarray) -> MarginCore:
        """Return the margin whose per-row parameters are those at `rows`, in that array's shape."""
        if self.rows is None:
            return self
        return self.with_values(of_rows(value, rows) for value in self.named_values.values())

    def with_values(self, values: Iterable[Number]) -> MarginCore:
        """Return the member of its family that has these `named_values`."""
        raise NotImplementedError

    @property
    def specs(self) -> list[MatrixSpec]:
        """The recipes of a regression's design matrices."""
        return []

    def at(self, covariates: Covariates | None) -> MarginCore:
        """Return a regression's distribution in some rows, and any other margin as it is."""
        return self

    @property
    def latent(self) -> MarginCore:
        """The distribution before any censoring at limits, which is the one that a vine joins."""
        return self

    def latent_cells(self, x: np.ndarray, bounds: np.ndarray) -> Observations:
        """Return what recorded values and intervals say of the `latent` variable."""
        return Observations(x, bounds)

    @abstractmethod
    def logpdf(self, x: Tensor) -> Tensor:
        """Return the log density; at an atom, the log of its mass."""

    @abstractmethod
    def logit(self, x: Tensor) -> Tensor:
        """Return the logit of the distribution function, which keeps both tails accurate."""

    @abstractmethod
    def from_logit(self, logit: Tensor) -> Tensor:
        """Return the quantile of the probability with this logit."""

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        """Return the CDF's logit like `logit`, but let the CDF be exactly 0 or 1."""
        return np.where(np.isnan(x), np.nan, np.asarray(self.logit(x)))

    def bound_logit(self, x: np.ndarray) -> np.ndarray:
        """Return `cdf_logit` at the bounds of an unobserved cell, which may be infinite."""
        return np.where(np.isinf(x), x, self.cdf_logit(np.where(np.isinf(x), 0, x)))

    def below_logit(self, x: np.ndarray) -> np.ndarray:
        """Return the logit of P(X < x), for finite values."""
        return np.asarray(self.ends(x)[0]) if self.is_discrete else self.cdf_logit(x)

    def ends(self, x: Tensor) -> Ends:
        """Return the logit of F(x) and, before it if the margin is discrete, that of F(x-)."""
        return [self.logit(x)]

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        """Return `logpdf` and then the `ends`, which some margins do in one pass."""
        return [self.logpdf(x), *self.ends(x)]

    def interval_around(self, logit: Tensor) -> Ends:
        """Return the `ends` of the quantile at a logit."""
        return self.ends(self.from_logit(logit))

    def ppf(self, q: np.ndarray) -> np.ndarray:
        """Return the quantile of a probability."""
        return np.asarray(self.from_logit(to_logit(q)))

    def check(self, x: np.ndarray, title: Label) -> None:  # noqa: B027
        """Raise `ValueError` for values outside the support, if that is known."""

    def check_incomplete(self, x: np.ndarray, bounds: np.ndarray, title: Label) -> None:
        """Check the observed values and the intervals of an incomplete column."""
        observed = np.flatnonzero(~np.isnan(x))
        self.take(observed).check(x[observed], title)
        check_intervals(bounds, self.sample_space, title, self.title)

    def conditioning_values(self, x: np.ndarray, name: Label) -> np.ndarray:
        """Check a user's given values, and return the values to condition on in their place."""
        self.check(np.atleast_1d(x), name)
        return x

    def conditioning_probability(self, x: np.ndarray, name: Label) -> np.ndarray:
        """Return F(x) at a user's given values, for `Vine.sample`, which takes probabilities."""
        logit = np.asarray(self.logit(self.conditioning_values(x, name)))
        if (logit > _ROUNDED_LOGIT).any():
            warn(
                "given-in-far-tail",
                f"given[{name!r}] is so far in the upper tail that its probability is rounded, "
                "to 1 - 1e-16 at most.",
                concerns=[name],
            )
        return from_logit(logit)

    def conditioning_ends(self, x: np.ndarray, name: Label) -> Ends:
        """Return the `ends` at a user's given values, with a warning if they saturate."""
        ends = [np.clip(end, -LIMIT, LIMIT) for end in self.ends(self.conditioning_values(x, name))]
        if are_saturated(ends).any():
            warn(
                "given-in-far-tail",
                f"given[{name!r}] is so far in a tail that its probability is rounded, to 1e-300 "
                "at least.",
                concerns=[name],
            )
        return ends


class OnePassMargin(MarginCore):
    """A margin that computes its log density and its ends together."""

    @abstractmethod
    def forward(self, x: Tensor) -> Sequence[Tensor]:
        """Return `logpdf` and then the `ends`."""

    def logpdf(self, x: Tensor) -> Tensor:
        return self.forward(x)[0]

    def ends(self, x: Tensor) -> Ends:
        return self.forward(x)[1:]

    def logit(self, x: Tensor) -> Tensor:
        return self.forward(x)[-1]


class ConditionalMargin(MarginCore):
    """A margin that is a distribution only given something else, such as covariates or a past."""

    accepts_tensors = False

    @abstractmethod
    def _refuse(self) -> NoReturn:
        """Raise `ValueError`, saying what it needs."""

    def logpdf(self, x: Tensor) -> Tensor:
        self._refuse()

    def logit(self, x: Tensor) -> Tensor:
        self._refuse()

    def from_logit(self, logit: Tensor) -> Tensor:
        self._refuse()


class UniformMargin(MarginCore):
    """The margin of data that are on the copula scale already."""

    accepts_tensors = False

    @property
    def title(self) -> str:
        return "Uniform"

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def logpdf(self, x: Tensor) -> np.ndarray:
        u = np.asarray(x)
        return np.select([np.isnan(u), (u > 0) & (u < 1)], [np.nan, 0.0], -np.inf)

    def logit(self, x: Tensor) -> np.ndarray:
        return to_logit(np.asarray(x))

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        return np.select([x <= 0, x >= 1], [-np.inf, np.inf], to_logit(x))

    def from_logit(self, logit: Tensor) -> Tensor:
        return from_logit(logit)

    def check(self, x: np.ndarray, title: Label) -> None:
        check_uniform(x, [title])

    def conditioning_probability(self, x: np.ndarray, name: Label) -> np.ndarray:
        return x
