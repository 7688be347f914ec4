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

from pccmodels._margins import MarginCore
from pccmodels._pymc import compat, internals
from pccmodels._pymc.distributions.batch_axes import signature
from pccmodels._pymc.distributions.blueprint import Blueprint
from pccmodels._pymc.distributions.complete import CompleteRows
from pccmodels._pymc.distributions.incomplete import UnobservedCells
from pccmodels._pymc.distributions.series import path_logits_of
from pccmodels._pymc.distributions.transforms import default_transform
from pccmodels._pymc.graphs import as_rows, zeros
from pccmodels._pymc.margins.symbolic import (
    batch_carriers,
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


def _backward(rv: TensorVariable, logit: TensorVariable) -> Tensor:
    declared = declared_margin(rv)
    x = declared.margin.from_logit(logit)
    return pt.clip(x, *declared.limits) if declared.limits else x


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

    def log_terms(
        self,
        value: TensorVariable,
        inputs: Sequence[TensorVariable],
        by_tree: bool = False,
        *,
        are_apart: bool = True,
    ) -> tuple[TensorVariable, TensorVariable]:
        """Return the margins' log density by row, and the copula's with a last axis for trees.

        Unless they `are_apart`, only their sum is of use.
        """
        unobserved = UnobservedCells(self.blueprint, value)
        value = self._broadcast(value, inputs)
        if not unobserved.are_possible:
            rows = CompleteRows(self.blueprint, value, inputs)
            margin_terms, copula_terms = rows.log_terms(by_tree=by_tree, are_apart=are_apart)
        elif by_tree:
            raise ValueError(
                "A likelihood that is integrated over latent, missing or censored cells does "
                "not come apart into trees. Use method='ml', or on ranks 'sp'; or use `fit`."
            )
        else:
            margin_terms, copula_terms = unobserved.log_terms(value, inputs)
        return margin_terms, _like_rows(copula_terms, value)

    def log_density(
        self, value: TensorVariable, inputs: Sequence[TensorVariable]
    ) -> TensorVariable:
        """Return the log density by row."""
        margin_terms, copula_terms = self.log_terms(value, inputs, are_apart=False)
        return margin_terms + copula_terms[..., 0]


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
