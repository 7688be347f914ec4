import pytensor
import pytest


@pytest.fixture(autouse=True)
def interpreted(request):
    """Compile nothing, unless a test asks for the real back end."""
    if "back_end" in request.fixturenames:
        yield
    else:
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            yield


@pytest.fixture
def back_end():
    """Leave PyTensor's default mode in force: C in PyMC 5 and Numba in PyMC 6."""
