"""The structure of a factor copula (Krupskii and Joe, 2013): a vine whose roots are never seen."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence

from pccmodels._structure.names import check_names
from pccmodels._structure.pairing import Pairing, Tree
from pccmodels._tables.types import Label

FACTORS = ("factor1", "factor2")


def factor_names(count: object) -> tuple[Label, ...]:
    """Validate a number of factors, and return their names."""
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or count not in (1, 2):
        raise ValueError(f"A factor copula has 1 or 2 factors, not {count!r}.")
    return FACTORS[: int(count)]


def check_latent(latent: Iterable[Label] | Label, names: Sequence[Label]) -> tuple[Label, ...]:
    """Validate the names of latent variables, beside those of the others."""
    listed = (latent,) if isinstance(latent, str | int) else tuple(latent)
    if not all(isinstance(name, str) for name in listed):
        raise ValueError(f"Latent variables have names, such as 'factor1'; not {list(listed)}.")
    if both := [name for name in listed if name in names]:
        raise ValueError(f"{both[0]!r} is the name of a latent variable. Rename that column.")
    return check_names(listed, fewest=0)


def factor_tree(size: int, factors: int, t: int) -> Tree:
    """Return the star about a factor, counted from 0. Any later factor is its last leaf."""
    leaves = [*range(size), *range(size + t + 1, size + factors)]
    return tuple(Pairing(leaf, size + t, tuple(range(size, size + t))) for leaf in leaves)
