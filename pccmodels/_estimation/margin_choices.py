"""Read the argument `margins`, and settle on the data what it leaves open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pccmodels._data.discreteness import Kind
from pccmodels._data.dtypes import is_discrete
from pccmodels._data.sample import Column, Reading, Sample
from pccmodels._data.tables import ByLabel, Label, Table, column_titles
from pccmodels._data.weights import design_effect
from pccmodels._estimation.any_margin import fit_margin
from pccmodels._estimation.margins import CLEARLY_WORSE, FittedMargin, least_aic
from pccmodels._margins import EmpiricalMargin, MarginCore, blank_margin, blank_margins
from pccmodels._margins.atoms import atoms_of
from pccmodels._margins.kernel import KernelMargin
from pccmodels._margins.known import KnownMargin
from pccmodels._margins.margin import Margin, contents_of
from pccmodels._structure.names import by_variable

MarginChoice: TypeAlias = Literal["auto", "kernel", "empirical"] | type | Margin
MarginChoices: TypeAlias = MarginChoice | Sequence[MarginChoice] | ByLabel[MarginChoice]
"""One choice for every variable, or one for each as a list or a dict by name."""

_LEVELS_OF_A_SCALE = 11  # Whole numbers with no more values may be answers, and not counts.
_ROWS_FOR_EACH_COUNT = 3  # Whole numbers that repeat less often are taken as rounded amounts.
_BY_WORD = {"auto": None, "kernel": KernelMargin(), "empirical": EmpiricalMargin()}


class _Request(NamedTuple):
    """A blank margin, or None for the best family; or else a user's own `fitted` one."""

    margin: MarginCore | None
    fitted: bool = False

    @classmethod
    def of(cls, choice: object, name: Label) -> _Request:
        if isinstance(choice, Margin):
            return cls(contents_of(choice)[0], fitted=True)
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
    if isinstance(margins, str | type | Margin):
        return [margins] * len(names)
    if not isinstance(margins, Mapping):
        return list(by_variable(margins, names))
    name_of: dict[object, Label] = dict(zip(titles, names, strict=True))
    chosen = {name_of.get(key, key): choice for key, choice in margins.items()}
    defaults = {} if default is None else dict.fromkeys(names, default)
    return by_variable({**defaults, **chosen}, names)  # type: ignore[arg-type]


def _counts(column: Column) -> list[MarginCore]:
    """List the families of counts. They could fall outside categories, unless they are 0 and 1."""
    of_counts = (margin for margin in blank_margins().values() if margin.is_of_counts)
    return [m for m in of_counts if m.title == "Bernoulli" or not is_discrete(column.dtype)]


def _densities(column: Column) -> list[MarginCore]:
    """List the families that have just the column's atoms, since a mass is not a density."""
    offered = blank_margins().values()
    values = column.tally.values
    atoms = values[atoms_of(column) & (column.discrete | (values == 0))].tolist()
    if atoms == [0]:
        return [m for m in offered if m.kind == "discrete" and not m.is_of_counts]
    return [] if atoms else [margin for margin in offered if margin.kind == "continuous"]


def _best_of(blanks: Sequence[MarginCore], column: Column) -> FittedMargin | None:
    try:
        return least_aic(blanks, column)
    except ValueError:
        return None


def _misses_the_shares(count: FittedMargin, column: Column) -> bool:
    """Tell whether a family of counts is clearly wrong, as it is for answers or for years."""
    masses = column.tally.masses
    if len(masses) > _LEVELS_OF_A_SCALE:
        rival = least_aic([blank_margins()["Normal"]], column).aic(column)
    else:
        loglik = masses @ np.log(masses / masses.sum()) / design_effect(column.weights)
        rival = 2 * (len(masses) - 1 - loglik)
    return count.aic(column) > rival + CLEARLY_WORSE


def _best_family(column: Column, *, may_be_counts: bool) -> MarginCore:
    """Give the blank margin of least AIC; or a kernel one, if no family suits the column."""
    distinct = len(column.tally.values)
    is_tied = may_be_counts and distinct <= len(column.values) / _ROWS_FOR_EACH_COUNT
    count = _best_of(_counts(column), column) if column.discrete or is_tied else None
    density = _best_of(_densities(column), column)
    # On the whole numbers a mass is a density over a width of 1, so the two can be compared.
    if count and (not density or count.aic(column) < density.aic(column) + CLEARLY_WORSE):
        return KernelMargin() if _misses_the_shares(count, column) else count.margin.blank()
    return density.margin.blank() if density else KernelMargin()


def _gives(blank: MarginCore, margin: MarginCore, column: Column) -> bool:
    """Tell whether a margin is what a blank one makes of this very column."""
    try:
        again = fit_margin(blank.for_column(column), column).margin
    except ValueError:
        return False
    given, found = (np.array(one.ends(column.values)) for one in (margin, again))
    return again is not margin and given.shape == found.shape and np.allclose(given, found)


def _template_of(margin: MarginCore, column: Column) -> MarginCore:
    """Take a user's margin as known, unless these rows made it: its error then bears on theirs."""
    is_kernel = isinstance(margin, KernelMargin)
    blanks = [KernelMargin(), KernelMargin(heeds_ties=True)] if is_kernel else [margin.blank()]
    return next((blank for blank in blanks if _gives(blank, margin, column)), KnownMargin(margin))


def _settle(request: _Request, column: Column, *, may_be_counts: bool) -> tuple[MarginCore, bool]:
    """Give the margin of a template, and whether its column is then discrete."""
    margin = request.margin or _best_family(column, may_be_counts=may_be_counts)
    if request.fitted:
        return _template_of(margin, column), margin.kind == "discrete"
    if isinstance(margin, KernelMargin):
        return KernelMargin(heeds_ties=column.discrete), bool(atoms_of(column).any())
    return margin, column.discrete if margin.kind == "either" else margin.kind == "discrete"


def read_with_margins(
    data: Table,
    names: Sequence[Label],
    margins: MarginChoices,
    reading: Reading,
    default: str | None = None,
) -> tuple[Sample, tuple[MarginCore, ...]]:
    """Read a user's table, and give the margin to be fitted to each of its columns."""
    titles = column_titles(data, names)
    requests = list(map(_Request.of, _listed(margins, names, titles, default), titles))
    sample = Sample.read(data, names, reading._replace(kinds=[r.kind for r in requests]))
    settled = [
        _settle(request, column, may_be_counts=reading.discrete is None)
        for request, column in zip(requests, sample.columns, strict=True)
    ]
    templates, discrete = zip(*settled, strict=True)
    return replace(sample, discrete=discrete), templates
