"""Variables at earlier times. Of `size` variables, the kth at lag l has the number l * size + k."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pccmodels._structure.pairing import Pairing
from pccmodels._tables.types import Label

_LAGGED = re.compile(r"(.+)\(-([1-9]\d*)\)", re.DOTALL)


def lagged_names(names: Sequence[Label], lags: int) -> tuple[Label, ...]:
    """Return the names, and then those at each lag, such as "flow(-1)"."""
    return (*names, *(f"{name}(-{lag})" for lag in range(1, lags + 1) for name in names))


def split_lag(label: object) -> tuple[object, int]:
    """Return a label's name and lag."""
    found = _LAGGED.fullmatch(label) if isinstance(label, str) else None
    return (found[1], int(found[2])) if found else (label, 0)


def variables_of(pairing: Pairing) -> tuple[int, ...]:
    """Return all the variables of an edge."""
    return pairing.first, pairing.second, *pairing.given


def lag_of(pairing: Pairing, size: int) -> int:
    """Return the greatest lag among an edge's variables."""
    return max(variables_of(pairing)) // size


def shifted(pairing: Pairing, size: int, steps: int) -> Pairing:
    """Return an edge as it was some steps earlier."""
    first, second, *given = (k + steps * size for k in variables_of(pairing))
    return Pairing(first, second, tuple(given))


def copies_of(pairing: Pairing, size: int, lags: int) -> list[Pairing]:
    """Return an edge and its shifts into the past, as far as they lie within `lags`."""
    return [shifted(pairing, size, steps) for steps in range(1 + lags - lag_of(pairing, size))]
