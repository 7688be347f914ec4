"""The random variable behind `VineCopula` and `VineJoint`: its draws and its density."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Variable
from pytensor.tensor.random.utils import normalize_size_param

from pccmodels._data.copula_data import middle
from pccmodels._families.wiring import logit_input_stages
from pccmodels._kernels.evaluate import evaluate
from pccmodels._margins import MarginCore, ParametricMargin
from pccmodels._pymc import compat, internals
from pccmodels._pymc.distributions.batch_axes import signature
from pccmodels._pymc.distributions.blueprint import Blueprint
from pccmodels._pymc.distributions.incomplete import UnobservedCells
from pccmodels._pymc.distributions.series import in_windows, path_logits_of
from pccmodels._pymc.distributions.transforms import default_transform
from pccmodels._pymc.graphs import as_rows, sum_columns, zeros
from pccmodels._pymc.margins.symbolic import (
    batch_carriers,
    by_row_values,
    declared_margin,
    symbolic_margin,
)
from pccmodels._scales import from_logit
from pccmodels._tensors import Tensor, TensorLike, TensorVariable
from pccmodels._vine import networks
from pccmodels._vine.sequential_draws import IntervalFinder, draw_sequentially, uniform_logits_of


def _batch_carriers(blueprint: Blueprint, inputs: Sequence[TensorVariable]) -> list[TensorVariable]:
    """Return the arrays whose shapes broadcast to the batch shape that the parameters imply."""
    carriers = []
    for rv in blueprint.margins:
        carriers += batch_carriers(rv)
    return [*blueprint.row_parameters(inputs), *blueprint.fill(carriers, inputs)]


def _like_rows(results: Tensor, value: TensorVariable) -> TensorVariable:
    """Undo `as_rows`: reshape a matrix of results to the batch axes of the value."""
    matrix = pt.as_tensor_variable(results)
    shape = (*tuple(value.shape)[:-1], matrix.type.shape[-1])
    return matrix if value.ndim == 2 else matrix.reshape(shape)


def _forward(margins: Sequence[MarginCore], value: TensorVariable) -> list[Tensor]:
    """Stack the margins' log densities, their ends, and the intervals' midpoints."""
    results = [margin.forward(value[..., k]) for k, margin in enumerate(margins)]
    log_densities = [log_density for log_density, *_ in results]
    all_ends = [end for _, *ends in results for end in ends]
    middles = [middle(ends) for _, *ends in results]
    return [pt.stack(columns, axis=-1) for columns in (log_densities, all_ends, middles)]


def _backward(rv: TensorVariable, logit: TensorVariable) -> Tensor:
    declared = declared_margin(rv)
    x = declared.margin.from_logit(logit)
    return pt.clip(x, *declared.limits) if declared.limits else x


def _margins_in_the_sweep(blueprint: Blueprint) -> list[ParametricMargin]:
    """Return the margins that the vine's own network can evaluate."""
    margins = [declared_margin(rv).parametric for rv in blueprint.margins]
    return [margin for margin in margins if margin and not by_row_values(margin)]


def _interval_finders(
    blueprint: Blueprint, inputs: Sequence[TensorVariable], batch: Sequence[TensorVariable]
) -> dict[int, IntervalFinder]:
    """Return each discrete margin's `IntervalFinder`, which takes the batch as one vector."""

    def find(margin: MarginCore, logits: Tensor) -> list[Tensor]:
        shaped = pt.reshape(logits, batch, ndim=len(batch))
        return [end.ravel() for end in blueprint.through(margin.interval_around, shaped, inputs)]

    margins = enumerate(map(symbolic_margin, blueprint.margins))
    return {k: partial(find, margin) for k, margin in margins if margin.is_discrete}


def _draws(
    blueprint: Blueprint, inputs: Sequence[TensorVariable], w: TensorVariable
) -> TensorVariable:
    """Turn independent uniforms into draws."""
    arrays = blueprint.bind(inputs, w)
    order = arrays.layout.order
    has_margins = bool(blueprint.margins)
    finders = _interval_finders(blueprint, inputs, batch=tuple(w.shape)[:-1])
    if arrays.layout.lags:
        logits = path_logits_of(blueprint, inputs, w)
        rows = logits if has_margins else from_logit(logits)
    elif finders:
        uniforms = uniform_logits_of(as_rows(w), len(order))
        rows = pt.stack(draw_sequentially(arrays, order, uniforms, finders).columns).T
    else:
        network = networks.inverse(arrays.layout, order, logit=has_margins)
        rows = arrays.invert(network, as_rows(w), logit=has_margins)
    draws = pt.reshape(rows, w.shape)
    if blueprint.latent:
        draws = draws[..., : len(blueprint.names)]
    if has_margins:
        draws = blueprint.by_column(_backward, draws, inputs)
    return pt.specify_shape(draws, (*w.type.shape[:-1], len(blueprint.names)))


class VineRV(SymbolicRandomVariable):
    """Independent uniforms, sent through the inverse Rosenblatt transform and the margins."""

    _ndim_supp = 1

    def __init__(self, *args: Any, blueprint: Blueprint, **kwargs: Any) -> None:
        self.blueprint = blueprint
        super().__init__(*args, **kwargs)

    def __eq__(self, other: object) -> bool:
        # PyTensor compares the graphs of the draws, which leave out much that the density needs.
        is_alike = isinstance(other, VineRV) and self.blueprint is other.blueprint
        return is_alike and super().__eq__(other)

    def __hash__(self) -> int:
        return super().__hash__()

    @classmethod
    def rv_op(
        cls,
        blueprint: Blueprint,
        *inputs: TensorVariable,
        size: TensorLike | None = None,
        rng: Variable | None = None,
    ) -> TensorVariable:
        rng = normalize_rng_param(rng)
        batch = normalize_size_param(size)
        if rv_size_is_none(batch):
            carriers = _batch_carriers(blueprint, inputs)
            if blueprint.timeline is not None:
                batch = normalize_size_param(len(blueprint.timeline.previous))
            elif carriers:
                batch = normalize_size_param(pt.broadcast_shape(*carriers))
        width = blueprint.layout.size
        next_rng, w = compat.uniforms((width,) if rv_size_is_none(batch) else (*batch, width), rng)
        inner = [value.type() for value in inputs]
        op = cls(
            inputs=[rng, batch, *inner],
            outputs=[next_rng, _draws(blueprint, inner, w)],
            extended_signature=signature(blueprint),
            blueprint=blueprint,
        )
        return op(rng, batch, *inputs)

    def rebuild_rv(self, *inputs: TensorVariable, **kwargs: Any) -> TensorVariable:
        return self.rv_op(self.blueprint, *inputs, **kwargs)

    def _broadcast(self, value: TensorVariable, inputs: Sequence[TensorVariable]) -> TensorVariable:
        """Check a value's last axis, and broadcast the value against the per-row parameters."""
        names = self.blueprint.names
        width = len(names)
        if not value.ndim or value.type.shape[-1] not in (None, width):
            raise ValueError(f"The value needs a last axis of length {width}, for {names}.")
        value = pt.specify_shape(value.astype("float64"), (*[None] * (value.ndim - 1), width))
        carriers = _batch_carriers(self.blueprint, inputs)
        is_full_matrix = value.ndim == 2 and not value.broadcastable[0]
        if not carriers or (is_full_matrix and all(carrier.ndim <= 1 for carrier in carriers)):
            return value
        return pt.broadcast_to(value, (*pt.broadcast_shape(value[..., 0], *carriers), width))

    @property
    def _is_series(self) -> bool:
        return self.blueprint.layout.lags > 0

    def _matrices(self, rows: TensorVariable, value: TensorVariable) -> list[TensorVariable]:
        """Return the data that the density's network reads, from a value's flattened `rows`."""
        return in_windows(self.blueprint, rows, value) if self._is_series else [rows]

    def log_terms(
        self, value: TensorVariable, inputs: Sequence[TensorVariable], by_tree: bool = False
    ) -> tuple[TensorVariable, TensorVariable]:
        """Return the margins' log density by row, and the copula's with a last axis for trees."""
        blueprint = self.blueprint
        unobserved = UnobservedCells(blueprint, value)
        value = self._broadcast(value, inputs)
        if unobserved.are_possible:
            if by_tree:
                raise ValueError(
                    "A likelihood that is integrated over latent, missing or censored cells does "
                    "not come apart into trees. Use method='ml', or on ranks 'sp'; or use `fit`."
                )
            margin_terms, integrated = unobserved.log_terms(value, inputs)
            return margin_terms, _like_rows(integrated, value)
        arrays = blueprint.bind(inputs, value)
        if blueprint.margins:
            margins = [symbolic_margin(rv) for rv in blueprint.margins]
            densities, ends, middles = blueprint.through(partial(_forward, margins), value, inputs)
            margin_terms = sum_columns(densities)
            rows = as_rows(ends)
            per_row = arrays.per_row(as_rows(middles) if blueprint.has_functions else rows)
            input_stages = logit_input_stages([margin.is_discrete for margin in margins])
        else:
            margin_terms = pt.constant(0.0, dtype="float64")
            rows = as_rows(value)
            per_row = arrays.per_row(rows)
            input_stages = ()
        matrices = self._matrices(rows, value)
        network = networks.density(
            arrays.layout, input_stages, by_tree=by_tree, gated=self._is_series
        )
        return margin_terms, _like_rows(
            evaluate(network, arrays.shared, *matrices, *per_row), value
        )

    def log_density(
        self, value: TensorVariable, inputs: Sequence[TensorVariable]
    ) -> TensorVariable:
        """Return the log density by row.

        Margins with kernels and shared parameters join the vine's own sweep, so that the graph has
        one op however many they are.
        """
        blueprint = self.blueprint
        margins = _margins_in_the_sweep(blueprint)
        is_one_sweep = len(margins) == len(blueprint.names) and not blueprint.has_functions
        if not is_one_sweep or UnobservedCells(blueprint, value).are_possible:
            margin_terms, copula_terms = self.log_terms(value, inputs)
            return margin_terms + copula_terms[..., 0]

        value = self._broadcast(value, inputs)
        arrays = blueprint.bind(inputs, value)
        rows = as_rows(value)
        margin_values = pt.stack([value for margin in margins for value in margin.values])
        shared = pt.concatenate([*blueprint.fill([margin_values], inputs), arrays.shared])
        input_stages = tuple(margin.family.input_stage() for margin in margins)
        network = networks.density(arrays.layout, input_stages, gated=self._is_series)
        terms = evaluate(network, shared, *self._matrices(rows, value), *arrays.per_row(rows))
        return _like_rows(terms, value)[..., 0]


class VineCopulaRV(VineRV):
    name = "vine_copula"
    _print_name = ("VineCopula", "\\operatorname{VineCopula}")


class VineJointRV(VineRV):
    name = "vine_joint"
    _print_name = ("VineJoint", "\\operatorname{VineJoint}")


@internals.logprob.register(VineRV)
def _vine_logprob(
    op: VineRV,
    values: Sequence[TensorVariable],
    rng: Variable,
    size: TensorVariable,
    *inputs: TensorVariable,
    **kwargs: Any,
) -> TensorVariable:
    [value] = values
    result = op.log_density(value, inputs)
    if rv_size_is_none(size) or result.ndim >= size.type.shape[0]:
        return result
    return result + zeros(tuple(size))


@internals.support_point.register(VineRV)
def _vine_support_point(
    op: VineRV, rv: TensorVariable, rng: Variable, size: TensorVariable, *inputs: TensorVariable
) -> TensorVariable:
    batch = () if rv_size_is_none(size) else tuple(size)
    points = op.blueprint.fill([support_point(margin) for margin in op.blueprint.margins], inputs)
    if not points:
        return pt.full((*batch, len(op.blueprint.names)), 0.5, dtype="float64")
    return pt.stack([pt.full(batch, point, dtype="float64") for point in points], axis=-1)


@internals.default_transform.register(VineRV)
def _vine_transform(op: VineRV, rv: TensorVariable) -> Transform | None:
    return default_transform(op.blueprint)
