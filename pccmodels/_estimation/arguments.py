"""Read the arguments by which a user chooses an estimator."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from pccmodels._data.tables import ByLabel, Label
from pccmodels._estimation.estimator import Estimator
from pccmodels._estimation.methods import METHODS
from pccmodels._margins import EmpiricalMargin, Margin, UniformMargin, blank_margin
from pccmodels._model import Model
from pccmodels._structure.names import by_variable
from pccmodels._vine import VineCore
from pccmodels._warnings import warn

MarginClasses: TypeAlias = type | Sequence[type] | ByLabel[type]
"""A distribution's class for every variable, or one for each as a list or a dict by name."""


def check_method(method: str, *, has_margins: bool) -> None:
    """Refuse an unknown method, and one that does not go with margins, or without them."""
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}.")
    if METHODS[method].ranks and has_margins:
        raise ValueError(
            f"method={method!r} works on ranks and would ignore `margins`. Leave them out, or "
            "use 'ml', 'ifm' or 'stepwise'."
        )
    if method == "ifm" and not has_margins:
        raise ValueError(
            "method='ifm' estimates the margins first, so it needs `margins`. Without them use "
            "'sp' for ranks, or 'ml' for data known to be uniform."
        )


def _blank_copula(copula: VineCore, fixed: Iterable[str]) -> VineCore:
    """Leave out every value but those that are `fixed`."""
    marks = copula.mark_fixed(fixed)
    for label, value, marked in zip(copula.labels, copula.values, marks, strict=True):
        if marked and not isinstance(value, float):
            raise ValueError(f"{label} is fixed, so it must be one number. Else use find_mle.")
    return copula.with_values(
        value if marked else None for value, marked in zip(copula.values, marks, strict=True)
    )


def _blank_margins(
    names: Sequence[Label], method: str, classes: MarginClasses | None
) -> tuple[Margin, ...]:
    if classes is None:
        return (EmpiricalMargin() if METHODS[method].ranks else UniformMargin(),) * len(names)
    listed = [classes] * len(names) if isinstance(classes, type) else by_variable(classes, names)
    return tuple(map(blank_margin, listed, names))


def read_estimator(
    copula: VineCore, method: str, margins: MarginClasses | None = None, fixed: Iterable[str] = ()
) -> Estimator:
    """Check the arguments of `fit`."""
    check_method(method, has_margins=margins is not None)
    template = Model(_blank_copula(copula, fixed), _blank_margins(copula.names, method, margins))
    return Estimator(method, template)


def check_rows(rows: int, estimator: Estimator) -> None:
    """Warn if there are fewer rows than parameters; a joint fit is then refused."""
    if rows >= len(estimator.index):
        return
    shortage = f"There are only {rows} rows for {len(estimator.index)} parameters"
    if estimator.method.joint:
        raise ValueError(
            f"{shortage}, too few for a joint fit. Truncate the vine, or fit tree by tree "
            "with 'ssp'."
        )
    warn(
        f"{shortage}, so the higher trees and the standard errors are unreliable. "
        "Truncate the vine."
    )
