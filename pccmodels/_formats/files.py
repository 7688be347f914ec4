"""Read and write JSON files safely."""

from __future__ import annotations

import json
import math
import os
import shutil
import uuid
from collections import Counter
from contextlib import suppress
from pathlib import Path
from types import UnionType
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from pccmodels._warnings import warn

PathLike: TypeAlias = str | os.PathLike[str]

Json: TypeAlias = Any
"""Parsed JSON, whose types are checked by `field` as it is read."""

_MAX_BYTES = 256 * 2**20
_MAX_EXACT_INTEGER = 2**53
_CBOR_MAPS = range(0xA0, 0xC0)  # A CBOR map's first byte. No UTF-8 text starts with one.


def _number(text: str) -> int | float:
    """Read 1.0 and 1e0 as 1, since many languages have only one kind of number."""
    value = float(text)
    is_integer = value.is_integer() and abs(value) <= _MAX_EXACT_INTEGER
    return int(value) if is_integer and str(value) != "-0.0" else value


def _object(entries: list[tuple[str, Json]]) -> dict[str, Json]:
    found = dict(entries)
    if len(found) < len(entries):
        [(duplicate, _)] = Counter(key for key, _ in entries).most_common(1)
        raise ValueError(f"the key {duplicate!r:.60} stands twice in one object")
    return found


def parse_json(text: str, source: object) -> Json:
    """Parse JSON text. `source` names its origin in error messages."""
    try:
        return json.loads(text, parse_float=_number, object_pairs_hook=_object)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{source} is not valid JSON: it is truncated, damaged or another kind of file "
            f"({error}). Restore it from a copy, or save the vine again."
        ) from error


def is_json_text(source: object) -> TypeGuard[str]:
    """Return whether `source` is JSON text, as opposed to a file's path."""
    return isinstance(source, str) and source.lstrip().startswith("{") and '"' in source


def _decoded(content: bytes, path: PathLike) -> str:
    if content[0] in _CBOR_MAPS:
        raise ValueError(
            f"{path} is binary CBOR, not JSON. Open it with pyvinecopulib.Vinecop.from_file, and "
            "pass that model to Vine.from_pyvinecopulib."
        )
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        failure = error
    if encoding == "utf-8":
        with suppress(ValueError):
            text = content.decode("cp1252")
            parse_json(text, path)
            warn(
                "file-encoding",
                f"{path} is not in UTF-8, so it is read as Western European (Windows-1252). If its "
                "names come out wrong, convert it to UTF-8.",
            )
            return text
    raise ValueError(
        f"{path} is not text in UTF-8 or UTF-16: it is in another encoding, truncated or another "
        f"kind of file ({failure}). Convert it to UTF-8, or save the vine again."
    ) from failure


def read_json(path: PathLike) -> Json:
    """Parse a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    if is_json_text(path):
        raise ValueError("That is the text of a JSON document. Pass the path of its file.")
    with open(path, "rb") as file:
        too_large = os.fstat(file.fileno()).st_size > _MAX_BYTES
        content = b"" if too_large else file.read(_MAX_BYTES + 1)
    if too_large or len(content) > _MAX_BYTES:
        raise ValueError(
            f"{path} is too large to load: the limit on size is {_MAX_BYTES >> 20} MB."
        )
    if not content.strip():
        raise ValueError(f"{path} is empty. Save the vine again.")
    return parse_json(_decoded(content, path), path)


def write_text(path: PathLike, text: str) -> None:
    """Write a file atomically, so that a failure leaves the old file intact."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot save to {path}: the folder {target.parent} does not exist."
        )
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot save to {path}: it is a folder or a device. Give a file's name.")
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "x", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def is_number(value: object) -> bool:
    """Return whether a JSON value is a number that a float can represent."""
    return isinstance(value, float) or (type(value) is int and abs(value) < 1e300)


def field(parent: object, key: str, kind: type | UnionType, where: str) -> Json:
    """Return an entry of a JSON object, or raise `ValueError` if it is absent or mistyped."""
    if not isinstance(parent, dict) or key not in parent:
        raise ValueError(f"{where} has no {key!r}.")
    value = parent[key]
    if isinstance(value, bool) or not isinstance(value, kind):
        raise ValueError(f"{where} has an unusable {key!r}: {value!r:.60}.")
    return value


def number(parent: object, key: str, where: str) -> float:
    """Return an entry that must be a finite number."""
    value = field(parent, key, int | float, where)
    if not is_number(value) or not math.isfinite(value):
        raise ValueError(f"{where} has an unusable {key!r}: {value!r:.60}.")
    return float(value)


def numbers(parent: object, key: str, where: str) -> np.ndarray:
    """Return an entry that must be a list of finite numbers, as an array."""
    values = field(parent, key, list, where)
    if not all(is_number(value) and math.isfinite(value) for value in values):
        raise ValueError(f"{where} has a {key!r} that is not a list of finite numbers.")
    return np.array(values, float)


def square(values: np.ndarray, where: str) -> np.ndarray:
    """Reshape a flat array into a square matrix."""
    size = math.isqrt(len(values))
    if size**2 != len(values):
        raise ValueError(f"{where} has {len(values)} heights, which do not make a square.")
    return values.reshape(size, size)
