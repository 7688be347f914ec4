import pytensor
import pytest


@pytest.fixture
def interpreted():
    """Run graphs in Python, which for a small model is quicker than compiling them."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
