"""A column's dtype as JSON, with any categories."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from pccmodels._formats.files import Json, field, is_number
from pccmodels._tables.dtypes import FLOAT, Dtype, is_numeric, plain_dtype

_PLAIN = ["bool", "float16", "float32", "float64"]
_PLAIN += [f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)]
_NULLABLE = ["boolean", "Float32", "Float64"]
_NULLABLE += [f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)]
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


def _name_of(dtype: Dtype) -> str:
    if str(dtype) in _PLAIN + _NULLABLE:
        return str(dtype)
    plain = plain_dtype(dtype) if is_numeric(dtype) else FLOAT
    return plain.name if plain.name in _PLAIN else FLOAT.name


def _write_labels(labels: pd.Index) -> Json:
    if isinstance(labels, pd.IntervalIndex):
        ends = {"left": _write_labels(labels.left), "right": _write_labels(labels.right)}
        return {"type": "interval", "closed": labels.closed, **ends}
    if is_numeric(labels.dtype):
        values = [str(x) if abs(x) == math.inf else x for x in labels.tolist()]
        return {"type": _name_of(labels.dtype), "values": values}
    if all(isinstance(label, str | int | bool) or is_number(label) for label in labels):
        return {"type": "label", "values": labels.tolist()}
    raise ValueError(
        f"its categories, such as {labels[0]!r}, are not text, numbers or intervals of numbers. "
        "Make them text with column.cat.rename_categories(str), and fit again."
    )


def write_dtype(dtype: Dtype) -> Json:
    """Serialise a dtype: as its name, or as a JSON object if it is categorical."""
    if isinstance(dtype, pd.CategoricalDtype):
        return {"categories": _write_labels(dtype.categories), "ordered": bool(dtype.ordered)}
    return _name_of(dtype)


def _read_name(name: Json) -> Dtype:
    if name not in _PLAIN + _NULLABLE:
        raise ValueError(f"The dtype {name!r:.60} is unknown.")
    return pd.api.types.pandas_dtype(name)


def _read_labels(labels: Json) -> pd.Index:
    where = "Its list of categories"
    kind = field(labels, "type", str, where)
    if kind == "interval":
        left, right = (_read_labels(field(labels, end, dict, where)) for end in ("left", "right"))
        return pd.IntervalIndex.from_arrays(left, right, field(labels, "closed", str, where))
    values = field(labels, "values", list, where)
    if not all(isinstance(value, str | int | float) for value in values):
        raise ValueError(f"{where} must hold text or numbers.")
    if kind == "label":
        return pd.Index(values)
    return pd.Index([_INFINITIES.get(value, value) for value in values], dtype=_read_name(kind))


def read_dtype(document: Json) -> Dtype:
    """Parse a dtype that `write_dtype` serialised."""
    if not isinstance(document, dict):
        return _read_name(document)
    if not isinstance(document.get("ordered"), bool):
        raise ValueError("Its dtype does not say whether the categories are ordered.")
    try:
        with np.errstate(all="ignore"):
            labels = _read_labels(field(document, "categories", dict, "Its dtype"))
        return pd.CategoricalDtype(labels, document["ordered"])
    except (TypeError, OverflowError, NotImplementedError) as error:
        raise ValueError(f"Its categories are unusable: {error}") from None
