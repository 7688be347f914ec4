"""Decide which columns of a table are discrete."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from pccmodels._tables.dtypes import Dtype, is_discrete
from pccmodels._tables.types import Label, are_named
from pccmodels._warnings import warn

DiscreteColumns: TypeAlias = Iterable[Label] | Label | bool | None
"""The names of the discrete columns; True for all; or None to detect them."""

Kind: TypeAlias = Literal["discrete", "continuous", "either"]
"""The kind of column that a margin requires."""

MAX_RATING_CATEGORIES = 11
"""Integers with at most this many distinct values may be a rating scale, and not counts."""

_FEW_VALUES = 20
_SHARE_OF_AN_ATOM = 0.05
_ROWS_OF_AN_ATOM = 10


def is_atom_sized(counts: np.ndarray, rows: int) -> np.ndarray:
    """Return which counts are large enough to suggest an atom, and not rounding."""
    return (counts > _SHARE_OF_AN_ATOM * rows) & (counts >= _ROWS_OF_AN_ATOM)


def tie_sizes(places: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """Return the size of each group of ties: its count, or its weight if that is greater.

    Weights are scaled to a mean of 1. A group's heaviest row counts as one, since a row does not
    tie with itself.
    """
    counts = np.bincount(places, minlength=1)
    if weights is None or not len(places):
        return counts
    weights = weights / weights.mean()
    heaviest = np.zeros(len(counts))
    np.maximum.at(heaviest, places, weights)
    others = np.bincount(places, weights) - heaviest
    return np.maximum(counts, np.where(counts > 0, 1 + others, 0).round().astype(int))


class Ties(NamedTuple):
    """A column's numbers of rows and of distinct values, and the size of its largest tie."""

    rows: int
    distinct: int
    commonest: int

    @classmethod
    def of(cls, ranks: np.ndarray, weights: np.ndarray | None) -> Ties:
        """Count the ties from average ranks, which are multiples of 1/2, or NaN if unobserved."""
        is_observed = ~np.isnan(ranks)
        places = (2 * ranks[is_observed]).astype(np.intp)
        sizes = tie_sizes(places, None if weights is None else weights[is_observed])
        return cls(len(places), distinct=int(np.count_nonzero(sizes)), commonest=int(sizes.max()))

    @property
    def are_many(self) -> bool:
        """Whether there are few distinct values, or one fills a quarter of the rows."""
        is_coarse = 0 < self.distinct <= min(_FEW_VALUES, self.rows / 2)
        return is_coarse or self.commonest > max(self.rows / 4, 4)

    @property
    def show_an_atom(self) -> bool:
        """Whether ties are many, or one value is too common for rounding to explain."""
        return self.are_many or bool(is_atom_sized(np.array(self.commonest), self.rows))


def read_choice(
    discrete: DiscreteColumns, names: Sequence[Label], titles: Sequence[Label]
) -> list[bool] | None:
    """Return a flag for each column from the argument `discrete`, or None if that is None."""
    if discrete is None:
        return None
    if isinstance(discrete, bool | np.bool_):
        return [bool(discrete)] * len(names)
    positions = range(len(names))
    column_of = {key: k for keys in (positions, titles, names) for k, key in enumerate(keys)}
    is_one_label = isinstance(discrete, str | Mapping) or not isinstance(discrete, Iterable)
    labels: list[Any] = [discrete] if is_one_label else list(discrete)  # type: ignore[arg-type]
    if are_named(titles) and len(labels) == len(names) and all(k in (0, 1) for k in labels):
        raise ValueError(f"discrete takes the names of columns, not the flags {labels}.")
    marks = [False] * len(names)
    for label in labels:
        is_label = isinstance(label, str | int | np.integer) and not isinstance(label, bool)
        if not is_label or label not in column_of:
            raise ValueError(
                f"discrete names {label!r}, which is not one of the columns {list(titles)}. Pass "
                "a list of their names, or True for all."
            )
        marks[column_of[label]] = True
    return marks


def decide(
    ties: Sequence[Ties],
    titles: Sequence[Label],
    dtypes: Sequence[Dtype],
    kinds: Sequence[Kind],
    chosen: Sequence[bool] | None,
) -> tuple[bool, ...]:
    """Return which columns are treated as discrete, and warn of other columns with many ties."""
    if chosen is None:
        chosen = [t.show_an_atom or is_discrete(d) for t, d in zip(ties, dtypes, strict=True)]
    discrete = []
    forced: dict[Label, Ties] = {}
    averaged: dict[Label, Ties] = {}
    for title, tied, kind, is_chosen in zip(titles, ties, kinds, chosen, strict=True):
        discrete.append(kind == "discrete" or (kind == "either" and is_chosen))
        if kind == "continuous" and (is_chosen or tied.are_many):
            forced[title] = tied
        elif not discrete[-1] and tied.are_many:
            averaged[title] = tied
    _warn_of_ties(
        forced,
        "A continuous margin, or a copula of known uniforms, cannot describe discrete data, so "
        "the estimates can be biased. Fit on ranks, or give those columns discrete margins. In "
        "PyMC, observe the data themselves with VineJoint, whose margins may be discrete, "
        "zero-inflated or hurdle distributions, or fit_margins(data, 'empirical').",
    )
    _warn_of_ties(
        averaged,
        "Tied values share their average rank, as if the data were continuous, so the estimates "
        "can be biased. Name those columns in `discrete`, or leave that argument out.",
    )
    return tuple(map(bool, discrete))


def _warn_of_ties(columns: dict[Label, Ties], consequence: str) -> None:
    counts = [
        f"column {title!r} has {ties.distinct} distinct values in {ties.rows} rows, one of them in "
        f"{ties.commonest}"
        for title, ties in columns.items()
    ]
    if counts:
        warn(
            "many-ties",
            f"The data have many ties: {'; '.join(counts)}. {consequence}",
            concerns=columns,
        )
