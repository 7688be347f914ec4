"""Read and write JSON files safely."""

from __future__ import annotations

import json
import math
import os
import shutil
import uuid
from pathlib import Path
from types import UnionType
from typing import Any, TypeAlias

import numpy as np

PathLike: TypeAlias = str | os.PathLike[str]

Json: TypeAlias = Any
"""Parsed JSON, whose types are checked by `field` as it is read."""

_LARGEST_BYTES = 256 * 2**20


def read_json(path: PathLike) -> Json:
    """Parse a file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    with open(path, "rb") as file:
        too_large = os.fstat(file.fileno()).st_size > _LARGEST_BYTES
        content = b"" if too_large else file.read(_LARGEST_BYTES + 1)
    if too_large or len(content) > _LARGEST_BYTES:
        raise ValueError(
            f"{path} is too large to load: the limit on size is {_LARGEST_BYTES >> 20} MB."
        )
    if not content.strip():
        raise ValueError(f"{path} is empty. Save the vine again.")
    try:
        return json.loads(content)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path} is not text in UTF-8 or UTF-16: it is in another encoding, truncated or "
            f"another kind of file ({error}). Convert it to UTF-8, or save the vine again."
        ) from error
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is not valid JSON: it is truncated, damaged or another kind of file "
            f"({error}). Restore it from a copy, or save the vine again."
        ) from error


def write_text(path: PathLike, text: str) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot save to {path}: the folder {target.parent} does not exist."
        )
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot save to {path}: it is a folder or a device. Give a file's name.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "x", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def is_number(value: object) -> bool:
    """Tell whether a JSON value is a number that a float can hold."""
    return isinstance(value, float) or (type(value) is int and abs(value) < 1e300)


def field(parent: object, key: str, kind: type | UnionType, where: str) -> Json:
    """Take one entry of a JSON object, checking its type."""
    if not isinstance(parent, dict) or key not in parent:
        raise ValueError(f"{where} has no {key!r}.")
    value = parent[key]
    if isinstance(value, bool) or not isinstance(value, kind):
        raise ValueError(f"{where} has an unusable {key!r}: {value!r:.60}.")
    return value


def number(parent: object, key: str, where: str) -> float:
    """Take an entry that is a finite number."""
    value = field(parent, key, int | float, where)
    if not is_number(value) or not math.isfinite(value):
        raise ValueError(f"{where} has an unusable {key!r}: {value!r:.60}.")
    return float(value)


def numbers(parent: object, key: str, where: str) -> np.ndarray:
    """Take an entry that is a list of finite numbers."""
    values = field(parent, key, list, where)
    if not all(is_number(value) and math.isfinite(value) for value in values):
        raise ValueError(f"{where} has a {key!r} that is not a list of finite numbers.")
    return np.array(values, float)


def square(values: np.ndarray, where: str) -> np.ndarray:
    """Fold a list of numbers into as many lines as columns."""
    size = math.isqrt(len(values))
    if size**2 != len(values):
        raise ValueError(f"{where} has {len(values)} heights, which do not make a square.")
    return values.reshape(size, size)
