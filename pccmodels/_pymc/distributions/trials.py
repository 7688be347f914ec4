"""Try a margin on its column, where we know its support and its formulas only through PyMC."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pymc.distributions.distribution import support_point
from pymc.distributions.mixture import _BaseMixtureRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.gradient import NullTypeGradError
from pytensor.graph.traversal import ancestors, toposort
from scipy import special

from pccmodels._data.tables import Label
from pccmodels._margins import MarginCore, ParametricMargin
from pccmodels._margins.base import refuse_outside
from pccmodels._margins.known import KnownMargin
from pccmodels._margins.spiked import SpikedMargin
from pccmodels._pymc.distributions.graphs import detach, is_distribution, substitute
from pccmodels._pymc.distributions.margins import leaves_of, symbolic_margin
from pccmodels._pymc.distributions.reading import title_of
from pccmodels._pymc.distributions.without_kernels import LogCdfCounts, LogCdfMargin
from pccmodels._tensors import Tensor, TensorVariable, any_symbolic
from pccmodels._warnings import warn

_CENTRAL_LOGIT = 10  # Further out, a formula may fail only because the parameters start badly.
_UNTESTED = (CustomDistRV, CustomSymbolicDistRV, TruncatedRV, _BaseMixtureRV)


def _has_fixed_support(margin: MarginCore) -> bool:
    """Tell whether the margin's own `check` knows all of its support."""
    if isinstance(margin, SpikedMargin):
        return all(map(_has_fixed_support, leaves_of(margin)))
    if isinstance(margin, ParametricMargin):
        return not any_symbolic(margin.support)
    return isinstance(margin, KnownMargin)


def _has_untested_formulas(margin: MarginCore) -> bool:
    """Tell whether a CDF is a user's, or one that PyMC puts together; our tests cover the rest."""
    leaves = leaves_of(margin)
    ops = [leaf.rv.owner.op for leaf in leaves if isinstance(leaf, LogCdfMargin | LogCdfCounts)]
    is_foreign = [not op.__module__.startswith(("pymc.", "pytensor.")) for op in ops]
    return any(is_foreign) or any(isinstance(op, _UNTESTED) for op in ops)


def _interpreted(
    inputs: Sequence[TensorVariable], outputs: Sequence[Tensor]
) -> Callable[..., list[np.ndarray]]:
    function = pm.compile(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")

    def quietly(*values: np.ndarray) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            return function(*values)

    return quietly


def _at_the_start(values: Sequence[TensorVariable]) -> list[np.ndarray]:
    """Evaluate graphs with each random variable at its support point."""
    points: dict[TensorVariable, TensorVariable] = {}
    for node in toposort(values):
        for rv in node.outputs:
            if isinstance(rv, pt.TensorVariable) and is_distribution(rv):
                [point] = substitute([support_point(rv)], points)
                points[rv] = pt.specify_shape(point.astype(rv.dtype), rv.type.shape)
    return _interpreted([], substitute(values, points))()


class _Trial:
    """A distribution on placeholders, their starting values, and which of them are free."""

    def __init__(self, rv: TensorVariable) -> None:
        cuts: dict[TensorVariable, TensorVariable] = {}
        self.rv = detach(rv, lambda value: cuts.setdefault(value, value.type()))
        self.margin = symbolic_margin(self.rv)
        self.inputs = list(cuts.values())
        self.start = _at_the_start(list(cuts))
        is_random = [any(map(is_distribution, ancestors([value]))) for value in cuts]
        self.free = np.flatnonzero(is_random).tolist()

    def _elsewhere(self, far: float) -> Iterator[list[np.ndarray]]:
        """Send each free parameter in turn far off, which takes a moving end past the data."""
        for k in self.free:
            value = self.start[k]
            for moved in (value * 1e-9, value * far, value - far, value + far):
                yield [*self.start[:k], np.asarray(moved, value.dtype), *self.start[k + 1 :]]

    def _log_densities_around(self, column: np.ndarray) -> Callable[..., list[np.ndarray]]:
        """Make the log density on both sides of each value, or at the value if it is an atom."""
        step = np.maximum(4 * np.spacing(abs(column)), 1e-100)
        if isinstance(self.margin, SpikedMargin):
            step = np.where(column == self.margin.place, 0, step)
        sides = [column - step, column + step]
        points = (
            [np.nan_to_num(column).astype(self.rv.dtype)] if self.margin.is_of_counts else sides
        )
        return _interpreted(self.inputs, [pm.logp(self.rv, x, warn_rvs=False) for x in points])

    def refuse_impossible(self, column: np.ndarray, title: Label) -> None:
        """Refuse the values that no parameters would put strictly inside the support."""
        log_densities = self._log_densities_around(column)
        is_wrong = ~np.isfinite(log_densities(*self.start)).all(axis=0) & ~np.isnan(column)
        if self.free and (is_wrong | np.isnan(column)).all():
            return  # The starting values themselves may be out of range.
        for values in self._elsewhere(far=1e3 * (1 + np.nanmax(abs(column)))):
            if not is_wrong.any():
                return
            found = np.array(log_densities(*values))
            # For a parameter out of range, pm.Truncated can cancel two infinities and give 0.
            is_wrong &= (~np.isfinite(found) | (found == 0)).any(axis=0)
        where = "the support" if self.margin.is_of_counts else "the inside of the support"
        wrong = np.broadcast_to(column, is_wrong.shape)[is_wrong]
        refuse_outside(wrong, title, where, title_of(self.rv))

    def check_formulas(self, column: np.ndarray, title: Label) -> None:
        """Refuse a CDF that jumps at a tied value, or whose gradient is NaN amid the data."""
        who = f"The margin of {title!r}, {title_of(self.rv)},"
        x = pt.tensor(dtype="float64", shape=(None,) * column.ndim)
        log_density, *ends = self.margin.forward(x)
        forward = _interpreted([x, *self.inputs], [log_density, ends[-1]])
        if self.margin.kind == "continuous":
            _refuse_jumps(lambda at: forward(at, *self.start), column, who)

        moving = [self.inputs[k] for k in self.free if self.inputs[k].dtype.startswith("float")]
        log_densities, logits = forward(np.nan_to_num(column), *self.start)
        is_usable = np.isfinite(column + log_densities + logits)
        nearest = np.argmin(np.where(is_usable, abs(logits), np.inf))
        central = np.full_like(column, column.flat[nearest % column.size])
        if not moving or not (abs(forward(central, *self.start)[1]) < _CENTRAL_LOGIT).all():
            return
        try:
            total = (log_density + ends[-1]).sum()
            slopes = pt.grad(total, moving, disconnected_inputs="ignore")
        except (NullTypeGradError, NotImplementedError):
            warn(f"{who} has no gradient, which NUTS and find_mle need. Write it with pm.math.")
            return
        found = _interpreted([x, *self.inputs], slopes)(central, *self.start)
        if not all(np.isfinite(slope).all() for slope in found):
            raise ValueError(
                f"{who} has a density or a CDF whose gradient is not finite at "
                f"{central.flat[0]:.6g}. Choose another margin, or write its formulas so that "
                "no branch of a switch is infinite or NaN."
            )


def _refuse_jumps(
    forward: Callable[[np.ndarray], list[np.ndarray]], column: np.ndarray, who: str
) -> None:
    step = 1e-9 * np.maximum(abs(column), 1e-9)
    log_density, _ = forward(column)
    before, after = (special.expit(forward(column + side * step)[1]) for side in (-1, 1))
    with np.errstate(all="ignore"):
        jumps = after - before > 1e-6 + 1e3 * step * np.exp(log_density)
    if jumps.any():
        raise ValueError(
            f"{who} has a CDF that jumps at {np.broadcast_to(column, jumps.shape)[jumps][0]:.6g}. "
            "For a value with a mass of its own, use pm.Censored, a hurdle distribution, or a "
            "pm.Mixture of one pm.DiracDelta and one other distribution."
        )


def try_on(rv: TensorVariable, column: np.ndarray, title: Label) -> None:
    """Refuse a column, in which hidden cells are NaN, or a margin that fails on it."""
    margin = symbolic_margin(detach(rv))
    is_known = _has_fixed_support(margin) or isinstance(rv.owner.op, pm.Categorical)
    if is_known or np.isnan(column).all():
        return
    try:
        trial = _Trial(rv)
    except NotImplementedError:  # A parameter has no support point, as in a minibatch.
        return
    trial.refuse_impossible(column, title)
    if _has_untested_formulas(margin):
        trial.check_formulas(column, title)
