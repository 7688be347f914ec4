"""Quantiles as a graph, for a margin that has only a CDF."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pytensor
import pytensor.tensor as pt

from pccmodels._pymc.graphs import substitute
from pccmodels._tensors import Tensor, TensorVariable

_STEPS = 250 * 0.5 ** np.arange(64)
_NEAR_THE_ROOT = 1e-6


def _point(t: TensorVariable) -> TensorVariable:
    """Map a bounded interval onto numbers of every magnitude, so that no scale need be guessed."""
    return pt.sign(t) * pt.exp(abs(t) - 300)


def bisect(
    increasing: Callable[[TensorVariable], Tensor], target: Tensor, centre: Tensor
) -> tuple[TensorVariable, TensorVariable]:
    """Solve `increasing(x) = target`. Return x, and whether the function is NaN close to it.

    A formula gives NaN outside its support or too far in a tail. That says nothing of the
    direction, so the search then turns back towards `centre`, a point inside the support.
    """
    goal = pt.as_tensor_variable(target)
    x = goal.type()
    reached = pt.as_tensor_variable(increasing(x))

    def halve(step: TensorVariable, t: TensorVariable, last_nan: TensorVariable) -> list[Tensor]:
        [here] = substitute([reached], {x: _point(t)})
        is_past = pt.switch(pt.isnan(here), _point(t) > centre, here > goal)
        return [t + pt.switch(is_past, -step, step), pt.switch(pt.isnan(here), step, last_nan)]

    start = [pt.zeros_like(goal), pt.ones_like(goal)]
    path, nans = pytensor.scan(halve, sequences=[_STEPS], outputs_info=start, return_updates=False)
    return _point(path[-1]), nans[-1] < _NEAR_THE_ROOT
