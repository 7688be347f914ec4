"""Models of pyvinecopulib, as objects and as its JSON."""

from __future__ import annotations

import itertools
import json
import os
from dataclasses import replace
from typing import Any

import numpy as np

from pccmodels import _families as families
from pccmodels._families import PairCopula
from pccmodels._formats.files import field, is_number, read_json
from pccmodels._formats.matrix import read_matrix, write_matrix
from pccmodels._formats.table import Link, VineTable

_FAMILIES: dict[str, type[PairCopula]] = {
    "Independence": families.Independence,
    "Gaussian": families.Gaussian,
    "Student": families.StudentT,
    "Clayton": families.Clayton,
    "Gumbel": families.Gumbel,
    "Frank": families.Frank,
    "Joe": families.Joe,
    "BB1": families.BB1,
    "BB6": families.BB6,
    "BB7": families.BB7,
    "BB8": families.BB8,
    "Tawn": families.Tawn,
}
_MEMBERS = {family: name.lower() for name, family in _FAMILIES.items()} | {
    families.Independence: "indep"
}
_MOST_VARIABLES = 5000  # The structure is read through a dense matrix.


def _pair(record: Any, where: str) -> PairCopula:
    name = field(record, "fam", str, where)
    if name not in _FAMILIES:
        raise ValueError(
            f"{where} has the family {name!r:.60}, which pccmodels lacks. Fit the model again with "
            "parametric families only."
        )
    family = _FAMILIES[name]
    values = field(field(record, "par", dict, where), "data", list | None, where) or []
    if len(values) != len(family._parameters) or not all(map(is_number, values)):
        raise ValueError(
            f"{where}: {name} takes {len(family._parameters)} numbers, not {values!r:.60}."
        )
    rotation = field(record, "rot", int, where)
    try:
        return family._make(values, rotation if family._parameters else 0)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def _matrix(structure: Any) -> np.ndarray:
    order = field(structure, "order", list, "Its structure")
    array, size = field(structure, "array", dict, "Its structure"), len(order)
    rows = field(array, "data", list | None, "Its structure") or []
    if not 2 <= size <= _MOST_VARIABLES or array.get("d") != size or len(rows) >= size:
        raise ValueError(f"Its structure has an impossible size: {array.get('d')!r:.30} variables.")
    if not all(type(k) is int and 1 <= k <= size for k in order):
        raise ValueError(f"Its order must hold the labels 1 to {size}.")
    matrix = np.diag(order)[::-1].copy()
    for t, row in enumerate(rows):
        whole = isinstance(row, list) and len(row) == size - 1 - t
        if not whole or not all(type(k) is int and 1 <= k <= size for k in row):
            raise ValueError(
                f"Tree {t + 1} of its structure needs {size - 1 - t} positions from 1 to {size}."
            )
        matrix[t, : len(row)] = [order[k - 1] for k in row]  # The file holds positions in `order`.
    return matrix


def _parse(document: Any) -> tuple[dict[Link, PairCopula], tuple[int, ...]]:
    trees, order = read_matrix(_matrix(field(document, "structure", dict, "It")), "vinecopulib")
    if discrete := [
        k
        for k, kind in enumerate(field({"var_types": [], **document}, "var_types", list, "It"), 1)
        if kind != "c"
    ]:
        raise ValueError(
            f"Its variables {discrete} are discrete, and pccmodels holds continuous ones only."
        )
    stored = field({"pair copulas": None, **document}, "pair copulas", dict | None, "It") or {}
    pairs = {}
    for t, tree in enumerate(trees[: len(stored) or None]):
        for e, link in enumerate(tree):
            where = f"Edge {link.label(tuple(range(1, len(order) + 1)))}"
            if stored:
                record = field(
                    field(stored, f"tree{t}", dict, "It"), f"pc{e}", dict, f"Tree {t + 1}"
                )
            pairs[link] = _pair(record, where) if stored else families.Independence()
    return pairs, order


def read(source: Any) -> tuple[dict[Link, PairCopula], tuple[int, ...]]:
    """Give each edge's pair-copula, and the order of drawing."""
    if isinstance(source, str | os.PathLike):
        document = read_json(source)
    elif hasattr(source, "to_json"):
        document = json.loads(source.to_json())
    else:
        raise TypeError(
            f"Pass a pyvinecopulib.Vinecop or the path of its JSON file, not {source!r:.60}."
        )
    try:
        return _parse(document)
    except ValueError as error:
        raise ValueError(f"Cannot read the pyvinecopulib model. {error}") from None


def _bicop(library: Any, pair: PairCopula) -> Any:
    if type(pair) not in _MEMBERS:
        raise ValueError(
            f"pyvinecopulib has no {type(pair).__name__} family. Refit that edge with another."
        )
    if pair in (families.Frank(0), families.Clayton._make([0], pair.rotation)):
        return library.Bicop()  # It holds neither, and both are independence.
    family = getattr(library.BicopFamily, _MEMBERS[type(pair)])
    made = library.Bicop(family=family, rotation=pair.rotation)
    limits = zip(
        made.parameters_lower_bounds.ravel(), made.parameters_upper_bounds.ravel(), strict=True
    )
    for (name, value), (low, high) in zip(pair.parameters.items(), limits, strict=True):
        if not low <= value <= high:
            raise ValueError(
                f"pyvinecopulib holds {name} only from {low:g} to {high:g}, so not {pair!r}."
            )
    if pair._values:
        made.parameters = np.array(pair._values)[:, None]
    return made


def write(table: VineTable) -> Any:
    """Make a `pyvinecopulib.Vinecop`."""
    try:
        import pyvinecopulib as library
    except ImportError as error:
        raise ImportError("This needs pyvinecopulib: pip install pyvinecopulib") from error
    for link, pair in table.pairs.items():
        try:
            _bicop(library, pair)
        except ValueError as error:
            raise ValueError(f"Edge {link.label(table.names)}: {error}") from None
    if not table.pairs:  # A matrix without a tree crashes pyvinecopulib.
        path = (Link(a, b, ()) for a, b in itertools.pairwise(table.order))
        table = replace(table, pairs=dict.fromkeys(path, families.Independence()))
    matrix, pairs = write_matrix(table)
    size, depth = len(matrix), len({t for t, _ in pairs})
    trees = [[_bicop(library, pairs[t, e]) for e in range(size - 1 - t)] for t in range(depth)]
    return library.Vinecop.from_structure(matrix=matrix.astype(np.uint64), pair_copulas=trees)
