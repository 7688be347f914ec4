"""The log density of a vine variable whose cells may be missing or censored, as a graph."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.compile import SharedVariable
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Constant

from pccmodels._data.copula_data import middle
from pccmodels._families.intervals import log_probability
from pccmodels._families.wiring import UNIFORM, between
from pccmodels._kernels.ops.pytensor_ops import Evaluate
from pccmodels._margins import MarginCore
from pccmodels._margins.bins import NO_BINS, Bins, Slices, bins_of_margin, bins_of_values
from pccmodels._pymc.distributions.blueprint import Blueprint
from pccmodels._pymc.distributions.covariates import filled_inputs
from pccmodels._pymc.graphs import as_rows, components, sum_columns
from pccmodels._pymc.margins.censored import CensoredMargin, uncensored
from pccmodels._pymc.margins.symbolic import is_known, symbolic_margin
from pccmodels._scales import LIMIT
from pccmodels._tables.bounds import CENSORED, MISSING, OBSERVED, unbounded
from pccmodels._tables.intervals import Observations
from pccmodels._tensors import Tensor, TensorVariable
from pccmodels._vine.incomplete.checks import check_functions
from pccmodels._vine.incomplete.density import IncompleteDensity
from pccmodels._vine.incomplete.dependencies import dependencies_of
from pccmodels._vine.incomplete.integrands import InputStages
from pccmodels._vine.incomplete.routine import IncompleteRoutine
from pccmodels._vine.incomplete.rules import points_on_a_line

# PyTensor's rewrites can turn an infinite logit into a huge one.
_AS_GOOD_AS_INFINITE = 1e6 * LIMIT


class _Variable(NamedTuple):
    """A margin, and what is known of its column as the graph is built.

    Attributes
    ----------
    typical
        A value that has a density, to stand wherever there is none.
    has_gaps
        Whether the column may hold NaN.
    bounds
        Those of its cells, if any is an interval.
    """

    margin: MarginCore
    is_known: bool
    typical: TensorVariable
    has_missing: bool
    bounds: np.ndarray | None
    bins: Bins


class _Column(NamedTuple):
    """What a variable adds to the log density, its states, and its parts of the table."""

    log_term: Tensor
    states: Tensor
    ends: Sequence[Tensor]
    bounds: Sequence[Tensor]
    cuts: Tensor | None


def _bound_logit(variable: _Variable, bounds: np.ndarray) -> Tensor:
    """Do as `MarginCore.bound_logit`, with a gradient that is finite at the support's ends."""
    margin = uncensored(variable.margin)
    if variable.is_known:
        return margin.bound_logit(bounds)
    is_open = np.isinf(bounds)
    if is_open.all():
        return bounds
    inner = np.floor(bounds) if margin.is_of_counts else bounds
    logit = disconnected_grad(margin.logit(pt.switch(is_open, variable.typical, inner)))
    is_an_end = is_open | (abs(logit) > _AS_GOOD_AS_INFINITE)
    smooth = margin.logit(pt.switch(is_an_end, variable.typical, inner))
    return pt.switch(is_an_end, pt.switch(is_open, bounds, logit), smooth)


def _sliced(logits: TensorVariable, slices: Slices) -> TensorVariable:
    """Turn the logits of the bins' bounds, along the first axis, into those of the slices."""
    fractions = slices.fractions.reshape(-1, *[1] * (logits.ndim - 1))
    finite = pt.clip(logits, -LIMIT, LIMIT)

    def chance(at_bounds: TensorVariable) -> TensorVariable:
        return (1 - fractions) * at_bounds[slices.bins] + fractions * at_bounds[slices.bins + 1]

    within = pt.log(chance(pt.sigmoid(finite))) - pt.log(chance(pt.sigmoid(-finite)))
    return pt.concatenate([pt.switch(fractions == 0, logits[slices.bins], within), logits[-1:]])


def _column(variable: _Variable, x: TensorVariable) -> _Column:
    margin = variable.margin
    is_unobserved = pt.isnan(x) if variable.has_missing else pt.zeros_like(x, dtype="bool")
    log_term, *ends = margin.forward(pt.switch(is_unobserved, variable.typical, x))
    lower, upper = pt.full_like(x, -np.inf), pt.full_like(x, np.inf)
    is_censored = pt.zeros_like(is_unobserved)
    if variable.bounds is not None:
        is_censored = is_unobserved & np.isfinite(variable.bounds).any(axis=-1)
        lower, upper = (_bound_logit(variable, variable.bounds[..., k]) for k in (0, 1))
    if isinstance(margin, CensoredMargin):
        is_low, is_high = x <= margin.lower, x >= margin.upper
        lower, upper = pt.switch(is_high, ends[0], lower), pt.switch(is_low, ends[-1], upper)
        is_censored = is_censored | is_low | is_high
    log_term = pt.switch(is_unobserved, 0, log_term)
    if variable.bounds is not None or isinstance(margin, CensoredMargin):
        log_term = pt.switch(is_censored, log_probability(lower, upper), log_term)
    if isinstance(margin, CensoredMargin):
        log_term = pt.switch((x < margin.lower) | (x > margin.upper), -np.inf, log_term)
    cuts = None
    if variable.bins.shares:
        logits = _bound_logit(variable, variable.bins.cuts.reshape(-1, *[1] * x.ndim))
        if variable.bins.slices is not None:
            logits = _sliced(pt.as_tensor_variable(logits), variable.bins.slices)
        cuts = pt.moveaxis(logits + pt.zeros_like(x), 0, -1)
    states = pt.switch(is_censored, CENSORED, pt.switch(is_unobserved, MISSING, OBSERVED))
    return _Column(log_term, states, ends, [lower, upper], cuts)


def _through_margins(variables: Sequence[_Variable], value: TensorVariable) -> list[Tensor]:
    """Stack the margins' terms, the states, the table's first columns, and the middles."""
    columns = [_column(variable, value[..., k]) for k, variable in enumerate(variables)]
    ends = [end for column in columns for end in column.ends]
    bounds = [bound for column in columns for bound in column.bounds]
    cuts = [column.cuts for column in columns if column.cuts is not None]
    return [
        pt.stack([column.log_term for column in columns], axis=-1),
        pt.stack([column.states for column in columns], axis=-1),
        pt.concatenate([pt.stack([*ends, *bounds], axis=-1), *cuts], axis=-1),
        pt.stack([middle(column.ends) for column in columns], axis=-1),
    ]


class Hiding:
    """Which cells of a value may be hidden, going by the value itself and by the blueprint."""

    def __init__(self, blueprint: Blueprint, value: TensorVariable) -> None:
        self._blueprint = blueprint
        self._margins = [symbolic_margin(rv) for rv in blueprint.margins]
        size = len(blueprint.names)
        observed = blueprint.observed
        is_own = False
        if isinstance(value, Constant) and value.type.shape[-1:] == (size,):
            values = np.asarray(value.data, float)
            is_own = observed is not None and np.array_equal(
                observed.values, values, equal_nan=True
            )
            observed = observed if is_own else Observations(values, unbounded(values.shape))
            self._has_gaps = np.isnan(values.reshape(-1, size)).any(axis=0).tolist()
        else:
            self._has_gaps = [observed is not None] * size
        self._observed = observed
        self._unread = blueprint.unread if is_own else {}
        # Where the bins lie bears only on the accuracy, so data that may be replaced will do.
        held = value.get_value(borrow=True) if isinstance(value, SharedVariable) else None
        recorded = np.empty((0, size)) if held is None else np.asarray(held, float)
        self._recorded = observed or Observations(recorded, unbounded(recorded.shape))
        is_censored = [isinstance(margin, CensoredMargin) for margin in self._margins]
        self._may_hide = np.logical_or(self._has_gaps, is_censored or False).tolist()

    @property
    def is_needed(self) -> bool:
        """Whether any cell may be hidden."""
        return any(self._may_hide)

    def _bins(self, k: int) -> Bins:
        margin = uncensored(self._margins[k])
        dependencies = dependencies_of(self._blueprint.layout)
        if not margin.is_discrete or not self._may_hide[k] or dependencies.is_leaf(k):
            return NO_BINS
        count = points_on_a_line(self._blueprint.points)
        values = self._recorded.values[..., k].ravel()
        bounds = self._recorded.bounds[..., k, :].reshape(-1, 2)
        if is_known(self._blueprint.margins[k]):
            return bins_of_margin(margin, bounds, count)
        return bins_of_values(values, bounds, margin.sample_space, count)

    def _variable(self, k: int) -> _Variable:
        rv = self._blueprint.margins[k]
        margin = self._margins[k]
        [real] = components(rv) if isinstance(margin, CensoredMargin) else [rv]
        bounds = None if self._observed is None else self._observed.bounds[..., k, :]
        return _Variable(
            margin=margin,
            is_known=is_known(rv),
            typical=disconnected_grad(support_point(real).astype("float64")),
            has_missing=self._has_gaps[k],
            bounds=bounds if bounds is not None and np.isfinite(bounds).any() else None,
            bins=self._bins(k),
        )

    def _of_uniforms(self, value: TensorVariable) -> list[TensorVariable]:
        """Do as `_through_margins`, for a copula's own entries to read."""
        assert self._observed is not None
        bounds = self._observed.bounds
        is_unobserved = pt.isnan(value)
        filled = pt.switch(is_unobserved, 0.5, value)
        if np.isinf(bounds).all():
            states = pt.switch(is_unobserved, MISSING, OBSERVED)
            bounds = unbounded(bounds.shape[-2:-1])
        else:
            states = is_unobserved * np.where(np.isinf(bounds).all(axis=-1), MISSING, CENSORED)
        columns = bounds.reshape(*bounds.shape[:-2], -1) + pt.zeros_like(value[..., :1])
        return [pt.zeros_like(value), states, pt.concatenate([filled, columns], axis=-1), filled]

    def log_terms(
        self, value: TensorVariable, inputs: Sequence[TensorVariable]
    ) -> tuple[TensorVariable, TensorVariable]:
        """Give the margins' log density, and a column of the copula's, integrated."""
        blueprint = self._blueprint
        size = len(blueprint.names)
        inputs = filled_inputs(inputs, self._unread)
        arrays = blueprint.bind(inputs, value)
        check_functions(arrays, self._may_hide, blueprint.names)
        variables = [self._variable(k) for k in range(len(self._margins))]
        if variables:
            parts = blueprint.through(partial(_through_margins, variables), value, inputs)
            input_stages = tuple(InputStages.of_logits(v.margin.is_discrete) for v in variables)
            shares = tuple(variable.bins.shares for variable in variables)
        else:
            parts = self._of_uniforms(value)
            input_stages = (InputStages(UNIFORM, between(UNIFORM)),) * size
            shares = ((),) * size
        terms, states, columns, middles = parts
        rows = as_rows(columns)
        per_row = arrays.per_row(as_rows(middles) if blueprint.has_functions else rows)
        routine = IncompleteRoutine(
            IncompleteDensity(arrays.layout, input_stages, shares, blueprint.points)
        )
        table = pt.concatenate([rows, *per_row], axis=1)
        return sum_columns(terms), Evaluate(routine)(arrays.shared, table, as_rows(states))
