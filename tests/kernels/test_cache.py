"""The disk cache, seen from fresh processes."""

import io
import os
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import pytest

from pccmodels._kernels import cache, jit

COMPILE = "import pccmodels; print(pccmodels.Clayton(2).tau)"


def start(folder, code=COMPILE):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env={**os.environ, "PCCMODELS_CACHE_DIR": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def compiled(process):
    """Check the process's answer, and tell whether it had to compile."""
    out, errors = process.communicate(timeout=300)
    assert (process.returncode, out.strip()) == (0, "0.5"), errors
    return "compiling" in errors


def test_two_processes_fill_the_cache_a_third_finds_it_and_damage_is_repaired(tmp_path):
    both = [start(tmp_path), start(tmp_path)]
    assert sum(map(compiled, both))
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert files and not compiled(start(tmp_path))
    for path, content in files.items():
        path.write_bytes(content[: len(content) // 2])
    assert compiled(start(tmp_path))
    assert all(len(path.read_bytes()) == len(content) for path, content in files.items())


def test_an_unwritable_cache_costs_time_only(tmp_path):
    (tmp_path / "file").touch()
    assert compiled(start(tmp_path / "file" / "cache"))


def test_importing_compiles_nothing_and_loads_no_heavy_package(tmp_path):
    code = "import sys, pccmodels; print(*{'matplotlib', 'pymc', 'pytensor'} & set(sys.modules))"
    assert start(tmp_path, code).communicate(timeout=300) == ("\n", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "damage", [lambda x: b"", lambda x: x[:-1], lambda x: x[:-1] + b"?", lambda x: bytes(len(x))]
)
def test_a_damaged_entry_is_not_read(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("PCCMODELS_CACHE_DIR", str(tmp_path))
    cache.write("entry", b"machine code")
    assert cache.read("entry") == b"machine code"
    path = tmp_path / "entry"
    path.write_bytes(damage(path.read_bytes()))
    assert cache.read("entry") is None


def test_the_key_follows_the_system_and_not_stray_folders(tmp_path, monkeypatch):
    key = jit._toolchain.__wrapped__
    (tmp_path / "a.py").write_text("source")
    monkeypatch.setattr(jit, "__file__", str(tmp_path / "a.py"))
    plain = key()
    for folder in (".ipynb_checkpoints", "odd.py"):
        (tmp_path / folder).mkdir()
    assert key() == plain
    elsewhere = jit.host()._replace(triple="another-system")
    monkeypatch.setattr(jit, "host", lambda: elsewhere)
    assert key() != plain


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PCCMODELS_CACHE_DIR", str(tmp_path))
    attempts = []

    def denying(real):
        def create(path, *arguments, **options):
            if os.path.dirname(path) != str(tmp_path):
                return real(path, *arguments, **options)
            attempts.append(path)
            assert len(attempts) == 1
            raise PermissionError(path)

        return create

    with monkeypatch.context() as patch:
        for module, name in [(os, "mkdir"), (os, "open"), (io, "open")]:
            patch.setattr(module, name, denying(getattr(module, name)))
        # Windows says that such a folder is writable, and `tempfile` then tries another name.
        patch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        cache.write("entry", b"machine code")
    assert len(attempts) == 1
    assert not list(tmp_path.iterdir())
