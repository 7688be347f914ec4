"""The log density of a vine variable whose cells may be missing or censored, as a graph."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.compile import SharedVariable
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Constant

from pccmodels._families.intervals import log_probability
from pccmodels._families.wiring import UNIFORM
from pccmodels._kernels.ops.pytensor_ops import Evaluate
from pccmodels._margins.bins import NO_BINS, Bins, Slices, bins_of_margin, bins_of_values
from pccmodels._pymc.distributions.blueprint import Blueprint
from pccmodels._pymc.distributions.covariates import filled_inputs
from pccmodels._pymc.graphs import sum_columns
from pccmodels._pymc.margins.symbolic import DeclaredMargin, declared_margin, is_known
from pccmodels._scales import LIMIT
from pccmodels._tables.bounds import CENSORED, MISSING, OBSERVED, unbounded
from pccmodels._tables.intervals import Observations
from pccmodels._tensors import Tensor, TensorVariable
from pccmodels._vine.arrays import ParameterArrays
from pccmodels._vine.incomplete.checks import check_functions
from pccmodels._vine.incomplete.dependencies import dependencies_of
from pccmodels._vine.incomplete.routine import IncompleteRoutine
from pccmodels._vine.incomplete.rules import points_in_one_dimension
from pccmodels._vine.incomplete.table import IncompleteTable, Variable

# PyTensor's rewrites can turn an infinite logit into a huge one.
_AS_GOOD_AS_INFINITE = 1e6 * LIMIT


def _bound_logit(declared: DeclaredMargin, typical: TensorVariable, bounds: np.ndarray) -> Tensor:
    """Return `MarginCore.bound_logit`, with a gradient that is finite at the support's ends."""
    margin = declared.margin
    is_open = np.isinf(bounds)
    if is_open.all():
        return bounds
    if is_known(declared.rv):
        return margin.bound_logit(bounds)
    inner = np.floor(bounds) if margin.is_of_counts else bounds
    logit = disconnected_grad(margin.logit(pt.switch(is_open, typical, inner)))
    is_an_end = is_open | (abs(logit) > _AS_GOOD_AS_INFINITE)
    smooth = margin.logit(pt.switch(is_an_end, typical, inner))
    return pt.switch(is_an_end, pt.switch(is_open, bounds, logit), smooth)


def _sliced(logits: TensorVariable, slices: Slices) -> TensorVariable:
    """Convert the logits of the bins' boundaries, along the first axis, to those of the slices."""
    fractions = slices.fractions.reshape(-1, *[1] * (logits.ndim - 1))
    finite = pt.clip(logits, -LIMIT, LIMIT)

    def probability(at_bounds: TensorVariable) -> TensorVariable:
        return (1 - fractions) * at_bounds[slices.bins] + fractions * at_bounds[slices.bins + 1]

    within = pt.log(probability(pt.sigmoid(finite))) - pt.log(probability(pt.sigmoid(-finite)))
    return pt.concatenate([pt.switch(fractions == 0, logits[slices.bins], within), logits[-1:]])


def _states(is_unobserved: TensorVariable, is_censored: TensorVariable) -> TensorVariable:
    return pt.switch(is_censored, CENSORED, pt.switch(is_unobserved, MISSING, OBSERVED))


def _intervals(bounds: np.ndarray) -> np.ndarray:
    """Return the cells' bounds; if none is finite, one pair that suits any number of rows."""
    return bounds if np.isfinite(bounds).any() else unbounded(())


def _as_uniforms(u: TensorVariable, bounds: np.ndarray) -> Variable:
    """Return all the columns of a copula's data, which need no margins."""
    is_nan = pt.isnan(u)
    return Variable(
        states=_states(is_nan, is_nan & np.isfinite(bounds).any(axis=-1)),
        values=[pt.switch(is_nan, 0.5, u)],
        bounds=[bounds[..., 0], bounds[..., 1]],
        stage=UNIFORM,
    )


class UnobservedCells:
    """The cells of a value that may be missing or censored, and the integral over them."""

    def __init__(self, blueprint: Blueprint, value: TensorVariable) -> None:
        self._blueprint = blueprint
        self._margins = [declared_margin(rv) for rv in blueprint.margins]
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
        has_limits = [declared.limits is not None for declared in self._margins]
        self._may_be_unobserved = np.logical_or(self._may_hold_nan, has_limits or False).tolist()

    @property
    def are_possible(self) -> bool:
        """Whether any cell may be unobserved. A stationary vine refuses such cells."""
        layout = self._blueprint.layout
        return bool(any(self._may_be_unobserved) or layout.latent) and not layout.lags

    def _bins(self, k: int) -> Bins:
        margin = self._margins[k].margin
        dependencies = dependencies_of(self._blueprint.layout)
        if not margin.is_discrete or not self._may_be_unobserved[k] or dependencies.is_leaf(k):
            return NO_BINS
        count = points_in_one_dimension(self._blueprint.points)
        values = self._recorded.values[..., k].ravel()
        bounds = self._recorded.bounds[..., k, :].reshape(-1, 2)
        if is_known(self._margins[k].rv):
            return bins_of_margin(margin, bounds, count)
        return bins_of_values(values, bounds, margin.sample_space, count)

    def _through_margin(self, k: int, x: TensorVariable) -> tuple[Tensor, Variable]:
        """Return a margin's term of the log density, and its column as logits."""
        declared = self._margins[k]
        bounds = _intervals(self._recorded.bounds[..., k, :])
        typical = disconnected_grad(support_point(declared.rv).astype("float64"))
        bound_logit = partial(_bound_logit, declared, typical)
        is_nan = pt.isnan(x) if self._may_hold_nan[k] else pt.zeros_like(x, dtype="bool")
        log_term, *ends = declared.margin.forward(pt.switch(is_nan, typical, x))
        log_term = pt.switch(is_nan, 0, log_term)
        lower, upper = bound_logit(bounds[..., 0]), bound_logit(bounds[..., 1])
        is_censored = is_nan & np.isfinite(bounds).any(axis=-1)
        if limits := declared.limits:
            is_low, is_high = x <= limits.lower, x >= limits.upper
            lower, upper = pt.switch(is_high, ends[0], lower), pt.switch(is_low, ends[-1], upper)
            is_censored = is_censored | is_low | is_high
        if limits or np.isfinite(bounds).any():
            log_term = pt.switch(is_censored, log_probability(lower, upper), log_term)
        if limits:
            log_term = pt.switch((x < limits.lower) | (x > limits.upper), -np.inf, log_term)
        bins = self._bins(k)
        cuts = bound_logit(bins.cuts.reshape(-1, *[1] * x.ndim))
        if bins.slices is not None:
            cuts = _sliced(pt.as_tensor_variable(cuts), bins.slices)
        states = _states(is_nan, is_censored)
        return log_term, Variable(states, ends, [lower, upper], cuts=cuts, shares=bins.shares)

    def _log_terms(self, arrays: ParameterArrays, value: TensorVariable) -> list[Tensor]:
        if self._margins:
            results = [self._through_margin(k, value[..., k]) for k in range(len(self._margins))]
            margin_terms = sum_columns(pt.stack([term for term, _ in results], axis=-1))
            variables = [variable for _, variable in results]
        else:
            margin_terms = pt.zeros_like(value[..., 0])
            variables = [_as_uniforms(value, _intervals(self._recorded.bounds))]
        density, matrix, states = IncompleteTable.of(arrays, variables, self._blueprint.points)
        return [margin_terms, Evaluate(IncompleteRoutine(density))(arrays.shared, matrix, states)]

    def log_terms(
        self, value: TensorVariable, inputs: Sequence[TensorVariable]
    ) -> list[TensorVariable]:
        """Return the margins' log density, and the copula's integrated one as a single column."""
        inputs = filled_inputs(inputs, self._unused_nans)
        arrays = self._blueprint.bind(inputs, value)
        check_functions(arrays, self._may_be_unobserved, self._blueprint.names)
        return self._blueprint.through(partial(self._log_terms, arrays), value, inputs)
