"""The labels of a vine's variables, and the columns that they stand for."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from pccmodels._tables.types import ByLabel, Label

Item = TypeVar("Item")


def _check_unique(labels: Sequence[Label]) -> None:
    distinct: set[Label] = set()
    for label in labels:
        if label in distinct:
            raise ValueError(
                f"The variable {label!r} is listed twice. Give each a label of its own."
            )
        distinct.add(label)


def check_names(labels: Iterable[Label], fewest: int = 2) -> tuple[Label, ...]:
    """Validate labels and return them in column order: strings as given, integers sorted."""
    given = list(labels)
    if len(given) < fewest:
        needed = "two variables" if fewest == 2 else "one variable"
        raise ValueError(f"A vine needs at least {needed}, not {given}.")
    _check_unique(given)
    if all(isinstance(label, str) for label in given):
        return tuple(map(str, given))
    all_integers = all(isinstance(label, numbers.Integral) for label in given)
    if not all_integers or set(given) != set(range(len(given))):
        raise ValueError(
            f"Labels must be all strings, or the column positions 0 to {len(given) - 1}, "
            f"not {given!r:.200}."
        )
    return tuple(range(len(given)))


def _columns_of(labels: Sequence[Label]) -> tuple[tuple[Label, ...], tuple[int, ...]]:
    names = check_names(labels)
    column = {name: k for k, name in enumerate(names)}
    return names, tuple(column[label] for label in labels)


def read_order(order: Iterable[Label]) -> tuple[tuple[Label, ...], tuple[int, ...]]:
    """Return the labels in column order, and `order` as column positions."""
    if isinstance(order, set | frozenset):
        raise TypeError("A set has no order. Pass a list of the variables' labels.")
    if isinstance(order, str | numbers.Number):
        raise TypeError(f"Pass a list of the variables' labels, not {order!r}.")
    return _columns_of(list(order))


def relabelling(
    size: int, names: Sequence[Label] | None
) -> tuple[tuple[Label, ...], tuple[int, ...]]:
    """Name variable k `names[k]`; return the labels in column order and each variable's column."""
    if isinstance(names, str | set | frozenset):
        raise TypeError(f"Pass a list of the variables' labels, not {names!r}.")
    labels = list(range(size) if names is None else names)
    if len(labels) != size:
        raise ValueError(
            f"The matrix has {size} variables, so it needs {size} names, not {len(labels)}."
        )
    return _columns_of(labels)


def by_variable(margins: Sequence[Item] | ByLabel[Item], names: Sequence[Label]) -> list[Item]:
    """Return the margins, given as a list or as a dict by name, in column order."""
    if isinstance(margins, Mapping):
        if set(margins) != set(names):
            raise ValueError(
                f"margins has the keys {list(margins)}, but the variables are {list(names)}. "
                "To name a pair's variables, write Vine.dvine(names, pair)."
            )
        by_name: dict[Label, Item] = dict(margins.items())
        return [by_name[name] for name in names]
    if not isinstance(margins, list | tuple) or len(margins) != len(names):
        raise ValueError(
            f"margins must be a list of {len(names)}, one for each of {list(names)}, or a dict by "
            "name."
        )
    return list(margins)
