"""The matrices of R's VineCopula package."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pccmodels import _families as families
from pccmodels._families import Independence, PairCopula, StudentT, Tawn
from pccmodels._families.family import Form, family_of, form_of, parameter_array
from pccmodels._formats.fingerprints import exportable
from pccmodels._formats.limits import simplest_equal
from pccmodels._formats.record import (
    VineRecord,
    labels_from_one,
    located,
)
from pccmodels._limits import require_edges
from pccmodels._structure import graph
from pccmodels._structure.matrix import from_r_layout, read_matrix, square
from pccmodels._tables.types import Label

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
_TAWN_WITH_PSI1 = 104  # Its psi2 is 1.
_TAWN_WITH_PSI2 = 204
_OFFSETS = {0: 0, 180: 10, 90: 20, 270: 30}
_UNROTATED = {code: copula for copula, code in _CODES.items()} | {
    _TAWN_WITH_PSI1: Tawn,
    _TAWN_WITH_PSI2: Tawn,
}
_FORMS = {
    code + _OFFSETS[rotation]: Form(family_of(copula), rotation)
    for code, copula in _UNROTATED.items()
    for rotation in family_of(copula).rotations
}


class RMatrices(NamedTuple):
    """The first four arguments of R's `RVineMatrix`."""

    matrix: np.ndarray
    family: np.ndarray
    par: np.ndarray
    par2: np.ndarray


class _Coded(NamedTuple):
    """A pair-copula in R's coding. Rotation by 90 or 270 negates all but Tawn's weight."""

    code: float
    par: float = 0.0
    par2: float = 0.0


def _decode(coded: _Coded) -> PairCopula:
    if coded.code not in _FORMS:
        raise ValueError(f"{coded.code:g} is not a family code of VineCopula that pccmodels knows.")
    form = _FORMS[int(coded.code)]
    if form.family.copula is Tawn:
        weights = [coded.par2, 1.0] if coded.code < _TAWN_WITH_PSI2 else [1.0, coded.par2]
        return form.make([*weights, form.orientation.tau_sign * coded.par])
    values = [form.orientation.tau_sign * coded.par, form.orientation.tau_sign * coded.par2]
    return form.make(values[: len(form.family.parameters)])


def _encode(pair: PairCopula) -> _Coded:
    pair = simplest_equal(exportable(pair, "R's VineCopula"))
    if isinstance(pair, StudentT) and parameter_array(pair)[1] <= 2:
        raise ValueError(
            f"R's VineCopula holds nu only above 2, so not {pair!r}. Refit that edge with nu fixed "
            "at 2.001, say."
        )
    form = form_of(pair)
    offset = _OFFSETS[form.rotation]
    if isinstance(pair, Tawn):
        psi1, psi2, theta = parameter_array(pair)
        if 1 not in (psi1, psi2):
            raise ValueError(
                f"R's VineCopula holds a Tawn copula only with psi1 or psi2 at 1, not {pair!r}."
            )
        code = _TAWN_WITH_PSI1 if psi2 == 1 else _TAWN_WITH_PSI2
        return _Coded(code + offset, par=form.orientation.tau_sign * theta, par2=psi1 * psi2)
    if type(pair) not in _CODES:
        raise ValueError(
            f"R's VineCopula has no {form.family.name} family. Refit that edge with another."
        )
    return _Coded(_CODES[type(pair)] + offset, *(form.orientation.tau_sign * parameter_array(pair)))


def read(
    matrix: ArrayLike,
    *,
    family: ArrayLike,
    par: ArrayLike,
    par2: ArrayLike | None,
    names: Sequence[Label] | None,
) -> VineRecord:
    """Convert R's four matrices to a record."""
    trees, order = read_matrix(matrix, "VineCopula")
    size = len(order)
    given = {"family": family, "par": par, "par2": np.zeros((size, size)) if par2 is None else par2}
    stacked = np.stack([square(value, name, size) for name, value in given.items()], axis=-1)
    entries = from_r_layout(stacked, square(matrix, "structure"))
    pairs = {}
    for t, tree in enumerate(trees):
        for column, pairing in enumerate(tree):
            with located(f"In tree {t + 1}, edge {pairing.label(labels_from_one(size))}:"):
                pairs[pairing] = _decode(_Coded(*entries[t, column]))
    return VineRecord.named(pairs, order, names)


def _completed(record: VineRecord) -> VineRecord:
    """Complete a truncated vine with independence copulas, since R's matrices hold every tree."""
    require_edges(len(record.names), len(record.names) - 1, "R's matrices hold every tree.")
    trees = graph.completed(len(record.names), graph.by_tree(record.pairs))
    pairs = {edge: record.pairs.get(edge, Independence()) for tree in trees for edge in tree}
    return VineRecord(record.names, pairs, graph.sampling_order(record.order, trees))


def write(record: VineRecord) -> RMatrices:
    """Convert a record to R's four matrices."""
    matrix, coded = _completed(record).as_matrix(_encode, diagonal_first=False)
    entries = np.zeros((*matrix.shape, len(_Coded._fields)))
    for place, numbers in coded.items():
        entries[place] = numbers
    family, par, par2 = np.moveaxis(entries[::-1], -1, 0)
    return RMatrices(matrix[::-1].copy(), family.astype(int), par.copy(), par2.copy())
