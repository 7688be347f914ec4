"""Structure matrices in vinecopulib's layout.

Counting from 0, edge e of tree t joins M[d - 1 - e, e] and M[t, e], given M[:t, e]. Labels start
at 1, and the rows of trees that a truncated vine leaves out hold zeros.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pccmodels._families import PairCopula
from pccmodels._formats.table import Link, Trees, VineTable


def square(matrix: Any, what: str, size: int | None = None) -> np.ndarray:
    """Read a square matrix of numbers."""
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


def read_matrix(matrix: Any, convention: str) -> tuple[Trees, tuple[int, ...]]:
    """Give the trees and the order of drawing."""
    if convention not in ("vinecopulib", "VineCopula"):
        raise ValueError(f"convention must be 'vinecopulib' or 'VineCopula', not {convention!r}.")
    values, from_r = square(matrix, "structure"), convention == "VineCopula"
    size = len(values)
    if not np.isin(values, np.arange(size + 1)).all():
        raise ValueError(
            f"A structure matrix of size {size} must hold labels from 1 to {size}, and zeros."
        )
    labels = values.astype(int) - 1
    if from_r:
        # R also accepts its matrices turned upper triangular.
        labels = (
            labels[:, ::-1]
            if np.triu(values, 1).any() and not np.tril(values, -1).any()
            else labels[::-1]
        )
    diagonal = labels[::-1].diagonal().tolist()
    if sorted(diagonal) != list(range(size)) or (np.triu(labels[::-1] + 1, 1) > 0).any():
        raise ValueError(
            f"This is not a structure matrix in the {convention!r} convention, which has each "
            f"label once on the {'diagonal' if from_r else 'antidiagonal'} and zeros "
            f"{'above' if from_r else 'below'} it. Check `convention`."
        )
    above = [labels[t, : size - 1 - t] for t in range(size - 1)]
    depth = max((t + 1 for t, row in enumerate(above) if (row >= 0).any()), default=0)
    trees = []
    for t, row in enumerate(above[:depth]):
        if (row < 0).any():
            raise ValueError(
                f"Tree {t + 1} of the structure matrix lacks the edge in column {row.argmin() + 1}."
            )
        ends = [
            (other, own) if from_r else (own, other)
            for own, other in zip(diagonal, row.tolist(), strict=False)
        ]
        trees.append(
            tuple(Link(*pair, tuple(labels[:t, e].tolist())) for e, pair in enumerate(ends))
        )
    return tuple(trees), tuple(diagonal[::-1])


def write_matrix(table: VineTable) -> tuple[np.ndarray, dict[tuple[int, int], PairCopula]]:
    """Give the matrix, and by (tree, column) the pair-copulas, diagonal variable first."""
    size = len(table.names)
    column = {variable: size - 1 - k for k, variable in enumerate(table.order)}
    matrix, pairs = np.zeros((size, size), int), {}
    for variable, e in column.items():
        matrix[size - 1 - e, e] = variable + 1
    for (first, second, given), pair in table.pairs.items():
        straight = column[first] < column[second]
        cell = len(given), min(column[first], column[second])
        matrix[cell] = (second if straight else first) + 1
        pairs[cell] = pair if straight else pair._transposed()
    return matrix, pairs
