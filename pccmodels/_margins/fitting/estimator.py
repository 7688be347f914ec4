"""Estimate a margin of any kind."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pccmodels._data.column import Column
from pccmodels._data.sample import Sample
from pccmodels._jobs import in_threads
from pccmodels._margins import MarginCore
from pccmodels._margins.fitting.kernel import fit_kernel
from pccmodels._margins.fitting.parametric import FittedMargin, fit_by_likelihood, started_on
from pccmodels._margins.kernel import KernelMargin
from pccmodels._tables.tables import Label


def fit_margin(start: MarginCore, column: Column) -> FittedMargin:
    """Estimate one, from what `started_on` gave."""
    if isinstance(start, KernelMargin):
        return FittedMargin(fit_kernel(start, column.observed))
    return fit_by_likelihood(start, column)


class FittedMargins(NamedTuple):
    """A fitted margin for each of some variables."""

    names: tuple[Label, ...]
    fits: tuple[FittedMargin, ...]

    @classmethod
    def of(
        cls, starts: Sequence[MarginCore], sample: Sample, n_jobs: int | None = None
    ) -> FittedMargins:
        """Fit each to its column."""
        jobs = list(zip(starts, sample.columns, strict=True))
        return cls(sample.names, tuple(in_threads(lambda job: fit_margin(*job), jobs, n_jobs)))

    @property
    def margins(self) -> tuple[MarginCore, ...]:
        """The margins themselves."""
        return tuple(fit.margin for fit in self.fits)

    @property
    def loglik(self) -> float:
        """What they add to a log-likelihood."""
        return sum(fit.loglik for fit in self.fits)

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the searches that did not converge."""
        named = zip(self.names, self.fits, strict=True)
        return tuple(f"the margin of {name!r}" for name, fit in named if not fit.converged)

    def keep(self, positions: Sequence[int]) -> FittedMargins:
        """Give those of some of the variables."""
        names = tuple(self.names[k] for k in positions)
        return FittedMargins(names, tuple(self.fits[k] for k in positions))


def started(templates: Sequence[MarginCore], sample: Sample) -> tuple[MarginCore, ...]:
    """Start each margin on its column; raise `ValueError` if one does not suit it."""
    columns = zip(templates, sample.columns, strict=True)
    return tuple(started_on(margin, column) for margin, column in columns)
