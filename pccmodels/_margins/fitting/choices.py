"""Read the argument `margins`, and choose from the data whatever it leaves open."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeAlias, TypeGuard, cast

import numpy as np

from pccmodels._covariates import MatrixSpec
from pccmodels._data.column import Column
from pccmodels._data.discreteness import Kind
from pccmodels._data.sample import Reading, Sample
from pccmodels._formats.record import located
from pccmodels._margins import MarginCore
from pccmodels._margins.filtered import Filter, FilteredMargin, is_arch_result
from pccmodels._margins.fitting.auto import best_family
from pccmodels._margins.fitting.bounds import (
    Bounds,
    bounds_for,
    check_margin_within,
    read_bounds,
)
from pccmodels._margins.fitting.catalogue import (
    estimator_of_class,
    is_ordered_class,
    parametric_estimators,
)
from pccmodels._margins.fitting.empirical import EmpiricalEstimator
from pccmodels._margins.fitting.estimator import MarginEstimator
from pccmodels._margins.fitting.filtered import FilteredEstimator, filtered_sample
from pccmodels._margins.fitting.kernel import KernelEstimator
from pccmodels._margins.fitting.known import KnownEstimator
from pccmodels._margins.fitting.regression_margin import RegressionMargin, RegressionRequest
from pccmodels._margins.fitting.zeros import lift_zeros
from pccmodels._margins.margin import Margin, contents_of
from pccmodels._margins.regression import Regression
from pccmodels._margins.support import UNBOUNDED, Support
from pccmodels._structure.names import by_variable
from pccmodels._tables.converted import ConvertedTable
from pccmodels._tables.dtypes import FLOAT, Dtype, check_same_labels
from pccmodels._tables.types import ByLabel, Label
from pccmodels._tensors import is_symbolic


class ArchResult(Protocol):
    """A fitted model of the `arch` package."""

    @property
    def std_resid(self) -> object:
        """The standardised residuals."""
        ...


MarginChoice: TypeAlias = str | type | Margin | RegressionMargin | ArchResult
MarginChoices: TypeAlias = MarginChoice | Sequence[MarginChoice] | ByLabel[MarginChoice]
"""One choice for every variable, or one for each as a list or a dict by name."""

_BY_WORD = {"auto": None, "kernel": KernelEstimator(), "empirical": EmpiricalEstimator()}


def _as_regression_if_ordered(choice: object) -> object:
    return RegressionMargin(cast("type", choice)) if is_ordered_class(choice) else choice


def _are_several(margins: object) -> TypeGuard[Iterable[object]]:
    return isinstance(margins, Iterable) and not (isinstance(margins, str) or is_symbolic(margins))


def _each_of(margins: MarginChoices | None) -> Iterable[object]:
    if isinstance(margins, Mapping):
        return margins.values()
    return margins if _are_several(margins) else [margins]


def specs_of(margins: MarginChoices | None) -> list[MatrixSpec]:
    """Return the formulas of a user's margins, by which to tell covariates from variables."""
    specs = []
    for choice in map(_as_regression_if_ordered, _each_of(margins)):
        if isinstance(choice, Margin):
            specs += contents_of(choice)[0].specs
        elif isinstance(choice, RegressionMargin):
            specs += map(MatrixSpec, RegressionRequest.of(choice).formulas.values())
    return specs


def are_all_from_arch(margins: MarginChoices | None) -> bool:
    """Return whether a user's margins are all results of `arch`, which suit the rank methods."""
    return all(map(is_arch_result, _each_of(margins)))


def responses_of(margins: MarginChoices | None) -> list[Label]:
    """Return the columns to which a user has given a margin by name."""
    return list(margins) if isinstance(margins, Mapping) else []


class _Request(NamedTuple):
    """An `estimator`, or None for the best family. A user's own `margin` comes with its dtype.

    A `regression` gets its estimator from the data.
    """

    estimator: MarginEstimator | None
    margin: MarginCore | None = None
    dtype: Dtype = FLOAT
    regression: RegressionRequest | None = None

    @classmethod
    def of(cls, choice: object, name: Label) -> _Request:
        choice = _as_regression_if_ordered(choice)
        if is_arch_result(choice):
            return cls(FilteredEstimator(Filter.of(choice, name)))
        if isinstance(choice, Margin):
            core, dtype = contents_of(choice)
            if isinstance(core, FilteredMargin):
                return cls(FilteredEstimator(core.filter))
            return cls(KnownEstimator(core), margin=core, dtype=dtype)
        if isinstance(choice, RegressionMargin):
            return cls(None, regression=RegressionRequest.of(choice))
        if not isinstance(choice, str):
            return cls(estimator_of_class(choice, name))
        by_word = {**_BY_WORD, **parametric_estimators()}
        if choice not in by_word:
            raise ValueError(
                f"The margin of {name!r} must be 'auto', 'kernel', 'empirical' or a class such as "
                f"pm.Gamma, not {choice!r}. A class may also be named, as 'Gamma'."
            )
        return cls(by_word[choice])

    @property
    def kind(self) -> Kind:
        """Whether the margin needs a discrete column, a continuous one, or either."""
        if self.regression is not None:
            return self.regression.kind
        return "either" if self.estimator is None else self.estimator.kind


def _listed(margins: MarginChoices, table: ConvertedTable, default: str | None) -> list[object]:
    """Return a choice for each variable. With a `default`, a dict may leave variables out."""
    names = table.names
    if not _are_several(margins):
        return [margins] * len(names)
    if not isinstance(margins, Mapping):
        return list(by_variable(margins, names))
    name_of: dict[object, Label] = dict(zip(table.titles, names, strict=True))
    chosen = {name_of.get(key, key): choice for key, choice in margins.items()}
    defaults = {} if default is None else dict.fromkeys(names, default)
    return by_variable({**defaults, **chosen}, names)  # type: ignore[arg-type]


def _reproduces(estimator: MarginEstimator, margin: MarginCore, column: Column) -> bool:
    """Return whether fitting an estimator to a column reproduces this margin."""
    try:
        again = estimator.fit(column).margin
    except ValueError:
        return False
    if margin.specs:
        return np.allclose([*margin.named_values.values()], [*again.named_values.values()])
    given, found = (np.array(one.ends(column.observed.values)) for one in (margin, again))
    return given.size > 0 and given.shape == found.shape and np.allclose(given, found)


def _regression_like(margin: Regression, column: Column) -> list[MarginEstimator]:
    """Return the estimator of a margin's family and formulas, if this column gives its terms."""
    assert column.covariates is not None
    for spec in margin.specs:
        column.covariates.prepare(spec, column.are_seen)
    formulas = {p.name: spec.formula for p, spec in margin.described if spec is not None}
    try:
        estimator = RegressionRequest(margin.title, formulas).estimator_for(column)
    except ValueError:
        return []
    return [estimator] if estimator.parameters == margin.parameters else []


def estimator_behind(margin: MarginCore, column: Column) -> MarginEstimator:
    """Return the estimator that gave a user's margin from these rows, or treat it as known.

    A margin that was fitted to the same rows adds its error to the copula's standard errors.
    """
    by_title: dict[str, MarginEstimator] = {"Empirical": EmpiricalEstimator()}
    by_title.update(parametric_estimators())
    candidates: Sequence[MarginEstimator] = KernelEstimator.candidates_for(margin, column)
    if isinstance(margin, Regression):
        candidates = _regression_like(margin, column)
    elif margin.title in by_title:
        candidates = [by_title[margin.title]]
    matching = (estimator for estimator in candidates if _reproduces(estimator, margin, column))
    return next(matching, KnownEstimator(margin))


def _choose_estimator(
    request: _Request, column: Column, bounds: Support, *, may_be_counts: bool, joint: bool
) -> tuple[MarginEstimator, bool]:
    """Return a column's estimator, and whether the column is then discrete."""
    bounds = bounds_for(column, bounds)
    if request.margin is not None:
        check_margin_within(request.margin, bounds, column.title)
        check_same_labels(column.dtype, request.dtype, column.title)
        return estimator_behind(request.margin, column), request.margin.is_discrete
    if request.regression is not None:
        with located(f"The margin of {column.title!r}:"):
            request = _Request(request.regression.estimator_for(column))
    estimator = request.estimator or best_family(
        column.non_missing, bounds, may_be_counts=may_be_counts, needs_parameters=joint
    )
    return estimator.for_column(column, bounds, may_be_counts=may_be_counts)


def read_columns(
    table: ConvertedTable,
    margins: MarginChoices,
    reading: Reading,
    default: str | None = None,
    *,
    bounds: Bounds = None,
    joint: bool = False,
) -> tuple[Sample, tuple[MarginEstimator, ...]]:
    """Return the sample of a table's variables, and the estimator of each margin.

    `joint` means that the margins are to be estimated together with a copula.
    """
    titles = table.titles
    requests = list(map(_Request.of, _listed(margins, table, default), titles))
    supports = read_bounds(bounds, titles)
    sample = Sample.of_table(table, reading._replace(kinds=[r.kind for r in requests]))
    filters = {
        k: request.estimator.filter
        for k, request in enumerate(requests)
        if isinstance(request.estimator, FilteredEstimator)
    }
    if filters:
        sample = filtered_sample(sample, table, filters)
    choices = [
        _choose_estimator(
            request, column, support, may_be_counts=reading.discrete is None, joint=joint
        )
        for request, column, support in zip(requests, sample.columns, supports, strict=True)
    ]
    estimators, discrete = zip(*choices, strict=True)
    return replace(sample, discrete=discrete), estimators


def automatic_columns(margins: MarginChoices, table: ConvertedTable, default: str) -> list[int]:
    """Return the positions of the variables whose family is chosen from the data."""
    choices = enumerate(_listed(margins, table, default))
    return [k for k, choice in choices if isinstance(choice, str) and choice == "auto"]


def chosen_again(estimator: MarginEstimator, column: Column) -> MarginEstimator:
    """Return the best family for a resampled column, or `estimator` if that has other atoms."""
    request = _Request(estimator=None)
    best, is_discrete = _choose_estimator(
        request, column, UNBOUNDED, may_be_counts=False, joint=False
    )
    return best if is_discrete == column.discrete else estimator


def read_with_margins(
    table: ConvertedTable,
    margins: MarginChoices,
    reading: Reading,
    default: str | None = None,
    *,
    joint: bool = False,
) -> tuple[Sample, tuple[MarginEstimator, ...]]:
    """Return the sample and estimators like `read_columns`, prepared for fitting a copula."""
    sample, estimators = read_columns(table, margins, reading, default, joint=joint)
    return lift_zeros(sample, estimators), estimators
