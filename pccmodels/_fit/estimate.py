"""The base class of all point estimates."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pccmodels._data.design import SamplingDesign
from pccmodels._estimation.methods import is_on_ranks
from pccmodels._fit.evidence import Evidence
from pccmodels._html import table_html
from pccmodels._parameters.parameter import Parameter
from pccmodels._randomness import Seed
from pccmodels._scales import check_level
from pccmodels._uncertainty.members import t_scales
from pccmodels._warnings import Diagnostic, VineWarning, as_warnings, collecting, warn

if TYPE_CHECKING:
    import pymc as pm

    from pccmodels._pymc.compat import ArviZData

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_AnyEstimate = TypeVar("_AnyEstimate", bound="Estimate")


def keeps_diagnostics(
    function: Callable[_Arguments, _AnyEstimate],
) -> Callable[_Arguments, _AnyEstimate]:
    """Decorate a function to issue each warning once, and record it in the returned estimate."""

    @functools.wraps(function)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _AnyEstimate:
        with collecting() as found:
            estimate = function(*args, **kwargs)
            vars(estimate)["_diagnostics"] = tuple(found)
        return estimate

    return wrapper


def adds_diagnostics(
    method: Callable[Concatenate[_AnyEstimate, _Arguments], _Result],
) -> Callable[Concatenate[_AnyEstimate, _Arguments], _Result]:
    """Decorate an estimate's method to issue each warning once, and add it to `diagnostics`."""

    @functools.wraps(method)
    def wrapper(
        self: _AnyEstimate, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Result:
        cached_before = set(vars(self))
        try:
            with collecting() as found:
                result = method(self, *args, **kwargs)
                vars(self)["_diagnostics"] = tuple(dict.fromkeys([*self._diagnostics, *found]))
        except VineWarning:
            # A filter has made it an error, which a cached result would hide from the next call.
            for name in set(vars(self)) - cached_before:
                del vars(self)[name]
            raise
        return result

    return wrapper


class DrawnVariable(NamedTuple):
    """The entries of `params` that make up one ArviZ variable, and the coordinates of its axes."""

    name: str
    positions: np.ndarray
    coords: dict[str, Sequence[Hashable]]


def critical_values(level: float, degrees_of_freedom: np.ndarray | float) -> np.ndarray:
    """Return the two-sided critical values of t distributions, which at infinity are normal."""
    normal = check_level(level)
    return np.where(
        np.isinf(degrees_of_freedom), normal, stdtrit(degrees_of_freedom, 0.5 + level / 2)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A point estimate with its uncertainty, from `fit`, `select`, `find_mle` or `find_map`.

    Attributes
    ----------
    params : Series
        The estimates on their natural scale.
    loglik : float
        The log-likelihood: of the copula and the margins if those are parametric, and otherwise of
        the copula alone.
    nobs : int
        The number of rows, not counting any of weight 0.
    converged : bool
        Whether every search reached a maximum. If not, there has been a `VineWarning`.
    method : str
        The estimator.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> estimate = pcc.fit(pcc.Frank(), pcc.Frank(4.0).sample(500, rng=1))
    >>> estimate.confint(0.9).round(2)
                lower  upper
    theta[0,1]   3.37   4.45
    >>> round(estimate.aic)
    -171
    """

    params: pd.Series
    loglik: float
    nobs: int
    converged: bool
    method: str
    _diagnostics: tuple[Diagnostic, ...] = field(default=(), kw_only=True)

    @property
    def diagnostics(self) -> tuple[VineWarning, ...]:
        """The warnings issued so far, one per code, including any that filters suppressed.

        Some come only with the standard errors, which are computed on first use.
        """
        return as_warnings(self._diagnostics)

    @property
    def _count(self) -> int:
        return len(self.params)

    @property
    def _effective_parameters(self) -> float:
        """The number of parameters that a criterion penalises."""
        return self._count

    @property
    def _effective_rows(self) -> float:
        return self.nobs

    @property
    def _is_rank_corrected(self) -> bool:
        return is_on_ranks(self.method)

    @property
    def _ignores_ranks(self) -> bool:
        """Whether the method treated evident pseudo-observations as known uniforms."""
        return False

    @property
    def aic(self) -> float:
        """Akaike's criterion; smaller is better.

        With `clusters` or `serial`, each parameter counts by the factor by which the dependence
        between rows raises the variance of its score, here and in `bic`.
        """
        return 2 * self._effective_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion; smaller is better. Weighted rows count as (sum w)^2 / sum w^2."""
        return math.log(self._effective_rows) * self._effective_parameters - 2 * self.loglik

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of `params`, computed on first use; NaN for an estimate on a boundary."""
        return pd.DataFrame(
            self._covariance(), index=self.params.index, columns=self.params.index, copy=True
        )

    @property
    def se(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.sqrt(self._variances()), index=self.params.index, name="se")

    @property
    def boundary(self) -> pd.Series:
        """Whether each estimate is at an end of its range, where it has no ordinary interval."""
        return pd.Series(self._on_boundary(), index=self.params.index, name="boundary", copy=True)

    @property
    def covariance(self) -> str:
        """How `cov` is computed."""
        raise NotImplementedError

    @adds_diagnostics
    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Return Wald confidence intervals, `lower` and `upper`, inside each parameter's range.

        With `clusters` or `serial` they use a t quantile, as the standard errors are less certain.
        """
        if self._ignores_ranks:
            warn(
                "ranks-taken-as-known",
                f"method={self.method!r} takes the data's ranks, or their estimated margins, as "
                "known, so these intervals are too narrow. Use method='sp' or 'ssp', in `fit` or "
                "in `find_mle` on a VineCopula.",
            )
        check_level(level)
        freedom = self._error_degrees_of_freedom()[: len(self.params)]
        half_widths = critical_values(level, freedom) * self.se.to_numpy()
        lower, upper = self._moved(np.outer([-1, 1], half_widths))
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self.params.index)

    @adds_diagnostics
    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate each parameter's estimate, standard error and interval."""
        estimates = self.params.rename("estimate")
        table = pd.concat([estimates, self.se, self.confint(level), self.boundary], axis=1)
        return table.assign(covariance=self.covariance)

    def to_arviz(self, draws: int = 1000, chains: int = 4, rng: Seed = None) -> ArviZData:
        """Draw from the normal approximation, as the posterior group of ArviZ data.

        Draws are kept inside the parameters' ranges, and an estimate on a boundary stays there.
        With `clusters` or `serial` they have the t distribution that `confint` uses.
        """
        from pccmodels._pymc.posterior.draws import approximate_posterior

        if self.se[~self.boundary].isna().all() and not self.boundary.all():
            raise ValueError("The estimate has no standard errors, and so no normal approximation.")
        root = self._root()
        generator = np.random.default_rng(rng)
        errors = generator.standard_normal((chains, draws, root.shape[1])) @ root.T
        freedom = self._error_degrees_of_freedom()
        if np.isfinite(freedom).any():
            errors *= t_scales(freedom, generator.random((chains, draws)))
        values = self._moved(errors)
        design = self._sampling_design if self._is_rank_corrected else None
        return approximate_posterior(values, self._drawn_variables(), rank_corrected_under=design)

    def initvals(self, model: pm.Model | None = None) -> dict[str, np.ndarray]:
        """Return starting values for `pm.sample(initvals=...)`, in `model` or the enclosing one."""
        from pccmodels._pymc.distributions.starts import starting_values

        return starting_values(model, self.params, self._variables(), self._described())

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(method={self.method!r}, {self._count} parameters, "
            f"nobs={self.nobs}, loglik={self.loglik:.2f}, aic={self.aic:.2f}, "
            f"converged={self.converged}{self._more_in_repr()})"
        )

    def _repr_html_(self) -> str:
        # Standard errors can take minutes, so they wait for `summary`.
        return table_html(repr(self), self._described_estimates())

    def _described_estimates(self) -> pd.DataFrame:
        return self.params.to_frame("estimate")

    def _more_in_repr(self) -> str:
        return ""

    def _covariance(self) -> np.ndarray:
        raise NotImplementedError

    def _error_degrees_of_freedom(self) -> np.ndarray:
        """Return those of the variance in each row of `_root`; finite only for dependent rows."""
        raise NotImplementedError

    def _variances(self) -> np.ndarray:
        return np.diagonal(self._covariance())

    @property
    def _sampling_design(self) -> SamplingDesign:
        raise NotImplementedError

    def _evidence(self) -> Evidence:
        """Return the log-likelihood by row, for comparisons."""
        raise NotImplementedError

    def _root(self) -> np.ndarray:
        """Return a matrix R with R R' the covariance, counting NaN as zero."""
        scale = np.nan_to_num(np.sqrt(self._variances()))
        safe = np.where(scale > 0, scale, 1)
        correlation = np.nan_to_num(self._covariance()) / safe / safe[:, None]
        eigenvalues, eigenvectors = np.linalg.eigh(correlation)
        return scale[:, None] * eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))

    def _on_boundary(self) -> np.ndarray:
        raise NotImplementedError

    def _moved(self, errors: np.ndarray) -> np.ndarray:
        """Return the estimates plus `errors`, kept inside the parameters' ranges."""
        raise NotImplementedError

    def _drawn_variables(self) -> list[DrawnVariable]:
        """Return the grouping of the estimates into variables for `to_arviz`."""
        raise NotImplementedError

    def _variables(self) -> dict[str, np.ndarray]:
        """Return the values of the free variables, for an estimate of a PyMC model."""
        return {}

    def _described(self) -> dict[str, tuple[Parameter, float]]:
        """Return each parameter and its value by label, for an estimate of a vine."""
        return {}


class Compared:
    """An estimate as comparisons see it."""

    def __init__(self, estimate: Estimate, function: str) -> None:
        if not isinstance(estimate, Estimate):
            raise TypeError(
                f"{function} takes the result of `fit` or `select`, or of `find_mle`; not a "
                f"{type(estimate).__name__}."
            )
        self.estimate = estimate
        self.design = estimate._sampling_design  # noqa: SLF001
        self.count = estimate._count  # noqa: SLF001
        self.effective_parameters = estimate._effective_parameters  # noqa: SLF001

    @functools.cached_property
    def evidence(self) -> Evidence:
        """The log-likelihood by row."""
        return self.estimate._evidence()  # noqa: SLF001
