"""The models that the studies draw from, and the types that describe a study."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

import pccmodels as pcc


class Design(NamedTuple):
    """A D-vine with log-normal margins, whose logs have the standard deviation `skew`.

    Values are rounded to `digits` significant digits, which creates ties. A study of one pair uses
    `tau` as its Kendall's tau.
    """

    vine: pcc.Vine
    rows: int
    skew: float
    digits: int
    tau: float

    def on_margins(self, u: pd.DataFrame) -> pd.DataFrame:
        """Transform uniforms to the log-normal margins, and round them to create ties."""
        x = u.apply(stats.lognorm(self.skew).ppf)
        unit = 10 ** (np.floor(np.log10(x)) + 1 - self.digits)
        return np.round(x / unit) * unit

    def sample(self, rng: np.random.Generator, vine: pcc.Vine | None = None) -> pd.DataFrame:
        """Draw a table, from the design's vine or from `vine`."""
        return self.on_margins((vine or self.vine).sample(self.rows, rng))

    def pair(self, family: type[pcc.PairCopula]) -> pcc.Vine:
        """Build a vine of one pair."""
        return pcc.Vine.dvine(["a", "b"], family.from_tau(self.tau))


_MILD = [
    [pcc.StudentT(0.6, 5), pcc.Gumbel(1.7), pcc.Clayton(1.3)],
    [pcc.Frank(3.0), pcc.Gumbel(1.4, rotation=90)],
    [pcc.Gaussian(0.3)],
]
_HARSH = [
    [pcc.Gumbel(3.5), pcc.StudentT(0.9, 5), pcc.Clayton(5.0), pcc.Gaussian(0.9)],
    [pcc.Frank(3.0), pcc.Gaussian(-0.4), pcc.Gumbel(1.4)],
    [pcc.Gaussian(0.3), pcc.Frank(2.0)],
    [pcc.Gaussian(0.2)],
]
DESIGNS = {
    "mild": Design(pcc.Vine.dvine(list("abcd"), _MILD), rows=500, skew=0.25, digits=12, tau=0.4),
    "harsh": Design(pcc.Vine.dvine(list("abcde"), _HARSH), rows=1000, skew=1.0, digits=3, tau=0.8),
    "extreme": Design(
        pcc.Vine.dvine(list("abcde"), pcc.Clayton(2.88)), rows=1000, skew=1.0, digits=12, tau=0.9
    ),
}


class Outcome(NamedTuple):
    """Which intervals cover the true value, or which tests reject; and whether any call warned."""

    hits: np.ndarray
    warned: bool


Outcomes = dict[str, Outcome]


class Study(NamedTuple):
    """An experiment on one sample, and its number of samples for each design that it is run on."""

    name: str
    experiment: Callable[[Design, np.random.Generator], Outcomes]
    samples: tuple[int, ...]
    nominal: str = "95"


def outcome(call: Callable[..., ArrayLike], *arguments: object) -> Outcome:
    """Run `call`, and record whether it gives any warning other than that of missing values."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", pcc.VineWarning)
        warnings.filterwarnings("ignore", "The data have .* missing values")
        hits = np.ravel(call(*arguments))
    return Outcome(hits, warned=bool(caught))


def covers(truth: pd.Series, intervals: pd.DataFrame) -> pd.Series:
    """Return whether each interval covers the true value. A NaN one, on a boundary, does not."""
    return truth.between(intervals["lower"][truth.index], intervals["upper"][truth.index])
