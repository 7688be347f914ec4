import gc
import os
import sys
import warnings
import zlib
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

# Two test processes on two cores: BLAS threads would only fight them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

# PyTensor's graphs are many small objects, for which the default collects far too often.
gc.set_threshold(100_000)

VERSION_DEPENDENT = (
    # PyMC, PyTensor and ArviZ
    "pymc/",
    "conditional/test_edge.py",
    "examples/test_hierarchical.py",
    "examples/test_quickstart.py",
    # Numba and llvmlite
    "kernels/",
    "families/test_accuracy.py",
    # pandas and Narwhals
    "data/",
    "tables/",
    "conditional/test_dates.py",
    "incomplete/test_reading.py",
    "model/test_saving.py",
    # SciPy
    "margins/",
    # Matplotlib
    "plots/",
    # scikit-learn
    "test_sklearn.py",
    # joblib and Rich
    "inference/test_resampling.py",
    # All of them, through every public call
    "released/",
    "test_docs.py",
    "test_docstrings.py",
)
"""The tests that lean on another library, by the start of their path."""

ONE_IN = 8
"""`--version-dependent` takes this sample of the other tests."""


def depends_on_versions(item):
    path = item.path.relative_to(Path(__file__).parent).as_posix()
    # A checksum keeps a test in or out of the sample when others are added.
    return path.startswith(VERSION_DEPENDENT) or zlib.crc32(item.name.encode()) % ONE_IN == 0


def pytest_addoption(parser):
    parser.addoption(
        "--version-dependent",
        action="store_true",
        help="run only what depends on other libraries' versions, and a sample of the rest",
    )
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_configure(config):
    # ArviZ 0.x writes a file at its first import each day, and fails if two workers do so at once.
    if getattr(config.option, "numprocesses", None) and version("arviz").startswith("0."):
        with warnings.catch_warnings(action="ignore"):
            import_module("arviz")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--version-dependent"):
        gone = [
            start for start in VERSION_DEPENDENT if not (Path(__file__).parent / start).exists()
        ]
        if gone:
            raise pytest.UsageError(f"VERSION_DEPENDENT lists paths that do not exist: {gone}")
        config.hook.pytest_deselected(
            items=[item for item in items if not depends_on_versions(item)]
        )
        items[:] = filter(depends_on_versions, items)
    if not config.getoption("--slow"):
        for item in items:
            if "slow" in item.keywords:
                item.add_marker(pytest.mark.skip(reason="runs with --slow"))


def pytest_collection_finish():
    # The imported libraries are a million objects, which each full collection would visit again.
    gc.freeze()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def reference():
    """The folder of reference values."""
    return Path(__file__).parent / "reference"


@pytest.fixture(scope="session")
def real_data():
    """A reader for the real data sets, which are not ours to distribute."""
    folder = os.environ.get("PCCMODELS_DATA")
    if not folder:
        pytest.skip("set PCCMODELS_DATA to the folder of real data sets")

    def read(name):
        table = pd.read_csv(Path(folder) / f"{name}.csv")
        if "date" in table:
            table = table.set_index(pd.to_datetime(table.pop("date")))
        return table

    return read


@pytest.fixture
def brief_bootstrap(monkeypatch):
    """Take bootstrap standard errors from a few draws, for a test that two of them are equal."""
    monkeypatch.setattr("pccmodels._uncertainty.covariance._BOOTSTRAP_DRAWS", 20)


@pytest.fixture
def brief_sampling(monkeypatch):
    """Cut `pm.sample` to a few uncompiled draws, for code whose numbers are checked elsewhere."""
    import pymc as pm
    import pytensor

    real = pm.sample

    def sample(*args, **options):
        brief = {"draws": 12, "tune": 8, "chains": 2, "cores": 1, "nuts_sampler": "pymc"}
        quiet = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
        return real(**{**options, **brief, **quiet}, max_treedepth=3)

    monkeypatch.setattr(pm, "sample", sample)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield
