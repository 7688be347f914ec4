"""A formula, with the categories and transforms that it has learned, as JSON."""

from __future__ import annotations

import json

from pccmodels._covariates import MatrixSpec, ModelFormula
from pccmodels._formats.files import Json, field

_WHERE = "Its formula"


def write_spec(spec: MatrixSpec) -> Json:
    """Return the JSON record of a design matrix's recipe."""
    return {
        "text": spec.formula.text,
        "terms": spec.names,
        "levels": dict(spec.levels),
        "categorical": spec.categorical,
        "transforms": json.loads(spec.transforms),
    }


def _distinct(parent: Json, key: str, kind: type | tuple[type, ...]) -> tuple[Json, ...]:
    items = field(parent, key, list, _WHERE)
    if not all(isinstance(item, kind) for item in items) or len(set(items)) < len(items):
        raise ValueError(f"{_WHERE} has an unusable {key!r}: {items!r:.60}.")
    return tuple(items)


def read_spec(document: Json) -> MatrixSpec:
    """Validate a record from `write_spec`. Nothing in it is evaluated."""
    formula = ModelFormula.parse(field(document, "text", str, _WHERE))
    levels = field(document, "levels", dict, _WHERE)
    spec = MatrixSpec(
        formula=formula,
        names=_distinct(document, "terms", str),
        levels=tuple((name, _distinct(levels, name, (str, int, float))) for name in levels),
        categorical=_distinct(document, "categorical", str),
        transforms=json.dumps(field(document, "transforms", dict, _WHERE), sort_keys=True),
    )
    coded = {*spec.categorical, *formula.coded} if spec.names else set(levels)
    if set(levels) != coded or not coded <= set(formula.columns):
        raise ValueError(f"{_WHERE} needs levels for {sorted(coded)}, not {list(levels)!r:.60}.")
    return spec
