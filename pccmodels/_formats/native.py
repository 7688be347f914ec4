"""The library's own file format. docs/saving.md describes it."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from pccmodels._data import Label
from pccmodels._families import PairCopula
from pccmodels._formats.files import field, is_number
from pccmodels._formats.table import Link, VineTable

VERSION = 1
_FORMAT = "pccmodels.vine"


def dumps(table: VineTable) -> str:
    """Write a vine as JSON, an edge to a line."""
    names = table.names
    edges = [
        {
            "first": names[link.first],
            "second": names[link.second],
            "given": [names[k] for k in link.given],
            "family": type(pair).__name__,
            "rotation": pair.rotation,
            "parameters": {name: np.asarray(v).tolist() for name, v in pair.parameters.items()},
        }
        for link, pair in table.pairs.items()
    ]
    header = {
        "format": _FORMAT,
        "version": VERSION,
        "names": names,
        "order": [names[k] for k in table.order],
    }
    lines = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in header.items())
    body = ",".join(f"\n    {json.dumps(edge, allow_nan=False)}" for edge in edges)
    return f'{{\n{lines}  "edges": [{body}\n  ]\n}}\n'


def _pair(record: Any, where: str) -> PairCopula:
    name = field(record, "family", str, where)
    if name not in PairCopula._families:
        raise ValueError(
            f"{where} has the unknown family {name!r:.60}. Upgrade pccmodels, or define that "
            f"family before loading. The known ones are {', '.join(PairCopula._families)}."
        )
    family, values = PairCopula._families[name], field(record, "parameters", dict, where)
    expected = [parameter.name for parameter in family._parameters]
    if set(values) != set(expected):
        raise ValueError(
            f"{where}: {name} has the parameters {expected}, not {list(values)!r:.60}."
        )
    for key, value in values.items():
        if value is not None and not all(
            map(is_number, value if isinstance(value, list) else [value])
        ):
            raise ValueError(f"{where}: {key} must be a number, a list of numbers or null.")
    rotation = field(record, "rotation", int, where)
    try:
        return family._make([values[key] for key in expected], rotation)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def parse(document: Any) -> VineTable:
    """Read a parsed file."""
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(
            "It is not a vine saved by pccmodels. For pyvinecopulib's files use "
            "Vine.from_pyvinecopulib."
        )
    if (version := field(document, "version", int, "It")) != VERSION:
        raise ValueError(
            f"It has format version {version}, and this pccmodels reads version {VERSION}. "
            "Upgrade pccmodels."
        )
    names = tuple(field(document, "names", list, "It"))
    if not all(type(name) in (str, int) for name in names):
        raise ValueError("Its names must be strings or integers.")
    positions: dict[Label, int] = {name: k for k, name in enumerate(names)}

    def locate(labels: list[Any], where: str) -> tuple[int, ...]:
        for label in labels:
            if type(label) not in (str, int) or label not in positions:
                raise ValueError(
                    f"{where} has the variable {label!r:.60}, which is not among the names."
                )
        return tuple(positions[label] for label in labels)

    pairs: dict[Link, PairCopula] = {}
    for number, record in enumerate(field(document, "edges", list, "It"), 1):
        where = f"Edge {number}"
        first, second = locate(
            [field(record, key, str | int, where) for key in ("first", "second")], where
        )
        link = Link(first, second, locate(field(record, "given", list, where), where))
        if link in pairs:
            raise ValueError(f"{where} repeats {link.label(names)}.")
        pairs[link] = _pair(record, where)
    return VineTable(names, pairs, locate(field(document, "order", list, "It"), "Its order"))
