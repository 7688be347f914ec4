"""Whether an integral is for one of many models, whose spread would hide its last digits."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

ROUGH_AIM = 0.002
"""The relative error that is enough for one of many integrals."""

_MANY_MODELS = 50
_MODELS: ContextVar[int] = ContextVar("models", default=1)


@contextmanager
def among_models(count: int) -> Iterator[None]:
    """Declare that the same integrals are taken for each of `count` models."""
    token = _MODELS.set(count)
    try:
        yield
    finally:
        _MODELS.reset(token)


def is_in_an_ensemble() -> bool:
    """Return whether an answer is one of several, whose spread is taken for its uncertainty."""
    return _MODELS.get() > 1


def is_one_of_many_models() -> bool:
    """Return whether `ROUGH_AIM` is enough."""
    return _MODELS.get() >= _MANY_MODELS
