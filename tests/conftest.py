import os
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


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        for item in items:
            if "slow" in item.keywords:
                item.add_marker(pytest.mark.skip(reason="runs with --slow"))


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
