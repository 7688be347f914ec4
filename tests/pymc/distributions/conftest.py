import pytensor
import pytest
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.db import RewriteDatabaseQuery

# Only the rewrites that a graph needs to run: FAST_COMPILE's others take longer than all the rest
# of a test. "canonicalize_db" is an empty pass, to which PyMC adds its checks of parameters.
BARE = Mode("py", RewriteDatabaseQuery(["merge", "minimum_compile", "py_only", "canonicalize_db"]))


@pytest.fixture(autouse=True)
def uncompiled(request):
    """Compile nothing, unless a test asks for the real back end."""
    if "back_end" in request.fixturenames:
        yield
    else:
        mode = "FAST_COMPILE" if "rewrites" in request.fixturenames else BARE
        with pytensor.config.change_flags(mode=mode, cxx=""):
            yield


@pytest.fixture
def rewrites():
    """Simplify graphs, as every mode of a user's does, for tests that rely on it."""


@pytest.fixture
def back_end():
    """Leave PyTensor's default mode in force: C in PyMC 5 and Numba in PyMC 6."""
