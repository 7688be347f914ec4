"""A frozen distribution of SciPy's as a margin. It is as exact as SciPy's tails."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from pccmodels._data.cells import Ends
from pccmodels._data.discreteness import Kind
from pccmodels._data.tables import Label
from pccmodels._margins.base import MarginCore, refuse_outside
from pccmodels._tensors import Tensor, is_symbolic

_FURTHEST_COUNT = 34.0  # A logit. Beyond it SciPy's discrete quantiles are infinite or NaN.
_JUST_BELOW = 1e-12


def is_frozen(value: object) -> bool:
    """Tell whether a value is a frozen distribution, without the slow import of `scipy.stats`."""
    stats = sys.modules.get("scipy.stats")
    kinds = (stats.rv_continuous, stats.rv_discrete) if stats else ()
    return isinstance(getattr(value, "dist", None), kinds)


@dataclass(frozen=True, eq=False)
class FrozenMargin(MarginCore):
    """Such as `scipy.stats.gamma(2, scale=3)`."""

    frozen: Any

    def __post_init__(self) -> None:
        ends = np.array(self.frozen.support(), float)
        if ends.shape != (2,) or np.isnan(ends).any():
            raise ValueError(
                f"SciPy's {self.title} needs one valid number for each of its parameters, not "
                f"{self.named_values}."
            )

    @property
    def title(self) -> str:
        return self.frozen.dist.name

    @property
    def kind(self) -> Kind:
        return "discrete" if hasattr(self.frozen.dist, "pmf") else "continuous"

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return float(low), float(high)

    @property
    def named_values(self) -> dict[str, float]:
        names = [*(self.frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        return {**dict(zip(names, self.frozen.args, strict=False)), **self.frozen.kwds}

    def _call(self, method: str, x: Tensor) -> np.ndarray:
        if is_symbolic(x):
            raise TypeError(
                f"SciPy's {self.title} cannot be a margin in a PyMC model. Use PyMC's own "
                "distribution, such as pm.Gamma.dist(2, 1)."
            )
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.frozen, method)(x), float)

    def logpdf(self, x: Tensor) -> np.ndarray:
        return self._call("logpmf" if self.kind == "discrete" else "logpdf", x)

    def logit(self, x: Tensor) -> np.ndarray:
        return self._call("logcdf", x) - self._call("logsf", x)

    def ends(self, x: Tensor) -> Ends:
        if self.kind != "discrete":
            return [self.logit(x)]
        finite = np.nan_to_num(np.asarray(x))
        return [self.logit(x - _JUST_BELOW * (1 + np.abs(finite))), self.logit(x)]

    def from_logit(self, logit: Tensor) -> np.ndarray:
        logits = np.asarray(logit)
        if self.kind == "discrete":
            logits = logits.clip(-_FURTHEST_COUNT, _FURTHEST_COUNT)
        is_upper = logits > 0
        x = np.empty(logits.shape)
        x[is_upper] = self._call("isf", expit(-logits[is_upper]))
        x[~is_upper] = self._call("ppf", expit(logits[~is_upper]))
        return x

    def check(self, x: np.ndarray, title: Label) -> None:
        refuse_outside(x[np.isneginf(self.logpdf(x))], title, "the support", self.title)
