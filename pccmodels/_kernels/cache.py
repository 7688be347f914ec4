"""The disk cache of compiled kernels. A missing, unwritable or corrupt cache only costs time."""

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
    """Return the code stored under `name`, or None if it is missing or corrupt."""
    try:
        content = (_directory() / name).read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: the user has no home directory.
        return None
    code = content[_CHECKSUM_BYTES:]
    return code if content[:_CHECKSUM_BYTES] == _checksum(name, code) else None


def write(name: str, code: bytes) -> None:
    """Store `code` under `name` atomically, so that no reader sees a partial file."""
    with suppress(OSError, RuntimeError):
        directory = _directory()
        directory.mkdir(parents=True, exist_ok=True, mode=0o700)
        # On Windows `tempfile` mistakes a permission error for a name clash, and keeps retrying.
        temporary = directory / f"{uuid.uuid4().hex}.draft"
        try:
            temporary.write_bytes(_checksum(name, code) + code)
            temporary.replace(directory / name)
        finally:
            temporary.unlink(missing_ok=True)
