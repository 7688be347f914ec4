"""Structure matrices, in vinecopulib's layout and in that of R's VineCopula.

In vinecopulib's, counting from 0, edge e of tree t joins M[d - 1 - e, e] and M[t, e], given
M[:t, e]. Labels start at 1, and the rows of trees that a truncated vine leaves out hold zeros.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pccmodels._structure.pairing import Pairing, Tree, Trees


def square(matrix: ArrayLike, what: str, size: int | None = None) -> np.ndarray:
    """Convert to a square array of floats, or raise `ValueError`."""
    try:
        values = np.asarray(matrix, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The {what} matrix must hold numbers, in rows of equal length."
        ) from error
    if values.ndim != 2 or not values.shape[0] == values.shape[1] == (size or len(values)):
        wanted = f"{size} x {size}" if size else "square"
        raise ValueError(f"The {what} matrix must be {wanted}, not of shape {values.shape}.")
    return values


def from_r_layout(entries: np.ndarray, structure: np.ndarray) -> np.ndarray:
    """Convert one of R's matrices, lower or upper triangular, to vinecopulib's layout."""
    is_upper = np.triu(structure, 1).any() and not np.tril(structure, -1).any()
    return entries[:, ::-1] if is_upper else entries[::-1]


def _read_tree(variables: np.ndarray, diagonal: Sequence[int], t: int, from_r: bool) -> Tree:
    partners = variables[t, : len(diagonal) - 1 - t]
    if (partners < 0).any():
        raise ValueError(
            f"Tree {t + 1} of the structure matrix lacks the edge in column "
            f"{partners.argmin() + 1}."
        )
    tree = []
    for column, partner in enumerate(partners.tolist()):
        given = tuple(variables[:t, column].tolist())
        # R's diagonal holds each pair's second argument, and vinecopulib's its first.
        first, second = (partner, diagonal[column]) if from_r else (diagonal[column], partner)
        tree.append(Pairing(first, second, given))
    return tuple(tree)


def read_matrix(matrix: ArrayLike, convention: str) -> tuple[Trees, tuple[int, ...]]:
    """Return the trees and the sampling order of a structure matrix."""
    if convention not in ("vinecopulib", "VineCopula"):
        raise ValueError(f"convention must be 'vinecopulib' or 'VineCopula', not {convention!r}.")
    from_r = convention == "VineCopula"
    labels = square(matrix, "structure")
    size = len(labels)
    if not np.isin(labels, np.arange(size + 1)).all():
        raise ValueError(
            f"A structure matrix of size {size} must hold labels from 1 to {size}, and zeros."
        )
    if from_r:
        labels = from_r_layout(labels, labels)
    variables = labels.astype(int) - 1
    diagonal = variables[::-1].diagonal().tolist()
    if sorted(diagonal) != list(range(size)) or np.triu(labels[::-1], 1).any():
        raise ValueError(
            f"This is not a structure matrix in the {convention!r} convention, which has each "
            f"label once on the {'diagonal' if from_r else 'antidiagonal'} and zeros "
            f"{'above' if from_r else 'below'} it. Check `convention`."
        )
    depth = max((t + 1 for t in range(size - 1) if labels[t, : size - 1 - t].any()), default=0)
    trees = tuple(_read_tree(variables, diagonal, t, from_r) for t in range(depth))
    return trees, tuple(reversed(diagonal))


class Place(NamedTuple):
    """An edge's position in a structure matrix, and which of its variables is on the diagonal."""

    tree: int
    column: int
    first_on_diagonal: bool


def write_matrix(
    pairings: Iterable[Pairing], order: Sequence[int]
) -> tuple[np.ndarray, list[Place]]:
    """Return the structure matrix in vinecopulib's layout, and each edge's position in it."""
    size = len(order)
    column_of = {variable: size - 1 - k for k, variable in enumerate(order)}
    matrix = np.zeros((size, size), int)
    for variable, column in column_of.items():
        matrix[size - 1 - column, column] = variable + 1
    places = []
    for pairing in pairings:
        first_on_diagonal = column_of[pairing.first] < column_of[pairing.second]
        on_diagonal = pairing.first if first_on_diagonal else pairing.second
        place = Place(
            tree=len(pairing.given),
            column=column_of[on_diagonal],
            first_on_diagonal=first_on_diagonal,
        )
        matrix[place.tree, place.column] = pairing.other(on_diagonal) + 1
        places.append(place)
    return matrix, places
