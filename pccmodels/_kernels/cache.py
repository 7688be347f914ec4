"""Compiled kernels on disk. A cache that is missing, unwritable or damaged costs time only."""

from __future__ import annotations

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = 32


def _directory() -> Path:
    chosen = os.environ.get("PCCMODELS_CACHE_DIR")
    if chosen:
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pccmodels"


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def read(name: str) -> bytes | None:
    """Return the code stored under `name`, if it is there and whole."""
    try:
        content = (_directory() / name).read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: the user has no home directory.
        return None
    code = content[_CHECKSUM_BYTES:]
    return code if content[:_CHECKSUM_BYTES] == _checksum(name, code) else None


def write(name: str, code: bytes) -> None:
    """Store `code` under `name`, by a rename, so that no reader sees half of it."""
    with suppress(OSError, RuntimeError):
        directory = _directory()
        directory.mkdir(parents=True, exist_ok=True, mode=0o700)
        # On Windows `tempfile` takes a denial for a name in use, and tries billions of others.
        draft = directory / f"{uuid.uuid4().hex}.draft"
        try:
            draft.write_bytes(_checksum(name, code) + code)
            draft.replace(directory / name)
        finally:
            draft.unlink(missing_ok=True)
