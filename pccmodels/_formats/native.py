"""The library's own file format. docs/formats.md describes it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from pccmodels._covariates import MatrixSpec
from pccmodels._families import PairCopula, Signed, Varying
from pccmodels._families.base import known_families
from pccmodels._families.family import Family, Form, family_of, form_of, values_of
from pccmodels._families.surface import Surface
from pccmodels._formats.files import Json, field, is_number, number, numbers, square
from pccmodels._formats.fingerprints import as_built_in, fingerprint, has_fingerprint
from pccmodels._formats.formulas import read_spec, write_spec
from pccmodels._formats.record import VineRecord, located
from pccmodels._structure.factors import check_latent
from pccmodels._structure.lags import lagged_names
from pccmodels._structure.pairing import Pairing
from pccmodels._tables.types import Label

VERSION = 4
"""The latest format version. A vine is written in the oldest version that can hold it."""

VINE_FORMAT = "pccmodels.vine"
MODEL_FORMAT = "pccmodels.model"
ENSEMBLE_FORMAT = "pccmodels.ensemble"

_MOST_LAGGED = 10**6


def _check_name(pair: PairCopula) -> None:
    """Raise `ValueError` if a user's class has a built-in family's name but another density."""
    # Some releases would load such a class as the built-in family.
    name = type(pair).__name__
    first, *_ = known_families().get(name, [type(pair)])
    if family_of(first).is_built_in and type(as_built_in(pair)) is not first:
        raise ValueError(
            f"Your class {name} has the name of a built-in family but another density, so it "
            "cannot be saved. Rename the class."
        )


def _base_family(form: Form) -> Family | None:
    """Return the plain family of a `Signed` or a `Varying` form."""
    return form.family.unsigned or (None if form.spec is None else form.family)


def _write_pair(pair: PairCopula) -> dict[str, Json]:
    form = form_of(pair)
    values = zip(form.parameters, values_of(pair), strict=True)
    edge: dict[str, Json] = {
        "family": type(pair).__name__,
        "rotation": pair.rotation,
        "parameters": {parameter.name: np.asarray(value).tolist() for parameter, value in values},
    }
    if base := _base_family(form):
        edge["family"] = "Signed" if form.spec is None else "Varying"
        edge["of"] = _write_pair(base.make([None] * len(base.parameters)))
        if form.spec is not None:
            edge["formula"] = write_spec(form.spec)
    elif not form.family.is_built_in:
        _check_name(pair)
        edge["fingerprint"] = fingerprint(pair).tolist()
    if form.family.has_surface:
        edge["surface"] = form.surface and {
            "degrees_of_freedom": form.surface.degrees_of_freedom,
            "heights": form.surface.heights.ravel().tolist(),
        }
    return edge


def _write_edge(pairing: Pairing, pair: PairCopula, names: Sequence[Label]) -> str:
    first, second, given = pairing.named(names)
    with located(f"Edge {pairing.label(names)}:"):
        edge = {"first": first, "second": second, "given": given, **_write_pair(pair)}
    return json.dumps(edge, allow_nan=False)


def version_of(record: VineRecord) -> int:
    """Return the oldest format version that can hold a vine."""
    if record.lags or record.latent:
        return 4
    forms = list(map(form_of, record.pairs.values()))
    if any(map(_base_family, forms)):
        return 3
    return 2 if any(form.family.has_surface for form in forms) else 1


def dumps(record: VineRecord) -> str:
    """Serialise a vine as JSON, with one edge per line."""
    header = {
        "format": VINE_FORMAT,
        "version": version_of(record),
        "names": record.names,
        "order": [record.vertices[k] for k in record.order],
        **({"lags": record.lags} if record.lags else {}),
        **({"latent": record.latent} if record.latent else {}),
    }
    lines = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in header.items())
    edges = ",".join(
        f"\n    {_write_edge(pairing, pair, record.vertices)}"
        for pairing, pair in record.pairs.items()
    )
    return f'{{\n{lines}  "edges": [{edges}\n  ]\n}}\n'


def _read_surface(edge: Json) -> Surface | None:
    stored = field(edge, "surface", dict | None, "It")
    if stored is None:
        return None
    where = "Its surface"
    heights = square(numbers(stored, "heights", where), where)
    surface = Surface.of(heights, number(stored, "degrees_of_freedom", where))
    if not np.allclose(surface.heights, heights, rtol=1e-6):
        raise ValueError(f"{where} is damaged: its margins are not uniform.")
    return surface


def _read_as(family: Family, edge: Json, where: str, spec: MatrixSpec | None = None) -> PairCopula:
    name = family.name
    values = field(edge, "parameters", dict, where)
    expected = [parameter.name for parameter in Form(family, spec=spec).parameters]
    if set(values) != set(expected):
        raise ValueError(
            f"{where}: {name} has the parameters {expected}, not {list(values)!r:.60}."
        )
    for key, value in values.items():
        listed = value if isinstance(value, list) else [value]
        if value is not None and not all(map(is_number, listed)):
            raise ValueError(f"{where}: {key} must be a number, a list of numbers or null.")
    rotation = field(edge, "rotation", int, where)
    with located(f"{where}:"):
        surface = _read_surface(edge) if family.has_surface else None
        return Form(family, rotation, surface, spec).make([values[key] for key in expected])


def _read_as_each(families: Sequence[Family], edge: Json, where: str) -> list[PairCopula]:
    """Parse an edge with each family that accepts it. If none does, raise the first's error."""
    pairs = []
    for family in families:
        with suppress(ValueError):
            pairs.append(_read_as(family, edge, where))
    return pairs or [_read_as(families[0], edge, where)]


def _read_derived(edge: Json, where: str) -> PairCopula:
    """Parse a `Signed` or a `Varying` pair-copula."""
    name = field(edge, "family", str, where)
    base = _read_plain(field(edge, "of", dict, where), where)
    rotation = field(edge, "rotation", int, where)
    with located(f"{where}:"):
        if name == "Signed":
            return _read_as(form_of(Signed(type(base))).family, edge, "It")
        if name != "Varying":
            raise ValueError(f"It has the unknown family {name!r:.60}. Upgrade pccmodels.")
        spec = read_spec(field(edge, "formula", dict, "It"))
        family = form_of(Varying(base, spec.formula.text)).family
        pair = _read_as(family, edge, "It", spec)
        if rotation not in family.rotations or any(
            isinstance(v, np.ndarray) for v in values_of(pair)
        ):
            raise ValueError(f"It needs a rotation in {family.rotations}, and single numbers.")
        return pair


def _read_plain(edge: Json, where: str) -> PairCopula:
    """Parse an edge's pair-copula, using the newest class that matches its name and fingerprint."""
    name = field(edge, "family", str, where)
    if name not in known_families():
        raise ValueError(
            f"{where} has the unknown family {name!r:.60}. Upgrade pccmodels, or define that "
            f"family before loading. The known ones are {', '.join(known_families())}."
        )
    families = [family_of(copula) for copula in reversed(known_families()[name])]
    if "fingerprint" in edge:
        expected = numbers(edge, "fingerprint", where)
        for pair in _read_as_each(families, edge, where):
            if has_fingerprint(pair, expected):
                return pair
        raise ValueError(
            f"{where} was saved from a class {name} with another density than the one defined "
            "here, or its parameters have been edited since. Define the class as it was; or, to "
            "accept the current class, delete the edge's 'fingerprint' from the file."
        )
    if families[-1].is_built_in:
        return _read_as(families[-1], edge, where)
    latest, *earlier = _read_as_each(families, edge, where)
    if not all(has_fingerprint(pair, fingerprint(latest)) for pair in earlier):
        raise ValueError(
            f"{where} has the family {name}, which has been defined more than once with different "
            "densities, and the file does not say which it means. Load it in a new process that "
            "defines only the right one."
        )
    return latest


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


def check_version(document: Json, latest: int) -> None:
    """Raise `ValueError` if the file's format version is unsupported, as from a later release."""
    version = field(document, "version", int, "It")
    if not 1 <= version <= latest:
        raise ValueError(
            f"It has format version {version}, and this pccmodels reads up to version {latest}. "
            "Upgrade pccmodels."
        )


def _check_header(document: Json) -> None:
    kind = document.get("format") if isinstance(document, dict) else None
    if kind == MODEL_FORMAT:
        raise ValueError("It holds a whole model. Use VineModel.load, and take its `vine`.")
    if kind == ENSEMBLE_FORMAT:
        raise ValueError("It holds an ensemble of models. Use Ensemble.load.")
    if kind != VINE_FORMAT:
        raise ValueError(
            "It is not a vine saved by pccmodels. For pyvinecopulib's files use "
            "Vine.from_pyvinecopulib."
        )
    check_version(document, latest=VERSION)


def parse(document: Json) -> VineRecord:
    """Convert a parsed JSON document to a record."""
    _check_header(document)
    names = tuple(field(document, "names", list, "It"))
    if not all(type(name) in (str, int) for name in names):
        raise ValueError("Its names must be strings or integers.")
    lags = field(document, "lags", int, "It") if "lags" in document else 0
    if not 0 <= lags * len(names) <= _MOST_LAGGED:
        raise ValueError(f"It cannot have {lags} lags.")
    latent = check_latent(
        field(document, "latent", list, "It") if "latent" in document else (), names
    )
    vertices = (*lagged_names(names, lags), *latent)
    columns = {name: k for k, name in enumerate(vertices)}
    pairs: dict[Pairing, PairCopula] = {}
    for count, edge in enumerate(field(document, "edges", list, "It"), 1):
        where = f"Edge {count}"
        pairing = _read_pairing(edge, columns, where)
        if pairing in pairs:
            raise ValueError(f"{where} repeats {pairing.label(vertices)}.")
        pairs[pairing] = (_read_derived if "of" in edge else _read_plain)(edge, where)
    order = _read_columns(field(document, "order", list, "It"), columns, "Its order")
    return VineRecord(names, pairs, order, lags, latent)
