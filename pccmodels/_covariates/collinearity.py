"""Check that a design matrix determines its coefficients."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_COLLINEAR = 1e-6  # The share of a column's length that must lie outside the earlier columns' span.
_INVOLVED = 1e-3


def checked_root(matrix: np.ndarray, names: Sequence[str], *, beside_constant: bool) -> np.ndarray:
    """Return R with R' R the columns' mean cross-products; raise `ValueError` if it is singular.

    With `beside_constant`, the model has a constant of its own, about which they are centred.
    """
    if beside_constant:
        with_constant = np.column_stack([np.ones(len(matrix)), matrix])
        return checked_root(with_constant, ["a constant", *names], beside_constant=False)[1:, 1:]
    if len(matrix) <= len(names):
        raise ValueError(
            f"A formula has {len(names)} coefficients, from {names[0]!r} to {names[-1]!r}, but "
            f"only {len(matrix)} rows to estimate them. Drop terms, or merge categories."
        )
    root = np.linalg.qr(matrix, mode="r") / np.sqrt(len(matrix))
    lengths = np.linalg.norm(root, axis=0)
    is_collinear = np.abs(np.diagonal(root)) <= _COLLINEAR * lengths
    if not is_collinear.any():
        return root
    k = int(is_collinear.argmax())
    parts = np.abs(np.linalg.solve(root[:k, :k], root[:k, k])) * lengths[:k]
    others = [
        name for name, part in zip(names, parts, strict=False) if part > _INVOLVED * lengths[k]
    ]
    cause = f"is collinear with {', '.join(map(repr, others))}" if others else "is 0 in every row"
    raise ValueError(
        f"The term {names[k]!r} {cause}, so its coefficient cannot be estimated. Drop it; or if it "
        "only varies little beside its size, use center(...) or poly(...). The splines cr and cc "
        "need constraints='center' beside an intercept."
    )
