"""Warn where an estimate rests on too few rows."""

from __future__ import annotations

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.sample import Sample
from pccmodels._estimation.estimator import Estimator
from pccmodels._warnings import warn

_FEWEST_TO_ESTIMATE = 20
_FEWEST_ROWS = 10  # With 5 events of an indicator, a 95% interval covers 83%; with 20, 94%.


def check_rows(rows: int, estimator: Estimator) -> None:
    """Warn of few rows. With fewer rows than parameters, raise `ValueError` for a joint fit."""
    if rows >= len(estimator.parameters):
        if rows < _FEWEST_TO_ESTIMATE:
            warn(
                "few-rows",
                f"There are only {rows} rows. With fewer than {_FEWEST_TO_ESTIMATE}, a likelihood "
                "can have several maxima or none, so the estimates and their errors are "
                "unreliable.",
            )
        return
    shortage = f"There are only {rows} rows for {len(estimator.parameters)} parameters"
    copula = estimator.template.copula
    is_full = copula.skeleton.depth == len(copula.skeleton.vertices) - 1 > 1
    cure = "Truncate the vine" if is_full else "Use more rows or fewer variables"
    if estimator.method.joint:
        raise ValueError(
            f"{shortage}, too few for a joint fit. {cure}, or fit tree by tree with 'ssp'."
        )
    if is_full or rows < _FEWEST_TO_ESTIMATE:
        warn(
            "few-rows",
            f"{shortage}, so the higher trees and the standard errors are unreliable. {cure}.",
        )
        return
    warn(
        "few-rows",
        f"{shortage}. Each edge has its own estimate, but among so many some are dependent only by "
        "chance, and their joint covariance is singular. To keep fewer, select with "
        "criterion='mbicv' or an `independence_level`.",
    )


def _scarcity(column: Column) -> str | None:
    """Return a description of why only a few of a column's rows are informative; else None."""
    if column.bounds is not None:
        is_enclosed = np.isfinite(column.bounds).any(axis=0).all()
        informative = len((column.non_missing if is_enclosed else column.observed).values)
        if informative < _FEWEST_ROWS:
            return f"has a value in only {informative} rows"
    if not column.discrete or column.is_censored:
        return None
    frequencies = column.observed.frequencies
    others = np.count_nonzero(frequencies.places != frequencies.masses.argmax())
    return f"has the same value in all but {others} rows" if others < _FEWEST_ROWS else None


def warn_of_few_rows(sample: Sample) -> None:
    """Warn if weights or ties leave too few rows for a standard error to be trusted."""
    rows = sample.design.effective_rows
    if rows < _FEWEST_ROWS <= len(sample):
        warn(
            "few-effective-rows",
            f"The weights leave only {rows:.1f} effective rows, so the standard "
            "errors are unreliable. Use weights that are more even.",
        )
    for column in sample.columns:
        if rows >= 2 * _FEWEST_ROWS and (scarcity := _scarcity(column)):
            warn(
                "uninformative-column",
                f"Column {column.title!r} {scarcity}, so the standard errors of its edges are "
                "unreliable. Drop it, or use more rows.",
                concerns=[column.title],
            )
