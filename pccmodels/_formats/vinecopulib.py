"""Conversion to and from pyvinecopulib's models, as objects or as JSON."""

from __future__ import annotations

import itertools
import json
import os
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from pccmodels import _families as families
from pccmodels._families import Independence, PairCopula
from pccmodels._families.family import Form, family_of, form_of, parameter_array
from pccmodels._families.surface import Surface
from pccmodels._formats.files import (
    Json,
    PathLike,
    field,
    is_json_text,
    is_number,
    number,
    numbers,
    parse_json,
    read_json,
    square,
)
from pccmodels._formats.fingerprints import exportable
from pccmodels._formats.limits import simplest_equal
from pccmodels._formats.record import (
    VineRecord,
    labels_from_one,
    located,
)
from pccmodels._structure.matrix import read_matrix
from pccmodels._structure.pairing import Pairing, Trees
from pccmodels._tables.types import Label

if TYPE_CHECKING:
    from pyvinecopulib import Bicop, Vinecop

_BY_NAME_IN_FILES: dict[str, type[PairCopula]] = {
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
_ENUM_NAMES = {copula: name.lower() for name, copula in _BY_NAME_IN_FILES.items()} | {
    Independence: "indep"
}
_TLL = "TLL"
_MAX_VARIABLES = 5000  # The structure is read through a dense matrix.


def _read_tll(edge: Json, where: str) -> PairCopula:
    """Read a nonparametric pair-copula, whose density grid is stored in column-major order."""
    heights = square(numbers(field(edge, "par", dict, where), "data", where), where).T
    if field(edge, "rot", int, where):
        raise ValueError(f"{where}: a TLL pair cannot be rotated.")
    degrees_of_freedom = number(edge, "npars", where) if "npars" in edge else 0.0
    with located(f"{where}:"):
        surface = Surface.of(heights, degrees_of_freedom)
    return Form(family_of(families.Nonparametric), surface=surface).make(())


def _read_pair(edge: Json, where: str) -> PairCopula:
    name = field(edge, "fam", str, where)
    if name == _TLL:
        return _read_tll(edge, where)
    if name not in _BY_NAME_IN_FILES:
        raise ValueError(
            f"{where} has the family {name!r:.60}, which pccmodels lacks. Fit the model again "
            "without it."
        )
    family = family_of(_BY_NAME_IN_FILES[name])
    values = field(field(edge, "par", dict, where), "data", list | None, where) or []
    if len(values) != len(family.parameters) or not all(map(is_number, values)):
        raise ValueError(
            f"{where}: {name} takes {len(family.parameters)} numbers, not {values!r:.60}."
        )
    rotation = field(edge, "rot", int, where)
    with located(f"{where}:"):
        return family.make(values, 0 if family.is_independence else rotation)


def _are_labels(entries: list[Json], size: int) -> bool:
    return all(type(entry) is int and 1 <= entry <= size for entry in entries)


def _read_structure_matrix(structure: Json) -> np.ndarray:
    order = field(structure, "order", list, "Its structure")
    array = field(structure, "array", dict, "Its structure")
    rows = field(array, "data", list | None, "Its structure") or []
    size = len(order)
    if not 2 <= size <= _MAX_VARIABLES or array.get("d") != size or len(rows) >= size:
        raise ValueError(f"Its structure has an impossible size: {array.get('d')!r:.30} variables.")
    if not _are_labels(order, size):
        raise ValueError(f"Its order must hold the labels 1 to {size}.")
    matrix = np.diag(order)[::-1].copy()
    for t, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != size - 1 - t or not _are_labels(row, size):
            raise ValueError(
                f"Tree {t + 1} of its structure needs {size - 1 - t} positions from 1 to {size}."
            )
        matrix[t, : len(row)] = [order[k - 1] for k in row]  # The file holds positions in `order`.
    return matrix


def _refuse_discrete(document: Json) -> None:
    kinds = field(document, "var_types", list, "It") if "var_types" in document else []
    discrete = [label for label, kind in enumerate(kinds, 1) if kind != "c"]
    if discrete:
        raise ValueError(
            f"Its variables {discrete} are discrete, and pccmodels holds continuous ones only."
        )


def _read_pairs(document: Json, trees: Trees, size: int) -> dict[Pairing, PairCopula]:
    key = "pair copulas"
    stored = field(document, key, dict | None, "It") if key in document else None
    if not stored:
        return dict.fromkeys(itertools.chain(*trees), Independence())
    pairs = {}
    for t, tree in enumerate(trees[: len(stored)]):
        edges = field(stored, f"tree{t}", dict, "It")
        for column, pairing in enumerate(tree):
            edge = field(edges, f"pc{column}", dict, f"Tree {t + 1}")
            pairs[pairing] = _read_pair(edge, f"Edge {pairing.label(labels_from_one(size))}")
    return pairs


def document_of(source: Vinecop | PathLike) -> tuple[Json, str]:
    """Return the parsed JSON of a model, file or text, and a description for error messages."""
    text = source.to_json() if hasattr(source, "to_json") else source
    if is_json_text(text):
        return parse_json(text, "The model's text"), "the pyvinecopulib model"
    if isinstance(source, str | os.PathLike):
        return read_json(source), f"the pyvinecopulib model in {source}"
    raise TypeError(
        f"Pass a pyvinecopulib.Vinecop or the path of its JSON file, not {source!r:.60}."
    )


def parse(document: Json, names: Sequence[Label] | None) -> VineRecord:
    """Convert a model's parsed JSON to a record."""
    matrix = _read_structure_matrix(field(document, "structure", dict, "It"))
    trees, order = read_matrix(matrix, "vinecopulib")
    _refuse_discrete(document)
    return VineRecord.named(_read_pairs(document, trees, len(order)), order, names)


def _library() -> ModuleType:
    try:
        import pyvinecopulib
    except ImportError as error:
        raise ImportError("This needs pyvinecopulib: pip install pyvinecopulib") from error
    return pyvinecopulib


def _tll(surface: Surface) -> Bicop:
    """Build a TLL pair-copula through JSON, whose "npars" is read only if "ll" is present."""
    library = _library()
    bicop = library.Bicop(family=library.BicopFamily.tll, parameters=surface.heights)
    document = json.loads(bicop.to_json()) | {"npars": surface.degrees_of_freedom, "ll": 0.0}
    return library.Bicop.from_json(json.dumps(document))


def _bicop(pair: PairCopula) -> Bicop:
    library = _library()
    pair = exportable(pair, "pyvinecopulib")
    if form_of(pair).family.has_surface:
        return _tll(form_of(pair).estimated_surface)
    if type(pair) not in _ENUM_NAMES:
        raise ValueError(
            f"pyvinecopulib has no {type(pair).__name__} family. Refit that edge with another."
        )
    pair = simplest_equal(pair)
    family = getattr(library.BicopFamily, _ENUM_NAMES[type(pair)])
    bicop = library.Bicop(family=family, rotation=pair.rotation)
    values = parameter_array(pair)
    lows = bicop.parameters_lower_bounds.ravel()
    highs = bicop.parameters_upper_bounds.ravel()
    for name, value, low, high in zip(pair.parameters, values, lows, highs, strict=True):
        if not low <= value <= high:
            raise ValueError(
                f"pyvinecopulib holds {name} only from {low:g} to {high:g}, so not {pair!r}."
            )
    if len(values):
        bicop.parameters = values[:, None]
    return bicop


def write(record: VineRecord) -> Vinecop:
    """Convert a record to a `pyvinecopulib.Vinecop`."""
    library = _library()
    if not record.pairs:  # A matrix without a tree crashes pyvinecopulib.
        path = (Pairing(a, b, ()) for a, b in itertools.pairwise(record.order))
        record = replace(record, pairs=dict.fromkeys(path, Independence()))
    matrix, bicops = record.as_matrix(_bicop, diagonal_first=True)
    depth = len({t for t, _ in bicops})
    trees = [[bicops[t, column] for column in range(len(matrix) - 1 - t)] for t in range(depth)]
    return library.Vinecop.from_structure(matrix=matrix.astype(np.uint64), pair_copulas=trees)
