"""Take apart a distribution whose parameters run along a last axis."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.custom import CustomSymbolicDistRV
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.utils import MissingInputError

from pccmodels._pymc import compat, internals
from pccmodels._pymc.graphs import zeros
from pccmodels._pymc.margins.reading import parameters_of, title_of, untruncated
from pccmodels._tables.types import Label
from pccmodels._tensors import TensorVariable


class LastAxis:
    """The last axis of a distribution, which is to have this `length` if that is not None."""

    def __init__(self, length: int | None = None) -> None:
        self._length = length
        self._checked: dict[tuple[TensorVariable, int], TensorVariable] = {}

    def _of_parameter(self, value: TensorVariable, position: int, core: int) -> TensorVariable:
        axis = value.ndim - 1 - core
        if axis < 0:
            return value
        if value.broadcastable[axis]:
            own = value.squeeze(axis)
        else:
            # One check for all positions, so that their graphs can be stacked again.
            shape = [self._length if k == axis else None for k in range(value.ndim)]
            checked = self._checked.setdefault((value, axis), pt.specify_shape(value, shape))
            own = checked[*[slice(None)] * axis, position]
        # A mixture does not broadcast leading axes of length 1 against its weights.
        padding = tuple(takewhile(lambda k: own.broadcastable[k], range(axis)))
        return own.squeeze(padding) if padding else own

    @property
    def has_varied(self) -> bool:
        """Whether any parameter so far has run along the axis."""
        return bool(self._checked)

    def at(self, rv: TensorVariable, position: int, stacked: int = 0) -> TensorVariable:
        """Return the distribution at one position. Its last `stacked` axes are a mixture's."""
        op = rv.owner.op

        def own(value: TensorVariable, core: int = 0) -> TensorVariable:
            return self._of_parameter(value, position, stacked + core)

        if rv.ndim <= stacked:
            return rv
        if internals.is_mixture(op):
            _rng, weights, *parts = rv.owner.inputs
            inner = [self.at(part, position, stacked + (len(parts) == 1)) for part in parts]
            return op.rv_op(own(weights, core=1), *inner)
        if isinstance(op, pm.Censored):
            rest, lower, upper = rv.owner.inputs
            return op.rv_op(self.at(rest, position, stacked), own(lower), own(upper))
        if isinstance(op, TruncatedRV):
            *_, lower, upper = rv.owner.inputs
            rest = self.at(untruncated(rv), position, stacked)
            return op.rv_op(rest, own(lower), own(upper), op.max_n_steps)
        if isinstance(op, CustomSymbolicDistRV) or op.ndims_params is None:
            raise NotImplementedError
        parameters = list(map(own, parameters_of(rv), op.ndims_params))
        if isinstance(op, SymbolicRandomVariable):
            return op.rebuild_rv(*parameters)
        return compat.unnamed_variable(op, parameters)


def _last_length(rv: TensorVariable) -> int | None:
    """Return the current length of a distribution's last axis, if that can be told."""
    with suppress(MissingInputError):
        return rv.type.shape[-1] or int(rv.shape[-1].eval(mode="FAST_COMPILE"))
    return None


def for_each_variable(rv: TensorVariable, names: Sequence[Label]) -> list[TensorVariable]:
    """Split one margin for all the variables into a list."""
    if not rv.ndim:
        return [rv] * len(names)
    length = _last_length(rv)
    wrong_length = ValueError(
        f"One margin for all {len(names)} variables has them along its last axis, but that of "
        f"{title_of(rv)} has length {length}. Write a vector with a value for each row as "
        "`mu[:, None]`."
    )
    if length not in (None, 1, len(names)):
        raise wrong_length
    axis = LastAxis(len(names))
    try:
        columns = [axis.at(rv, k) for k in range(len(names))]
    except NotImplementedError:
        raise ValueError(
            f"{title_of(rv)} cannot be taken apart by variable. Pass a list with a margin for each."
        ) from None
    if length == 1 < len(names) and axis.has_varied:  # Only a static length of 1 broadcasts.
        raise wrong_length
    if rv.ndim <= 2 and columns[0].ndim == rv.ndim - 1:
        return columns
    rows = zeros(tuple(rv.shape)[:-1]).shape  # They may come from `shape`, and from no parameter.
    return [change_dist_size(column, rows) for column in columns]
