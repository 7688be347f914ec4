"""A time series model from the `arch` package as a margin. That package is never imported here."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from pccmodels._margins.base import ConditionalMargin, MarginCore
from pccmodels._tables.types import Label

_MEAN_MODELS = ("ZeroMean", "ConstantMean", "ARX", "HARX")
_SETTINGS = ("lags", "constant", "use_rotated", "hold_back", "volatility", "distribution")
_SHORTEST_SERIES = 30
_OTHER_UNITS = 8.0  # A ratio of standard deviations, beyond that of a crisis to a calm year.
_OTHER_LEVEL = 0.3  # The innovations' mean, beyond three of its standard errors.


def is_arch_result(candidate: object) -> bool:
    """Return whether something is a fitted or fixed model of the `arch` package."""
    return type(candidate).__module__.startswith("arch.") and hasattr(candidate, "std_resid")


@dataclass(frozen=True, eq=False)
class Filter:
    """An `arch` model's recursions, which lead from a series to its innovations and back.

    Attributes
    ----------
    scale
        The factor by which `arch` multiplied the series before it fitted it.
    spread, name
        The standard deviation and the name of that series, as the user passed it.
    """

    mean_model: type
    settings: dict[str, Any]
    parameters: dict[str, float]
    scale: float
    spread: float
    name: object

    @classmethod
    def of(cls, result: Any, title: Label) -> Filter:  # noqa: ANN401
        """Read a result of `arch`."""
        model = result.model
        if type(model).__name__ not in _MEAN_MODELS or model.x is not None:
            raise ValueError(
                f"The margin of {title!r} is an arch model with regressors or a variance in its "
                "mean, whose paths cannot be drawn. Use a zero, constant, AR or HAR mean."
            )
        accepted = inspect.signature(type(model)).parameters
        settings = {key: deepcopy(getattr(model, key)) for key in _SETTINGS if key in accepted}
        if type(model).__name__ == "ARX" and np.ndim(model.lags) == 2:
            settings["lags"] = model.lags[-1]  # It keeps each lag as a range, but takes a list.
        return cls(
            mean_model=type(model),
            settings=settings,
            parameters=result.params.to_dict(),
            scale=float(model.scale),
            spread=float(np.std(np.asarray(model.y))),
            name=getattr(model.y, "name", None),
        )

    def check_column(self, title: Label, titles: Sequence[Label]) -> None:
        """Raise `ValueError` if the model is of another of these columns."""
        if isinstance(self.name, str) and self.name != title and self.name in titles:
            raise ValueError(
                f"The margin of {title!r} is an arch model of {self.name!r}. Pass each column's "
                "own result, in a dict by name."
            )

    def _check(self, series: np.ndarray, title: Label) -> None:
        if not np.isfinite(series).all():
            raise ValueError(
                f"Column {title!r} has missing or censored cells, which its arch margin cannot "
                "filter. Pass a complete stretch of the series."
            )
        if len(series) < _SHORTEST_SERIES:
            raise ValueError(
                f"Column {title!r} has only {len(series)} rows, too few for its arch margin to "
                f"know the volatility. Pass at least {_SHORTEST_SERIES}, and better all of them."
            )
        if not 1 / _OTHER_UNITS < series.std() / self.spread < _OTHER_UNITS:
            raise ValueError(
                f"Column {title!r} has the standard deviation {series.std():.3g}, but its arch "
                f"margin was fitted to a series with {self.spread:.3g}. Pass the same units."
            )

    def _applied_to(self, series: np.ndarray, title: Label) -> Any:  # noqa: ANN401
        self._check(series, title)
        model = self.mean_model(self.scale * series, rescale=False, **deepcopy(self.settings))
        applied = model.fix(np.array(list(self.parameters.values())))
        level = np.nanmean(applied.std_resid)
        if abs(level) > _OTHER_LEVEL + 3 / np.sqrt(len(series)):
            raise ValueError(
                f"Under its arch margin, column {title!r} has residuals with the mean {level:.2f}, "
                "so it is not the series that was fitted. Pass that: the returns, not the prices."
            )
        return applied

    def innovations(self, series: np.ndarray, title: Label) -> np.ndarray:
        """Return the standardised residuals, with NaN where the mean lacks its lags."""
        return np.asarray(self._applied_to(series, title).std_resid)

    def paths(self, series: np.ndarray, innovations: np.ndarray, title: Label) -> np.ndarray:
        """Continue a series with each row of a matrix of innovations."""
        count, horizon = innovations.shape
        forecast = self._applied_to(series, title).forecast(
            horizon=horizon, method="simulation", simulations=count, rng=lambda _: innovations
        )
        return np.asarray(forecast.simulations.values[-1]) / self.scale


@dataclass(frozen=True, eq=False)
class FilteredMargin(ConditionalMargin):
    """A series whose `filter` leaves innovations with the distribution `of_innovations`.

    A vine joins the innovations. The series itself has a distribution only given its past.
    """

    filter: Filter
    of_innovations: MarginCore

    @property
    def title(self) -> str:
        return str(self.filter.settings["volatility"].name)

    @property
    def named_values(self) -> dict[str, Any]:
        return self.filter.parameters

    def _refuse(self) -> NoReturn:
        raise ValueError(
            f"A {self.title} margin from arch has a distribution only given the series' past. Use "
            "model.forecast(history), and take probabilities or quantiles from its paths."
        )
