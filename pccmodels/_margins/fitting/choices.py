"""Read the argument `margins`, and settle on the data what it leaves open."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.discreteness import Kind
from pccmodels._data.sample import Reading, Sample
from pccmodels._margins import EmpiricalMargin, MarginCore, blank_margin
from pccmodels._margins.fitting.auto import best_family
from pccmodels._margins.fitting.bounds import (
    Bounds,
    bounds_for,
    check_margin_within,
    read_bounds,
)
from pccmodels._margins.fitting.estimator import fit_margin
from pccmodels._margins.fitting.kernel import settle_kernel
from pccmodels._margins.fitting.parametric import started_on
from pccmodels._margins.fitting.zeros import lift_zeros
from pccmodels._margins.kernel import KernelMargin
from pccmodels._margins.known import KnownMargin
from pccmodels._margins.margin import Margin, contents_of
from pccmodels._margins.support import Support
from pccmodels._structure.names import by_variable
from pccmodels._tables.dtypes import FLOAT, Dtype, check_same_labels
from pccmodels._tables.tables import ByLabel, Label, Table, column_titles
from pccmodels._tensors import is_symbolic

MarginChoice: TypeAlias = Literal["auto", "kernel", "empirical"] | type | Margin
MarginChoices: TypeAlias = MarginChoice | Sequence[MarginChoice] | ByLabel[MarginChoice]
"""One choice for every variable, or one for each as a list or a dict by name."""

_BY_WORD = {"auto": None, "kernel": KernelMargin(), "empirical": EmpiricalMargin()}


class _Request(NamedTuple):
    """A blank margin, or None for the best family; or else a user's own `fitted` one."""

    margin: MarginCore | None
    fitted: bool = False
    dtype: Dtype = FLOAT

    @classmethod
    def of(cls, choice: object, name: Label) -> _Request:
        if isinstance(choice, Margin):
            core, dtype = contents_of(choice)
            return cls(core, fitted=True, dtype=dtype)
        if not isinstance(choice, str):
            return cls(blank_margin(choice, name))
        if choice not in _BY_WORD:
            raise ValueError(
                f"The margin of {name!r} must be 'auto', 'kernel', 'empirical' or a class such as "
                f"pm.Gamma, not {choice!r}."
            )
        return cls(_BY_WORD[choice])

    @property
    def kind(self) -> Kind:
        """What it needs its column to be."""
        return "either" if self.margin is None else self.margin.kind


def _listed(
    margins: MarginChoices, names: Sequence[Label], titles: Sequence[Label], default: str | None
) -> list[object]:
    """Give a choice for each variable. With a `default`, a dict may leave some out."""
    if isinstance(margins, str) or is_symbolic(margins) or not isinstance(margins, Iterable):
        return [margins] * len(names)
    if not isinstance(margins, Mapping):
        return list(by_variable(margins, names))
    name_of: dict[object, Label] = dict(zip(titles, names, strict=True))
    chosen = {name_of.get(key, key): choice for key, choice in margins.items()}
    defaults = {} if default is None else dict.fromkeys(names, default)
    return by_variable({**defaults, **chosen}, names)  # type: ignore[arg-type]


def _gives(blank: MarginCore, margin: MarginCore, column: Column) -> bool:
    """Tell whether a margin is what a blank one makes of this very column."""
    try:
        again = fit_margin(started_on(blank, column), column).margin
    except ValueError:
        return False
    given, found = (np.array(one.ends(column.observed.values)) for one in (margin, again))
    is_new = again is not margin and given.size > 0
    return is_new and given.shape == found.shape and np.allclose(given, found)


def _template_of(margin: MarginCore, column: Column) -> MarginCore:
    """Take a user's margin as known, unless these rows made it: its error then bears on theirs."""
    blanks = margin.possible_blanks(column)
    return next((blank for blank in blanks if _gives(blank, margin, column)), KnownMargin(margin))


def _settle(
    request: _Request, column: Column, bounds: Support, *, may_be_counts: bool, joint: bool
) -> tuple[MarginCore, bool]:
    """Give the margin of a template, and whether its column is then discrete."""
    bounds = bounds_for(column, bounds)
    margin = request.margin or best_family(
        column.non_missing, bounds, may_be_counts=may_be_counts, needs_parameters=joint
    )
    if request.fitted or margin.parameters:
        check_margin_within(margin, bounds, column.title)
    if request.fitted:
        check_same_labels(column.dtype, request.dtype, column.title)
        return _template_of(margin, column), margin.kind == "discrete"
    if isinstance(margin, KernelMargin):
        return settle_kernel(column, bounds, may_round=may_be_counts)
    return margin, column.discrete if margin.kind == "either" else margin.kind == "discrete"


def read_columns(
    data: Table,
    names: Sequence[Label],
    margins: MarginChoices,
    reading: Reading,
    default: str | None = None,
    *,
    bounds: Bounds = None,
    joint: bool = False,
) -> tuple[Sample, tuple[MarginCore, ...]]:
    """Read a user's table, and give the margin to be fitted to each of its columns.

    They are `joint` if they are to be estimated together with a copula.
    """
    titles = column_titles(data, names)
    requests = list(map(_Request.of, _listed(margins, names, titles, default), titles))
    supports = read_bounds(bounds, titles)
    sample = Sample.read(data, names, reading._replace(kinds=[r.kind for r in requests]))
    settled = [
        _settle(request, column, support, may_be_counts=reading.discrete is None, joint=joint)
        for request, column, support in zip(requests, sample.columns, supports, strict=True)
    ]
    templates, discrete = zip(*settled, strict=True)
    return replace(sample, discrete=discrete), templates


def read_with_margins(
    data: Table,
    names: Sequence[Label],
    margins: MarginChoices,
    reading: Reading,
    default: str | None = None,
    *,
    joint: bool = False,
) -> tuple[Sample, tuple[MarginCore, ...]]:
    """Do as `read_columns`, for a table that is then put on the copula scale."""
    sample, templates = read_columns(data, names, margins, reading, default, joint=joint)
    return lift_zeros(sample, templates), templates
