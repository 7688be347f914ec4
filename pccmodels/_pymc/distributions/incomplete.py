"""The log density of a vine variable whose cells may be missing or censored, as a graph."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.compile import SharedVariable
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Constant

from pccmodels._data.copula_data import distinct_rows
from pccmodels._families.intervals import log_probability
from pccmodels._families.wiring import UNIFORM
from pccmodels._kernels.ops.pytensor_ops import Evaluate
from pccmodels._margins.bins import (
    NO_BINS,
    Bins,
    Slices,
    bins_of_margin,
    bins_of_values,
    side_by_side,
)
from pccmodels._pymc.distributions.blueprint import Blueprint
from pccmodels._pymc.distributions.covariates import filled_inputs
from pccmodels._pymc.graphs import sum_columns
from pccmodels._pymc.margins.groups import MarginGroup
from pccmodels._pymc.margins.symbolic import DeclaredMargin, is_known, limits_of
from pccmodels._scales import LIMIT
from pccmodels._tables.bounds import CENSORED, MISSING, OBSERVED, states_of, unbounded
from pccmodels._tables.intervals import Observations
from pccmodels._tensors import Tensor, TensorVariable
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.incomplete.checks import check_functions
from pccmodels._vine.incomplete.dependencies import dependencies_of
from pccmodels._vine.incomplete.plans import plans_for
from pccmodels._vine.incomplete.routine import IncompleteRoutine
from pccmodels._vine.incomplete.rules import points_in_one_dimension
from pccmodels._vine.incomplete.table import IncompleteTable, Variable

# PyTensor's rewrites can turn an infinite logit into a huge one.
_AS_GOOD_AS_INFINITE = 1e6 * LIMIT


def _bound_logit(group: MarginGroup, typical: TensorVariable, bounds: np.ndarray) -> Tensor:
    """Return `MarginCore.bound_logit`, with a gradient that is finite at the support's ends."""
    margin = group.margin
    is_open = np.isinf(bounds)
    if is_open.all():
        return bounds
    if is_known(group.declared[0].rv):
        return margin.bound_logit(bounds)
    inner = np.floor(bounds) if margin.is_of_counts else bounds
    logit = disconnected_grad(margin.logit(pt.switch(is_open, typical, inner)))
    is_an_end = is_open | (abs(logit) > _AS_GOOD_AS_INFINITE)
    smooth = margin.logit(pt.switch(is_an_end, typical, inner))
    return pt.switch(is_an_end, pt.switch(is_open, bounds, logit), smooth)


def _along_first_axis(numbers: np.ndarray, axes: int) -> np.ndarray:
    """Give an array so many axes, by adding some after its first."""
    return np.expand_dims(numbers, tuple(range(1, 1 + axes - numbers.ndim)))


def _sliced(logits: TensorVariable, slices: Slices) -> TensorVariable:
    """Convert the logits of the bins' boundaries, along the first axis, to those of the slices."""
    fractions = _along_first_axis(slices.fractions, logits.ndim)
    finite = pt.clip(logits, -LIMIT, LIMIT)

    def at(table: TensorVariable, bins: np.ndarray) -> TensorVariable:
        if bins.ndim == 1:
            return table[bins]
        return pt.take_along_axis(table, _along_first_axis(bins, table.ndim), axis=0)

    def probability(at_bounds: TensorVariable) -> TensorVariable:
        following = np.where(slices.fractions > 0, slices.bins + 1, slices.bins)
        return (1 - fractions) * at(at_bounds, slices.bins) + fractions * at(at_bounds, following)

    within = pt.log(probability(pt.sigmoid(finite))) - pt.log(probability(pt.sigmoid(-finite)))
    return pt.concatenate([pt.switch(fractions == 0, at(logits, slices.bins), within), logits[-1:]])


def _states(is_unobserved: TensorVariable, is_censored: TensorVariable) -> TensorVariable:
    return pt.switch(is_censored, CENSORED, pt.switch(is_unobserved, MISSING, OBSERVED))


def _intervals(bounds: np.ndarray) -> np.ndarray:
    """Return the cells' bounds; if none is finite, one pair that suits any number of rows."""
    return bounds if np.isfinite(bounds).any() else unbounded(())


def _as_uniforms(u: TensorVariable, bounds: np.ndarray, size: int) -> Variable:
    """Return all the columns of a copula's data, which need no margins."""
    is_nan = pt.isnan(u)
    return Variable(
        states=_states(is_nan, is_nan & np.isfinite(bounds).any(axis=-1)),
        values=[pt.switch(is_nan, 0.5, u)],
        bounds=[bounds[..., 0], bounds[..., 1]],
        stage=UNIFORM,
        members=range(size),
    )


class UnobservedCells:
    """The cells of a value that may be missing or censored, and the integral over them."""

    def __init__(self, blueprint: Blueprint, value: TensorVariable) -> None:
        self._blueprint = blueprint
        size = len(blueprint.names)
        observed = blueprint.observed
        is_own = False
        if isinstance(value, Constant) and value.type.shape[-1:] == (size,):
            values = np.asarray(value.data, float)
            is_own = observed is not None and np.array_equal(
                observed.values, values, equal_nan=True
            )
            observed = observed if is_own else Observations(values, unbounded(values.shape))
            self._may_hold_nan = np.isnan(values.reshape(-1, size)).any(axis=0).tolist()
        else:
            self._may_hold_nan = [observed is not None] * size
        self._unused_nans = blueprint.unused_nans if is_own else {}
        # The placing of bins affects only the accuracy, so data that may be replaced will do.
        current = value.get_value(borrow=True) if isinstance(value, SharedVariable) else None
        recorded = np.empty((0, size)) if current is None else np.asarray(current, float)
        self._recorded = observed or Observations(recorded, unbounded(recorded.shape))
        has_limits = [limits_of(rv) is not None for rv in blueprint.margins]
        self._has_fixed_states = isinstance(value, Constant) and not any(has_limits)
        self._may_be_unobserved = np.logical_or(self._may_hold_nan, has_limits or False).tolist()

    @property
    def are_possible(self) -> bool:
        """Whether any cell may be unobserved. A stationary vine refuses such cells."""
        layout = self._blueprint.layout
        return bool(any(self._may_be_unobserved) or layout.latent) and not layout.lags

    @cached_property
    def _may_be_summed(self) -> set[int]:
        """The variables that some row's integral may sum over, if they are discrete."""
        dependencies = dependencies_of(self._blueprint.layout)
        variables = range(len(self._blueprint.names))
        if not self._has_fixed_states:
            unobserved = itertools.compress(variables, self._may_be_unobserved)
            return {k for k in unobserved if not dependencies.is_leaf(k)}
        states = states_of(*self._recorded).reshape(-1, len(variables))
        patterns = states[distinct_rows(states)[0]]
        plans = (
            plan for pattern in patterns for plan in plans_for(dependencies, pattern, variables)
        )
        return {k for plan in plans for k in plan.summed}

    def _bins(self, k: int, declared: DeclaredMargin) -> Bins:
        margin = declared.margin
        if not margin.is_discrete or k not in self._may_be_summed:
            return NO_BINS
        count = points_in_one_dimension(self._blueprint.points)
        values = self._recorded.values[..., k].ravel()
        bounds = self._recorded.bounds[..., k, :].reshape(-1, 2)
        if is_known(declared.rv):
            return bins_of_margin(margin, bounds, count)
        return bins_of_values(values, bounds, margin.sample_space, count)

    def _typical(self, group: MarginGroup) -> TensorVariable:
        """Return values with a density, which stand in for those that are unobserved."""
        if group.is_single:
            return disconnected_grad(support_point(group.declared[0].rv).astype("float64"))
        values = np.reshape(group.columns_of(self._recorded.values), (-1, len(group.variables)))
        if group.declared[0].has_fixed_families and np.isfinite(values).any(axis=0).all():
            return pt.constant(np.nanquantile(values, 0.5, axis=0, method="nearest"))
        return disconnected_grad(group.margin.from_logit(pt.zeros(len(group.variables))))

    def _through_margin(self, group: MarginGroup, value: TensorVariable) -> tuple[Tensor, Variable]:
        """Return a group's terms of the log density, and its columns as logits."""
        x = pt.as_tensor_variable(group.columns_of(value))
        by_side = group.columns_of(np.moveaxis(self._recorded.bounds, -1, 0))
        bounds = _intervals(np.moveaxis(by_side, 0, -1))
        typical = self._typical(group)
        bound_logit = partial(_bound_logit, group, typical)
        may_hold_nan = any(self._may_hold_nan[k] for k in group.variables)
        is_nan = pt.isnan(x) if may_hold_nan else pt.zeros_like(x, dtype="bool")
        log_term, *ends = group.margin.forward(pt.switch(is_nan, typical, x))
        log_term = pt.switch(is_nan, 0, log_term)
        lower, upper = bound_logit(bounds[..., 0]), bound_logit(bounds[..., 1])
        is_censored = is_nan & np.isfinite(bounds).any(axis=-1)
        if limits := group.limits:
            is_low, is_high = x <= limits.lower, x >= limits.upper
            lower, upper = pt.switch(is_high, ends[0], lower), pt.switch(is_low, ends[-1], upper)
            is_censored = is_censored | is_low | is_high
        if limits or np.isfinite(bounds).any():
            log_term = pt.switch(is_censored, log_probability(lower, upper), log_term)
        if limits:
            log_term = pt.switch((x < limits.lower) | (x > limits.upper), -np.inf, log_term)
        variable = Variable(
            _states(is_nan, is_censored), ends, [lower, upper], members=group.variables
        )
        bins = list(map(self._bins, group.variables, group.declared))
        if any(own.shares for own in bins):
            cuts, slices = (bins[0].cuts, bins[0].slices) if group.is_single else side_by_side(bins)
            logits = bound_logit(_along_first_axis(cuts, 1 + x.ndim))
            logits = logits if slices is None else _sliced(pt.as_tensor_variable(logits), slices)
            variable = variable._replace(cuts=logits, shares=[own.shares for own in bins])
        return group.as_columns(log_term), variable

    def _log_terms(
        self, arrays: ParameterArrays, groups: Sequence[MarginGroup], value: TensorVariable
    ) -> list[Tensor]:
        if groups:
            terms, variables = zip(
                *(self._through_margin(group, value) for group in groups), strict=True
            )
            margin_terms = sum_columns(pt.concatenate(terms, axis=-1))
        else:
            margin_terms = pt.zeros_like(value[..., 0])
            bounds = _intervals(self._recorded.bounds)
            variables = (_as_uniforms(value, bounds, len(self._blueprint.names)),)
        density, matrix, states = IncompleteTable.of(arrays, variables, self._blueprint.points)
        return [margin_terms, Evaluate(IncompleteRoutine(density))(arrays.shared, matrix, states)]

    def log_terms(
        self, value: TensorVariable, inputs: Sequence[TensorVariable]
    ) -> list[TensorVariable]:
        """Return the margins' log density, and the copula's integrated one as a single column."""
        blueprint = self._blueprint
        inputs = filled_inputs(inputs, self._unused_nans)
        arrays = blueprint.bind(inputs, value)
        check_functions(arrays, self._may_be_unobserved, blueprint.names)
        terms = partial(self._log_terms, arrays, blueprint.groups(inputs))
        return blueprint.through(terms, value, inputs)
