import importlib
import sys

import pytest


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run an example with command-line arguments; give what it printed."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        monkeypatch.setattr(sys, "path", list(sys.path))
        importlib.import_module(f"examples.{name}").main()
        return capsys.readouterr().out

    return run
