"""The matrices of R's VineCopula package."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pccmodels import _families as families
from pccmodels._families import PairCopula, Tawn
from pccmodels._formats.matrix import read_matrix, square, write_matrix
from pccmodels._formats.table import Link, VineTable

_CODES: dict[type[PairCopula], int] = {
    families.Independence: 0,
    families.Gaussian: 1,
    families.StudentT: 2,
    families.Clayton: 3,
    families.Gumbel: 4,
    families.Frank: 5,
    families.Joe: 6,
    families.BB1: 7,
    families.BB6: 8,
    families.BB7: 9,
    families.BB8: 10,
}
_TAWN_CODES = (104, 204)  # Type 1 fixes psi2 at 1, and type 2 fixes psi1.
_OFFSETS = {0: 0, 180: 10, 90: 20, 270: 30}
_UNROTATED = {code: family for family, code in _CODES.items()} | dict.fromkeys(_TAWN_CODES, Tawn)
_BY_CODE = {
    code + _OFFSETS[rotation]: (family, rotation)
    for code, family in _UNROTATED.items()
    for rotation in family._rotations
}


class RMatrices(NamedTuple):
    """The first four arguments of R's `RVineMatrix`."""

    matrix: np.ndarray
    family: np.ndarray
    par: np.ndarray
    par2: np.ndarray


def _decode(code: float, par: float, par2: float) -> PairCopula:
    if code not in _BY_CODE:
        raise ValueError(f"{code:g} is not a family code of VineCopula that pccmodels knows.")
    family, rotation = _BY_CODE[int(code)]
    sign = -1 if rotation in (90, 270) else 1
    if family is Tawn:
        weights = [par2, 1.0] if code < _TAWN_CODES[1] else [1.0, par2]
        return Tawn._make([*weights, sign * par], rotation)
    return family._make([sign * par, sign * par2][: len(family._parameters)], rotation)


def _encode(pair: PairCopula) -> tuple[int, float, float]:
    offset, sign = _OFFSETS[pair.rotation], pair._sign
    if pair in (families.Frank(0), families.Clayton._make([0], pair.rotation)):
        return 0, 0.0, 0.0  # Both are independence, and their usual formulas divide by theta.
    if isinstance(pair, Tawn):
        if 1 not in (pair.psi1, pair.psi2):
            raise ValueError(
                f"R's VineCopula holds a Tawn copula only with psi1 or psi2 at 1, not {pair!r}."
            )
        code = _TAWN_CODES[pair.psi2 != 1]
        return code + offset, sign * pair.theta, pair.psi1 * pair.psi2
    if type(pair) not in _CODES:
        raise ValueError(
            f"R's VineCopula has no {type(pair).__name__} family. Refit that edge with another."
        )
    par, par2, *_ = (*(sign * value for value in pair._values), 0.0, 0.0)
    return _CODES[type(pair)] + offset, par, par2


def read(
    matrix: Any, family: Any, par: Any, par2: Any
) -> tuple[dict[Link, PairCopula], tuple[int, ...]]:
    """Give each edge's pair-copula, and the order of drawing."""
    trees, order = read_matrix(matrix, "VineCopula")
    size = len(order)
    given = {"family": family, "par": par, "par2": np.zeros((size, size)) if par2 is None else par2}
    upper = np.triu(square(matrix, "structure"), 1).any()
    cells = np.stack([square(value, name, size) for name, value in given.items()], axis=-1)
    cells = cells[:, ::-1] if upper else cells[::-1]
    pairs = {}
    for t, tree in enumerate(trees):
        for e, link in enumerate(tree):
            try:
                pairs[link] = _decode(*cells[t, e])
            except ValueError as error:
                raise ValueError(
                    f"In tree {t + 1}, edge {link.label(tuple(range(1, size + 1)))}: {error}"
                ) from None
    return pairs, order


def write(table: VineTable) -> RMatrices:
    """Lay out a vine that is not truncated."""
    for link, pair in table.pairs.items():
        try:
            _encode(pair)
        except ValueError as error:
            raise ValueError(f"Edge {link.label(table.names)}: {error}") from None
    matrix, pairs = write_matrix(table)
    cells = np.zeros((*matrix.shape, 3))
    for cell, pair in pairs.items():
        cells[cell] = _encode(pair._transposed())  # The diagonal holds each pair's second argument.
    code, par, par2 = np.moveaxis(cells[::-1], -1, 0)
    return RMatrices(matrix[::-1].copy(), code.astype(int), par.copy(), par2.copy())
