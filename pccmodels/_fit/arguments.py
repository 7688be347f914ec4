"""Read the arguments by which a user chooses an estimator."""

from __future__ import annotations

from collections.abc import Iterable

from pccmodels._data.sample import Reading, Sample
from pccmodels._estimation.estimator import Estimator
from pccmodels._estimation.latent import check_identified
from pccmodels._estimation.methods import METHODS, is_on_ranks
from pccmodels._estimation.template import Template
from pccmodels._fit.reading import read_table, with_learned_formulas
from pccmodels._margins.fitting.choices import (
    MarginChoices,
    are_all_from_arch,
    read_with_margins,
    responses_of,
    specs_of,
)
from pccmodels._margins.fitting.empirical import EmpiricalEstimator
from pccmodels._margins.fitting.estimator import MarginEstimator
from pccmodels._margins.fitting.known import KnownUniformEstimator
from pccmodels._tables.types import Table
from pccmodels._vine import VineCore
from pccmodels._vine.incomplete.rules import read_points
from pccmodels._vine.latent import without_rotation


def check_method(method: str, *, has_margins: bool) -> None:
    """Raise `ValueError` if the method is unknown, or wrongly has or lacks `margins`."""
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


def joint_method(method: str, *, has_margins: bool) -> str:
    """Return the method that a vine with latent variables takes, as its trees do not come apart."""
    if method == "itau":
        raise ValueError(
            "method='itau' needs both variables of an edge, and one is latent. Use 'sp'."
        )
    return {"ssp": "sp", "stepwise": "ifm" if has_margins else "ml"}.get(method, method)


def with_only_fixed(copula: VineCore, fixed: Iterable[str]) -> VineCore:
    """Return the copula with every parameter unset, except the `fixed` ones."""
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
    points: int | None = None,
) -> tuple[Estimator, Sample]:
    """Check the arguments of `fit`, and return the estimator and the sample."""
    are_ranked = is_on_ranks(method) and are_all_from_arch(margins)
    check_method(method, has_margins=margins is not None and not are_ranked)
    count = read_points(points)
    unfitted = without_rotation(with_only_fixed(copula, fixed))
    if copula.latent:
        check_identified(unfitted)
        method = joint_method(method, has_margins=margins is not None)
    specs = [*specs_of(margins), *copula.specs]
    design, table = read_table(
        data, copula.names, reading.design, specs, responses=responses_of(margins)
    )
    reading = reading._replace(design=design)
    if margins is None:
        margin = EmpiricalEstimator() if METHODS[method].ranks else KnownUniformEstimator()
        sample = Sample.of_table(table, reading._replace(kinds=margin.kind))
        estimators: tuple[MarginEstimator, ...] = (margin,) * len(copula.names)
    else:
        sample, estimators = read_with_margins(table, margins, reading, joint=method == "ml")
    unfitted = with_learned_formulas(unfitted, sample)
    ranked = [title for title, m in zip(sample.titles, estimators, strict=True) if m.is_ranked]
    if method == "ml" and ranked:
        raise ValueError(
            f"method='ml' estimates the margins with the copula, but that of {ranked[0]!r} is a "
            "kernel or empirical one, which has no parameters. Use 'ifm' or 'stepwise'."
        )
    return Estimator(method, Template(unfitted, estimators, count)), sample
