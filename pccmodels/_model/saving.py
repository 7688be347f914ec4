"""A whole model, or an ensemble of them, as JSON. docs/formats.md describes the formats."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Sequence

import numpy as np

from pccmodels._formats import native
from pccmodels._formats.dtypes import read_dtype, write_dtype
from pccmodels._formats.files import Json, field, numbers
from pccmodels._formats.record import located
from pccmodels._margins import MarginCore
from pccmodels._margins.frozen import FrozenMargin
from pccmodels._margins.records import read_margin, version_of, write_margin
from pccmodels._model.model import Model
from pccmodels._tables.dtypes import FLOAT, Dtype
from pccmodels._tables.schema import Schema
from pccmodels._tables.types import are_named
from pccmodels._vine import VineCore

LATEST_VERSION = 4
_ENSEMBLE_VERSION = 1


def dumps(model: Model, schema: Schema) -> str:
    """Return a model as JSON text, with one margin on each line."""
    record = model.copula.record("a file", single=False)
    vine = native.dumps(record)
    lines = []
    of_vine = native.version_of(record)
    version = of_vine if of_vine >= 3 else 1
    for title, dtype, margin in zip(schema.titles, schema.dtypes, model.margins, strict=True):
        with located(f"The margin of {title!r} cannot be saved:"):
            entry = {"name": title, "dtype": write_dtype(dtype), **write_margin(margin)}
            lines.append(f"    {json.dumps(entry, allow_nan=False)}")
        version = max(version, version_of(entry))
    margins = ",\n".join(lines)
    covariates = f'  "covariates": {json.dumps(schema.covariates)},\n' if schema.covariates else ""
    series = f'  "series": {json.dumps(schema.series)},\n' if schema.series is not None else ""
    return (
        f'{{\n  "format": "{native.MODEL_FORMAT}",\n  "version": {version},\n{covariates}{series}'
        f'  "vine": {textwrap.indent(vine, "  ").strip()},\n'
        f'  "margins": [\n{margins}\n  ]\n}}\n'
    )


def _check_header(document: Json) -> None:
    kind = document.get("format") if isinstance(document, dict) else None
    if kind == native.VINE_FORMAT:
        raise ValueError("It holds a vine without margins. Use Vine.load.")
    if kind == native.ENSEMBLE_FORMAT:
        raise ValueError("It holds an ensemble of models. Use Ensemble.load.")
    if kind != native.MODEL_FORMAT:
        raise ValueError("It is not a model saved by pccmodels.")
    native.check_version(document, latest=LATEST_VERSION)


def _dtype_of(margin: MarginCore, entry: Json) -> Dtype:
    dtype = read_dtype(field(entry, "dtype", str | dict, "It"))
    # Older files call every discrete distribution of SciPy's int64, even one shifted by a fraction.
    is_fractional = isinstance(margin, FrozenMargin) and not margin.has_whole_values
    return FLOAT if is_fractional and margin.is_discrete else dtype


def parse(document: Json) -> tuple[Model, Schema]:
    """Return the model and the schema of a parsed JSON document."""
    _check_header(document)
    with located("Its vine is damaged."):
        copula = VineCore.of_record(native.parse(field(document, "vine", dict, "It")))
        copula.require_values("a model")
    entries = field(document, "margins", list, "It")
    titles = tuple(field(entry, "name", str | int, "A margin") for entry in entries)
    is_retitled = all(isinstance(title, str) != are_named(copula.names) for title in titles)
    if not len(titles) == len(set(titles)) == len(copula.names) or not (
        titles == copula.names or is_retitled
    ):
        raise ValueError(f"It needs a margin for each of {copula.names}, not for {titles!r:.200}.")
    margins = []
    dtypes = []
    for title, entry in zip(titles, entries, strict=True):
        with located(f"The margin of {title!r} is damaged."):
            margins.append(read_margin(entry))
            dtypes.append(_dtype_of(margins[-1], entry))
    discrete = tuple(margin.is_discrete for margin in margins)
    covariates = field(document, "covariates", list, "It") if "covariates" in document else []
    if not all(isinstance(name, str) and name not in titles for name in covariates):
        raise ValueError(f"Its covariates must be names of other columns, not {covariates!r:.60}.")
    series = field(document, "series", str, "It") if "series" in document else None
    schema = Schema(copula.names, titles, tuple(dtypes), discrete, tuple(covariates), series)
    return Model(copula, tuple(margins)), schema


def dumps_ensemble(members: Sequence[tuple[Model, Schema]], weights: np.ndarray) -> str:
    """Return an ensemble as JSON text."""
    models = ",\n".join(dumps(*member).strip() for member in members)
    return (
        f'{{\n  "format": "{native.ENSEMBLE_FORMAT}",\n  "version": {_ENSEMBLE_VERSION},\n'
        f'  "weights": {json.dumps(weights.tolist())},\n'
        f'  "models": [\n{textwrap.indent(models, "    ")}\n  ]\n}}\n'
    )


def parse_ensemble(document: Json) -> tuple[list[tuple[Model, Schema]], np.ndarray]:
    """Return the members and the weights of a parsed JSON document."""
    kind = document.get("format") if isinstance(document, dict) else None
    if kind in (native.MODEL_FORMAT, native.VINE_FORMAT):
        raise ValueError("It holds a single model or vine. Use VineModel.load or Vine.load.")
    if kind != native.ENSEMBLE_FORMAT:
        raise ValueError("It is not an ensemble saved by pccmodels.")
    native.check_version(document, latest=_ENSEMBLE_VERSION)
    members = []
    for count, entry in enumerate(field(document, "models", list, "It"), 1):
        with located(f"Its model {count} is damaged."):
            members.append(parse(entry))
    return members, numbers(document, "weights", "It")
