"""Read the arguments by which a user chooses an estimator."""

from __future__ import annotations

from collections.abc import Iterable

from pccmodels._data.sample import Reading, Sample
from pccmodels._estimation.estimator import Estimator
from pccmodels._estimation.methods import METHODS
from pccmodels._margins import EmpiricalMargin, UniformMargin
from pccmodels._margins.fitting.choices import MarginChoices, read_with_margins
from pccmodels._model import Model
from pccmodels._tables.tables import Table
from pccmodels._vine import VineCore
from pccmodels._warnings import warn

_FEWEST_ROWS = 20


def check_method(method: str, *, has_margins: bool) -> None:
    """Refuse an unknown method, and one that does not go with margins, or without them."""
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}.")
    if METHODS[method].ranks and has_margins:
        raise ValueError(
            f"method={method!r} works on ranks and would ignore `margins`. Leave them out, or "
            "use 'ml', 'ifm' or 'stepwise'."
        )
    if method == "ifm" and not has_margins:
        raise ValueError(
            "method='ifm' estimates the margins first, so it needs `margins`. Without them use "
            "'sp' for ranks, or 'ml' for data known to be uniform."
        )


def blank_copula(copula: VineCore, fixed: Iterable[str]) -> VineCore:
    """Leave out every value but those that are `fixed`."""
    marks = copula.mark_fixed(fixed)
    for label, value, marked in zip(copula.labels, copula.values, marks, strict=True):
        if marked and not isinstance(value, float):
            raise ValueError(f"{label} is fixed, so it must be one number. Else use find_mle.")
    return copula.with_values(
        value if marked else None for value, marked in zip(copula.values, marks, strict=True)
    )


def read_problem(
    copula: VineCore,
    data: Table,
    reading: Reading,
    *,
    method: str,
    margins: MarginChoices | None,
    fixed: Iterable[str],
) -> tuple[Estimator, Sample]:
    """Check the arguments of `fit`."""
    check_method(method, has_margins=margins is not None)
    blank = blank_copula(copula, fixed)
    if margins is None:
        margin = EmpiricalMargin() if METHODS[method].ranks else UniformMargin()
        sample = Sample.read(data, copula.names, reading._replace(kinds=margin.kind))
        return Estimator(method, Model(blank, (margin,) * len(copula.names))), sample
    sample, templates = read_with_margins(
        data, copula.names, margins, reading, joint=method == "ml"
    )
    ranked = [title for title, m in zip(sample.titles, templates, strict=True) if m.is_ranked]
    if method == "ml" and ranked:
        raise ValueError(
            f"method='ml' estimates the margins with the copula, but that of {ranked[0]!r} is a "
            "kernel or empirical one, which has no parameters. Use 'ifm' or 'stepwise'."
        )
    return Estimator(method, Model(blank, templates)), sample


def check_rows(rows: int, estimator: Estimator) -> None:
    """Warn of few rows, or of fewer than parameters; a joint fit is then refused."""
    if rows >= len(estimator.index):
        if rows < _FEWEST_ROWS:
            warn(
                "few-rows",
                f"There are only {rows} rows. With fewer than {_FEWEST_ROWS}, a likelihood can "
                "have several maxima or none, so the estimates and their errors are unreliable.",
            )
        return
    shortage = f"There are only {rows} rows for {len(estimator.index)} parameters"
    copula = estimator.template.copula
    is_full = copula.skeleton.depth == len(copula.names) - 1 > 1
    cure = "Truncate the vine" if is_full else "Use more rows or fewer variables"
    if estimator.method.joint:
        raise ValueError(
            f"{shortage}, too few for a joint fit. {cure}, or fit tree by tree with 'ssp'."
        )
    if is_full or rows < _FEWEST_ROWS:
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
