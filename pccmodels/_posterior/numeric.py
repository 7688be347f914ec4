"""A numeric vine from a posterior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from pccmodels._distributions.margins import is_distribution
from pccmodels._families import PairCopula
from pccmodels._posterior.compare import by_label, posterior_of
from pccmodels._tensors import Tensor, any_symbolic, is_symbolic
from pccmodels._vine import Vine, as_vine


def _compiled(
    inputs: list[Tensor], outputs: list[Tensor], point: Any
) -> Callable[..., list[np.ndarray]]:
    """Compile graphs with the model's variables replaced by their values at a point."""
    known = {}
    # What lies behind a recorded deterministic is not needed.
    recorded = [variable for variable in ancestors(outputs) if variable.name in point.data_vars]
    for variable in set(recorded).intersection(ancestors(outputs, blockers=recorded)):
        value = point[variable.name].to_numpy()
        if not variable.dtype.startswith("float") and (value % 1).any():
            raise ValueError(
                f"The vine depends on {variable.name!r}, which is discrete and so cannot take its "
                "posterior mean. Pass a `draw`."
            )
        known[variable] = variable.type.filter_variable(pt.constant(value.astype(variable.dtype)))
    numeric = clone_replace(outputs, known)
    if absent := [variable.name for variable in ancestors(numeric) if is_distribution(variable)]:
        raise ValueError(
            f"The vine depends on {absent[0]!r}, which the posterior lacks. Pass the sample of "
            "its own model."
        )
    return pytensor.function(inputs, numeric, mode="FAST_COMPILE", on_unused_input="ignore")


@dataclass(frozen=True)
class _Numeric:
    """A function-valued parameter whose PyMC variables have been given values."""

    function: Callable[..., list[np.ndarray]]

    def __call__(self, *given: np.ndarray) -> np.ndarray:
        if any_symbolic(given):
            raise TypeError("a function from `from_posterior` takes numbers only")
        return self.function(*map(np.ravel, given))[0].reshape(np.shape(given[0]))


def from_posterior(
    vine: Vine | PairCopula, idata: Any, draw: int | None = None, chain: int = 0, *, name: str = ""
) -> Vine:
    """Make a numeric vine from the posterior mean, or from one draw.

    Parameters
    ----------
    vine
        The symbolic vine of the model; or the vine that was given to `priors`, whose parameters
        are then found by label. If it has symbolic parameters, its numbers stay as they are.
    idata
        The result of `pm.sample`.
    draw, chain
        The position of a draw. By default each of the model's variables is at its mean.
    name
        The `name` given to `priors`, when parameters are found by label.
    """
    vine, posterior = as_vine(vine), posterior_of(idata)
    point = (
        posterior.mean(("chain", "draw"))
        if draw is None
        else posterior.isel(chain=chain, draw=draw)
    )
    items, changed = list(vine._items), False
    givens = [edge.given for edge in vine.edges for _ in edge.copula._values]
    if symbolic := [k for k, item in enumerate(items) if is_symbolic(item)]:
        for k, value in zip(
            symbolic, _compiled([], [items[k] for k in symbolic], point)(), strict=True
        ):
            items[k], changed = value, True
    for k, item in enumerate(items):
        if callable(item) and is_symbolic(item(*[np.full(1, 0.5)] * len(givens[k]))):
            columns = [pt.dvector() for _ in givens[k]]
            output = pt.broadcast_to(item(*columns), columns[0].shape)
            items[k], changed = _Numeric(_compiled(columns, [output], point)), True
    # A symbolic vine's numbers are fixed, whereas those of a vine given to `priors` are ignored.
    labels = vine._labels
    if wanted := [k for k, item in enumerate(items) if item is None or not changed]:
        values = by_label(point, name)
        absent = [k for k in wanted if labels[k] not in values]
        empty = [k for k in absent if items[k] is None]
        if empty or absent == wanted:
            raise ValueError(
                f"The posterior has no {labels[(empty or absent)[0]]}. Pass the symbolic vine of "
                "the model, or the `name` that `priors` was given."
            )
        for k in wanted:
            items[k] = values.get(labels[k], items[k])
    return vine._with_items(items)
