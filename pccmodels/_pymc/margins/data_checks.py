"""Numerical checks of a margin on its data, where only PyMC knows its support and formulas."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pymc.distributions.distribution import support_point
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import ancestors, toposort
from pytensor.graph.utils import MissingInputError
from scipy import special

from pccmodels._margins.base import refuse_outside
from pccmodels._pymc.graphs import (
    Compiled,
    compile_quietly,
    detach,
    is_distribution,
    substitute,
)
from pccmodels._pymc.margins import pymc_formulas
from pccmodels._pymc.margins.columns import LastAxis
from pccmodels._pymc.margins.reading import title_of
from pccmodels._pymc.margins.symbolic import declared_margin
from pccmodels._tables.intervals import Observations
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, TensorVariable
from pccmodels._warnings import warn

_Values = Sequence[np.ndarray]
_CENTRAL_LOGIT = 10  # Further out, a formula may fail only because the parameters start badly.


def _is_custom(rv: TensorVariable) -> bool:
    """Return whether a user wrote a distribution's formulas. Our tests cover PyMC's own."""
    op = rv.owner.op
    is_pymcs = op.__module__.startswith(("pymc.", "pytensor."))
    return isinstance(op, CustomDistRV | CustomSymbolicDistRV) or not is_pymcs


def _interpreted(inputs: Sequence[TensorVariable], outputs: Sequence[Tensor]) -> Compiled:
    return compile_quietly(inputs, outputs, mode="FAST_COMPILE")


def at_initial_point(values: Sequence[TensorVariable]) -> list[np.ndarray]:
    """Evaluate graphs with each random variable at its `initval`, or else its support point."""
    initvals = pm.modelcontext(None).rvs_to_initial_values
    points: dict[TensorVariable, TensorVariable] = {}
    for node in toposort(values):
        for rv in node.outputs:
            if isinstance(rv, pt.TensorVariable) and is_distribution(rv):
                [point] = substitute([support_point(rv)], points)
                if not isinstance(initvals.get(rv), str | None):
                    point = pt.zeros_like(point) + initvals[rv]
                points[rv] = pt.specify_shape(point.astype(rv.dtype), rv.type.shape)
    return _interpreted([], substitute(values, points))()


class _Formulas:
    """A detached distribution's functions of a value and of its `inputs`, built on first use."""

    def __init__(self, rv: TensorVariable, inputs: Sequence[TensorVariable], axes: int) -> None:
        self._rv = rv
        self._arguments = [pt.tensor(dtype="float64", shape=(None,) * axes), *inputs]
        log_density, *ends = declared_margin(rv).margin.forward(self._arguments[0])
        self._results = list(map(pt.as_tensor_variable, (log_density, ends[-1])))
        self._gradients: dict[tuple[int, ...], Compiled] = {}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Formulas):
            return NotImplemented
        ours, theirs = self._arguments, other._arguments
        have_same_types = [x.type for x in ours] == [x.type for x in theirs]
        return have_same_types and equal_computations(self._results, other._results, ours, theirs)

    @cached_property
    def forward(self) -> Compiled:
        """The log density and the CDF's logit."""
        return _interpreted(self._arguments, self._results)

    @cached_property
    def log_mass(self) -> Compiled:
        """PyMC's own log probability of a count."""
        log_mass = pymc_formulas.logp(self._rv, self._arguments[0].astype(self._rv.dtype))
        return _interpreted(self._arguments, [log_mass])

    def gradient(self, moving: tuple[int, ...]) -> Compiled:
        """Return the gradient, in the inputs at some positions, of the sum of `forward`."""
        if moving not in self._gradients:
            variables = [self._arguments[1 + k] for k in moving]
            total = pt.add(*self._results).sum()
            derivatives = pt.grad(total, variables, disconnected_inputs="ignore")
            self._gradients[moving] = _interpreted(self._arguments, derivatives)
        return self._gradients[moving]


class _MarginCheck:
    """Checks of a distribution on its column, at and around its parameters' initial values.

    It takes its formulas from those `known`, if it can, and else adds its own to them.
    """

    def __init__(
        self, rv: TensorVariable, column: Observations, title: Label, known: list[_Formulas]
    ) -> None:
        cuts: dict[TensorVariable, TensorVariable] = {}
        self.rv = detach(rv, lambda value: cuts.setdefault(value, value.type()))
        declared = declared_margin(self.rv)
        self.margin = declared.margin
        self.atom = declared.atom
        self.is_custom = any(map(_is_custom, declared.pymc_cdfs))
        self.start = at_initial_point(list(cuts))
        is_random = [any(map(is_distribution, ancestors([value]))) for value in cuts]
        self.free = np.flatnonzero(is_random).tolist()
        self.column = column
        self.title = title
        formulas = _Formulas(self.rv, list(cuts.values()), column.values.ndim)
        self.formulas = next((other for other in known if other == formulas), formulas)
        if self.formulas is formulas:
            known.append(formulas)

    def _is_outside(self, parameters: _Values) -> np.ndarray:
        """Return a mask of the cells that are not strictly inside the support."""
        x = np.nan_to_num(self.column.values)
        is_observed = ~np.isnan(self.column.values)
        if self.margin.is_of_counts:
            [log_mass] = self.formulas.log_mass(x, *parameters)
            # For a parameter out of range, pm.Truncated can cancel two infinities and give 0.
            is_void = (log_mass == 0).all() and np.ptp(x[is_observed]) > 0
            return is_observed & (is_void | ~np.isfinite(log_mass))
        step = np.where(x == 0, 1e-100, 4 * np.spacing(abs(x)))
        if self.atom is not None:
            step = np.where(x == self.atom, 0, step)
        around = [self.formulas.forward(x + side * step, *parameters)[0] for side in (-1, 1)]
        is_outside = is_observed & ~np.isfinite(around).all(axis=0)
        for bound, end in zip(
            np.moveaxis(self.column.bounds, -1, 0), (np.inf, -np.inf), strict=True
        ):
            if np.isfinite(bound).any():
                _, logit = self.formulas.forward(np.where(np.isinf(bound), 0, bound), *parameters)
                is_outside |= ~is_observed & np.isfinite(bound) & (logit == end)
        return is_outside

    def _moved(self, moves: Callable[[np.ndarray], Iterable[np.ndarray]]) -> Iterator[_Values]:
        """Yield the initial values with each free parameter changed in turn."""
        for k in self.free:
            for moved in moves(self.start[k]):
                yield [
                    *self.start[:k],
                    np.asarray(moved, self.start[k].dtype),
                    *self.start[k + 1 :],
                ]

    def _support_may_move(self, at_start: np.ndarray, spread: float) -> bool:
        """Return whether a custom support may depend on parameters, and so cannot be checked."""
        nearby = self._moved(lambda v: (v * 0.7, v * 1.4, v - spread / 4, v + spread / 4))
        masks = [self._is_outside(parameters) for parameters in nearby]
        has_changed = any((found != at_start).any() and not found.all() for found in masks)
        are_all_outside = bool(at_start[~np.isnan(self.column.values)].all())
        return has_changed or (bool(self.free) and are_all_outside)

    def refuse_impossible(self) -> None:
        """Raise `ValueError` for cells outside the open support at all parameter values."""
        is_wrong = self._is_outside(self.start)
        lower, upper = np.moveaxis(self.column.bounds, -1, 0)
        bound = np.where(np.isfinite(lower), lower, upper)
        shown = np.where(np.isnan(self.column.values), bound, self.column.values)
        known = shown[np.isfinite(shown)]
        if not is_wrong.any() or (
            self.is_custom and self._support_may_move(is_wrong, np.ptp(known))
        ):
            return
        # Each end of one of PyMC's supports is a single parameter, which can go past the data.
        far = 2 * (1 + abs(known).max())
        for parameters in self._moved(
            lambda v: (v * 1e-9, v * 1e3 * far, v * 0 - far, v * 0 + far)
        ):
            is_wrong = is_wrong & self._is_outside(parameters)
        wrong = np.broadcast_to(shown, is_wrong.shape)[is_wrong]
        where = "the support" if self.margin.is_of_counts else "the open range"
        refuse_outside(wrong, self.title, where, title_of(self.rv))

    @property
    def _where(self) -> str:
        return f"The margin of {self.title!r}, {title_of(self.rv)},"

    def refuse_jumps(self) -> None:
        """Raise `ValueError` if the CDF rises at a data value by more than the density allows."""
        x = self.column.values
        step = 1e-9 * np.maximum(abs(x), 1e-9)
        log_density, _ = self.formulas.forward(x, *self.start)
        before, after = (self.formulas.forward(x + side * step, *self.start)[1] for side in (-1, 1))
        with np.errstate(all="ignore"):
            allowed = 1e-6 + 1e3 * step * np.exp(log_density)
        jumps = np.isfinite(log_density) & (special.expit(after) - special.expit(before) > allowed)
        if jumps.any():
            place = np.broadcast_to(x, jumps.shape)[jumps][0]
            raise ValueError(
                f"{self._where} has a CDF that jumps at {place:g}. For a value with a mass of its "
                "own, use pm.Censored, a hurdle distribution, or a pm.Mixture of one pm.DiracDelta "
                "and one other distribution."
            )

    def _central(self, parameters: _Values) -> np.ndarray | None:
        """Return a column of the value nearest the median, or None if it is in a row's tail."""
        x = self.column.values
        log_densities, logits = self.formulas.forward(np.nan_to_num(x), *parameters)
        nearest = np.argmin(np.where(np.isfinite(x + log_densities + logits), abs(logits), np.inf))
        central = np.full(x.shape if self.rv.ndim else (1,) * x.ndim, x.flat[nearest % x.size])
        log_densities, logits = self.formulas.forward(central, *parameters)
        return (
            central if (np.isfinite(log_densities) & (abs(logits) < _CENTRAL_LOGIT)).all() else None
        )

    def check_gradient(self) -> None:
        """Raise `ValueError` if the gradient is NaN at and near the start; warn if absent."""
        moving = tuple(k for k in self.free if self.start[k].dtype.kind == "f")
        if not moving:
            return
        try:
            gradient = self.formulas.gradient(moving)
        except (NullTypeGradError, NotImplementedError):
            warn(
                "no-gradient",
                f"{self._where} has no gradient, which NUTS and find_mle need. Use pm.math in it.",
                concerns=[self.title],
            )
            return
        beside = [
            np.asarray(1.01 * value + 0.01, value.dtype) if k in moving else value
            for k, value in enumerate(self.start)
        ]
        for parameters in (self.start, beside):
            x = self._central(parameters)
            if x is None or all(
                np.isfinite(derivative).all() for derivative in gradient(x, *parameters)
            ):
                return
        raise ValueError(
            f"{self._where} has a density or a CDF whose gradient is not finite. Choose another "
            "margin, or write its formulas so that no branch of a switch is infinite or NaN."
        )


def _in_one_row(rv: TensorVariable, column: Observations) -> tuple[TensorVariable, Observations]:
    """Return the first row's margin, as an interpreted gradient takes milliseconds in each row."""
    first = rv
    try:
        for _ in range(rv.ndim):
            first = LastAxis().at(first, 0)
    except NotImplementedError:
        return rv, column
    return first, Observations(column.values.ravel(), column.bounds.reshape(-1, 2))


def _check(rv: TensorVariable, column: Observations, title: Label, known: list[_Formulas]) -> None:
    try:
        check = _MarginCheck(rv, column, title, known)
    except (NotImplementedError, MissingInputError):  # A parameter has no value to start from.
        return
    check.refuse_impossible()
    if check.is_custom:
        if not check.margin.is_discrete:
            check.refuse_jumps()
        _MarginCheck(*_in_one_row(rv, column), title, known).check_gradient()


def check_on_data(
    margins: Sequence[TensorVariable], columns: Sequence[Observations], titles: Sequence[Label]
) -> None:
    """Raise `ValueError` if a column is outside its margin's support, or the formulas fail."""
    known: list[_Formulas] = []
    for rv, column, title in zip(margins, columns, titles, strict=False):
        if not (declared_margin(detach(rv)).checks_its_support or np.isnan(column.values).all()):
            _check(rv, column, title, known)
