"""SciPy distributions as margins. Their accuracy in the tails is SciPy's."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from pccmodels._data.copula_data import Ends
from pccmodels._margins.base import MarginCore, refuse_outside
from pccmodels._margins.family import Number
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._tables.bounds import just_below
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, is_symbolic

_FURTHEST_COUNT = 34.0  # A logit. Beyond it SciPy's discrete quantiles are infinite or NaN.
_NEWER_NAMES = {"logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}


@dataclass(frozen=True, eq=False)
class FrozenMargin(MarginCore):
    """A frozen SciPy distribution, such as `scipy.stats.gamma(2, scale=3)`."""

    frozen: Any

    accepts_tensors = False

    def __post_init__(self) -> None:
        ends = np.array(self.frozen.support(), float)
        if ends.shape[1:] != (() if self.rows is None else (self.rows,)) or np.isnan(ends).any():
            raise ValueError(
                f"SciPy's {self.title} needs one valid number for each of its parameters, or in "
                "the form scipy.stats.gamma(a) one for each row; not "
                f"{self.named_values or self.frozen!s:.200}."
            )

    @cached_property
    def rows(self) -> int | None:
        shape = np.shape(self.frozen.support()[0])  # A list of shapes may be one row's parameter.
        return shape[0] if shape and hasattr(self.frozen, "args") else None

    def with_values(self, values: Iterable[Number]) -> FrozenMargin:
        return _UncheckedMargin(
            self.frozen.dist(**dict(zip(self.named_values, values, strict=True)))
        )

    @property
    def title(self) -> str:
        dist = self.frozen.dist
        return type(dist).__name__ if dist.name in (None, "Distribution") else dist.name

    @property
    def is_discrete(self) -> bool:
        return hasattr(self.frozen.dist, "pmf")

    @property
    def has_whole_values(self) -> bool:
        """Whether the distribution is supported on the integers."""
        values = self._shift + (0 if self._listed_values is None else self._listed_values)
        return self.is_discrete and bool(np.all(values % 1 == 0))

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return (float(low), float(high)) if self.rows is None else (low, high)

    @property
    def sample_space(self) -> SampleSpace:
        low, high = self.support
        ends = float(np.min(low, initial=np.inf)), float(np.max(high, initial=-np.inf))
        return SampleSpace(*ends, is_closed=self.is_discrete, is_whole=self.is_of_counts)

    @property
    def named_values(self) -> dict[str, Number]:
        names = [*(self.frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        values = {**dict(zip(names, self.frozen.args, strict=False)), **self.frozen.kwds}
        return {name: np.asarray(x) if np.ndim(x) else x for name, x in values.items()}

    @property
    def _shift(self) -> float:
        """The `loc` of a discrete distribution, and 0 for a continuous one."""
        return self.named_values.get("loc", 0.0) if self.is_discrete else 0.0

    @property
    def _listed_values(self) -> np.ndarray | None:
        """The values of a discrete distribution that was made from a table."""
        return getattr(getattr(self.frozen, "dist", None), "xk", None)

    @cached_property
    def _unshifted(self) -> object:
        """The distribution without its `_shift`, which SciPy would subtract inexactly."""
        if not np.any(self._shift):
            return self.frozen
        return self.frozen.dist(**{**self.named_values, "loc": 0})

    def _method(self, name: str) -> Callable[[np.ndarray], ArrayLike]:
        return getattr(self._unshifted, name)

    def _call(self, method: str, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(self._method(method)(x), float)

    def _argument(self, x: Tensor) -> np.ndarray:
        """Return the argument for SciPy: if discrete, the largest support point at or below x.

        Several of SciPy's discrete distributions interpolate between their support points.
        """
        if is_symbolic(x):
            raise TypeError(
                f"SciPy's {self.title} cannot be a margin in a PyMC model. Use PyMC's own "
                "distribution, such as pm.Gamma.dist(2, 1)."
            )
        x = np.asarray(x, float)
        if not self.is_discrete:
            return x
        if self._listed_values is not None:
            places = np.searchsorted(self._listed_values + self._shift, x, "right")
            return np.r_[-np.inf, self._listed_values][places]
        nearest = np.round(x - self._shift)
        return nearest - (x < nearest + self._shift)

    def logpdf(self, x: Tensor) -> np.ndarray:
        argument = self._argument(x)
        if not self.is_discrete:
            return self._call("logpdf", argument)
        return np.where(argument + self._shift == x, self._call("logpmf", argument), -np.inf)

    def logit(self, x: Tensor) -> np.ndarray:
        argument = self._argument(x)
        return self._call("logcdf", argument) - self._call("logsf", argument)

    def ends(self, x: Tensor) -> Ends:
        logit = self.logit(x)
        return [self.logit(just_below(np.asarray(x))), logit] if self.is_discrete else [logit]

    def from_logit(self, logit: Tensor) -> np.ndarray:
        logits = np.asarray(logit)
        if self.is_discrete:
            logits = logits.clip(-_FURTHEST_COUNT, _FURTHEST_COUNT)
        is_upper = logits > 0
        if self.rows is not None:
            tail = expit(-np.abs(logits))
            return (
                np.where(is_upper, self._call("isf", tail), self._call("ppf", tail)) + self._shift
            )
        x = np.empty(logits.shape)
        for method, rows in (("isf", is_upper), ("ppf", ~is_upper)):
            if rows.any():
                x[rows] = self._call(method, expit(-np.abs(logits[rows])))
        return x + self._shift

    def check(self, x: np.ndarray, title: Label) -> None:
        is_outside = np.isneginf(self.logpdf(x))
        refuse_outside(
            np.broadcast_to(x, is_outside.shape)[is_outside], title, "the support", self.title
        )


class _UncheckedMargin(FrozenMargin):
    """Some rows of a margin that was checked already. Its parameters may have any shape."""

    def __post_init__(self) -> None:
        pass


class RandomVariableMargin(FrozenMargin):
    """A distribution in SciPy's newer interface, such as `scipy.stats.Normal(mu=2)`."""

    @property
    def title(self) -> str:
        return re.sub(r"\s+", " ", str(self.frozen))

    @property
    def is_discrete(self) -> bool:
        classes = {base.__name__ for base in type(self.frozen).__mro__}
        return "DiscreteDistribution" in classes

    @property
    def named_values(self) -> dict[str, float]:
        return {}  # SciPy has no public list of them. They show in the title.

    def _method(self, name: str) -> Callable[[np.ndarray], ArrayLike]:
        return getattr(self.frozen, _NEWER_NAMES.get(name, name))


def scipy_margin(value: object) -> FrozenMargin | None:
    """Return the margin for a fully specified SciPy distribution, or None for anything else."""
    stats = sys.modules.get("scipy.stats")  # Slow to import, and loaded if `value` is from it.
    if stats is None or isinstance(value, type):
        return None
    families = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(getattr(value, "dist", None), families):
        return FrozenMargin(value)
    if isinstance(value, families):
        family: Any = value
        is_complete = not family.shapes and getattr(stats, str(family.name), None) is not family
        return FrozenMargin(family.freeze()) if is_complete else None
    is_newer = all(hasattr(type(value), name) for name in _NEWER_NAMES.values())
    return RandomVariableMargin(value) if is_newer else None
