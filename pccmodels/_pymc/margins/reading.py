"""What can be read from a PyMC distribution: its parts, its atoms and its support."""

from __future__ import annotations

import math

import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.distributions.custom import CustomSymbolicDistRV
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pytensor.graph.traversal import ancestors

from pccmodels._pymc import internals
from pccmodels._pymc.graphs import components, is_distribution
from pccmodels._tensors import TensorLike, TensorVariable

# Each of these can map an interval to a single value, and so create an atom.
_FLATTENING = (
    ps.Clip,
    ps.Ceil,
    ps.Floor,
    ps.IntDiv,
    ps.RoundHalfAwayFromZero,
    ps.RoundHalfToEven,
    ps.Sign,
    ps.Switch,
    ps.Trunc,
    type(pt.maximum.scalar_op),
    type(pt.minimum.scalar_op),
)


def title_of(rv: TensorVariable) -> str:
    """Return a distribution's name, for a message."""
    op = rv.owner.op
    return getattr(op, "_print_name", (type(op).__name__,))[0]


def parameters_of(rv: TensorVariable) -> list[TensorVariable]:
    """Return a distribution's inputs, without its size and its generator."""
    return list(rv.owner.op.dist_params(rv.owner))


def untruncated(rv: TensorVariable) -> TensorVariable:
    """Return the distribution inside a `pm.Truncated`."""
    *inputs, _lower, _upper = rv.owner.inputs
    return rv.owner.op.base_rv_op.make_node(*inputs).default_output()


def is_of_counts(rv: TensorVariable) -> bool:
    """Return whether a distribution is on the integers. A truncation may store them as floats."""
    if isinstance(rv.owner.op, TruncatedRV):
        return is_of_counts(untruncated(rv))
    if internals.is_mixture(rv.owner.op):
        return all(map(is_of_counts, components(rv)))
    return not rv.dtype.startswith("float")


def _expression_has_atoms(op: CustomSymbolicDistRV) -> bool:
    """Return whether the graph from a `CustomDist`'s draws to its result can create an atom."""
    stack = [op.inner_outputs[0]]
    while stack:
        value = stack.pop()
        if is_distribution(value):
            if has_atoms(value):
                return True
        elif any(map(is_distribution, ancestors([value]))):
            if isinstance(getattr(value.owner.op, "scalar_op", None), _FLATTENING):
                return True
            stack += value.owner.inputs
    return False


def has_atoms(rv: TensorVariable) -> bool:
    """Return whether some single value may have a positive probability."""
    op = rv.owner.op
    if is_of_counts(rv) or isinstance(op, pm.Censored | pm.DiracDelta):
        return True
    if isinstance(op, TruncatedRV):
        return has_atoms(untruncated(rv))
    if isinstance(op, CustomSymbolicDistRV) and op.inline_logprob:  # PyMC derives its density.
        return _expression_has_atoms(op)
    return any(map(has_atoms, components(rv)))


def support_of(rv: TensorVariable) -> tuple[TensorLike, TensorLike]:
    """Return the ends of a continuous support, as far as PyMC's transform shows them."""
    if isinstance(rv.owner.op, pm.Wald):
        *_, shift = parameters_of(rv)
        return shift, math.inf
    transform = internals.default_transform(rv.owner.op, rv)
    if isinstance(transform, IntervalTransform):
        low, high = transform.args_fn(*rv.owner.inputs)
        return -math.inf if low is None else low, math.inf if high is None else high
    if isinstance(transform, LogOddsTransform):
        return 0.0, 1.0
    return 0.0 if isinstance(transform, LogTransform) else -math.inf, math.inf
