"""The library's own file format. docs/saving.md describes it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

import numpy as np

from pccmodels._data.tables import Label
from pccmodels._families import PairCopula
from pccmodels._families.base import known_families
from pccmodels._families.family import family_of
from pccmodels._formats.files import Json, field, is_number
from pccmodels._formats.record import VineRecord, located
from pccmodels._structure.pairing import Pairing

VERSION = 1
_FORMAT = "pccmodels.vine"


def _write_edge(pairing: Pairing, pair: PairCopula, names: Sequence[Label]) -> str:
    first, second, given = pairing.named(names)
    edge = {
        "first": first,
        "second": second,
        "given": given,
        "family": type(pair).__name__,
        "rotation": pair.rotation,
        "parameters": {name: np.asarray(value).tolist() for name, value in pair.parameters.items()},
    }
    return json.dumps(edge, allow_nan=False)


def dumps(record: VineRecord) -> str:
    """Write a vine as JSON, an edge to a line."""
    header = {
        "format": _FORMAT,
        "version": VERSION,
        "names": record.names,
        "order": [record.names[k] for k in record.order],
    }
    lines = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in header.items())
    edges = ",".join(
        f"\n    {_write_edge(pairing, pair, record.names)}"
        for pairing, pair in record.pairs.items()
    )
    return f'{{\n{lines}  "edges": [{edges}\n  ]\n}}\n'


def _read_pair(edge: Json, where: str) -> PairCopula:
    name = field(edge, "family", str, where)
    if name not in known_families():
        raise ValueError(
            f"{where} has the unknown family {name!r:.60}. Upgrade pccmodels, or define that "
            f"family before loading. The known ones are {', '.join(known_families())}."
        )
    family = family_of(known_families()[name])
    values = field(edge, "parameters", dict, where)
    expected = [parameter.name for parameter in family.parameters]
    if set(values) != set(expected):
        raise ValueError(
            f"{where}: {name} has the parameters {expected}, not {list(values)!r:.60}."
        )
    for key, value in values.items():
        numbers = value if isinstance(value, list) else [value]
        if value is not None and not all(map(is_number, numbers)):
            raise ValueError(f"{where}: {key} must be a number, a list of numbers or null.")
    rotation = field(edge, "rotation", int, where)
    with located(f"{where}:"):
        return family.make([values[key] for key in expected], rotation)


def _read_columns(labels: list[Json], columns: Mapping[Label, int], where: str) -> tuple[int, ...]:
    for label in labels:
        if type(label) not in (str, int) or label not in columns:
            raise ValueError(
                f"{where} has the variable {label!r:.60}, which is not among the names."
            )
    return tuple(columns[label] for label in labels)


def _read_pairing(edge: Json, columns: Mapping[Label, int], where: str) -> Pairing:
    joined = [field(edge, key, str | int, where) for key in ("first", "second")]
    first, second = _read_columns(joined, columns, where)
    given = _read_columns(field(edge, "given", list, where), columns, where)
    return Pairing(first, second, given)


def _check_header(document: Json) -> None:
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(
            "It is not a vine saved by pccmodels. For pyvinecopulib's files use "
            "Vine.from_pyvinecopulib."
        )
    version = field(document, "version", int, "It")
    if version != VERSION:
        raise ValueError(
            f"It has format version {version}, and this pccmodels reads version {VERSION}. "
            "Upgrade pccmodels."
        )


def parse(document: Json) -> VineRecord:
    """Read a parsed file."""
    _check_header(document)
    names = tuple(field(document, "names", list, "It"))
    if not all(type(name) in (str, int) for name in names):
        raise ValueError("Its names must be strings or integers.")
    columns = {name: k for k, name in enumerate(names)}
    pairs: dict[Pairing, PairCopula] = {}
    for number, edge in enumerate(field(document, "edges", list, "It"), 1):
        where = f"Edge {number}"
        pairing = _read_pairing(edge, columns, where)
        if pairing in pairs:
            raise ValueError(f"{where} repeats {pairing.label(names)}.")
        pairs[pairing] = _read_pair(edge, where)
    order = _read_columns(field(document, "order", list, "It"), columns, "Its order")
    return VineRecord(names, pairs, order)
