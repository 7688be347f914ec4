"""The random variable behind `VineCopula` and `VineJoint`: its draws and its density."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point, support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from pccmodels import _compat
from pccmodels._distributions import margins
from pccmodels._distributions.blueprint import Blueprint
from pccmodels._distributions.graphs import zeros
from pccmodels._distributions.transforms import default_transform
from pccmodels._kernels.evaluate import evaluate
from pccmodels._tensors import Tensor
from pccmodels._vine import networks
from pccmodels._vine.values import from_logit


def _as_rows(value: Tensor) -> Tensor:
    return value if value.ndim == 2 else value.reshape((-1, value.shape[-1]))


def _batch_carriers(blueprint: Blueprint, inputs: Sequence[Tensor]) -> list[Tensor]:
    """List the arrays whose shapes broadcast to the batch shape that the parameters imply."""
    carriers = [carrier for rv in blueprint.margins for carrier in margins.batch_carriers(rv)]
    return [*blueprint.row_parameters(inputs), *blueprint.fill(carriers, inputs)]


def _total(columns: Tensor, count: int) -> Tensor:
    # PyTensor turns a sum of stacked columns into one addition, which its interpreter refuses
    # beyond 31 terms.
    return columns.sum(axis=-1) if count < 30 else pt.dot(columns, pt.ones(count, dtype="float64"))


def _like_rows(results: Tensor, value: Tensor) -> Tensor:
    shape = (*tuple(value.shape)[:-1], results.type.shape[-1])
    return results if value.ndim == 2 else results.reshape(shape)


class VineRV(SymbolicRandomVariable):
    """Independent uniforms, sent through the inverse Rosenblatt transform and the margins.

    To PyMC every input is a core parameter: the batch shape is carried by `size` alone.
    """

    _ndim_supp = 1

    def __init__(self, *args: Any, blueprint: Blueprint, **kwargs: Any) -> None:
        self.blueprint = blueprint
        super().__init__(*args, **kwargs)

    @classmethod
    def rv_op(
        cls, blueprint: Blueprint, *inputs: Tensor, size: Any = None, rng: Any = None
    ) -> Tensor:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        width = len(blueprint.names)
        if rv_size_is_none(size) and (carriers := _batch_carriers(blueprint, inputs)):
            size = normalize_size_param(pt.broadcast_shape(*carriers))
        inner = [value.type() for value in inputs]
        next_rng, w = _compat.uniforms((width,) if rv_size_is_none(size) else (*size, width), rng)
        values, joint = blueprint.bind(inner, w), bool(blueprint.margins)
        network = networks.inverse(values.layout, values.layout.order, logit=joint)
        draws = values.invert(network, _as_rows(w), logit=joint).reshape(w.shape)
        if joint:
            [draws] = blueprint.by_column(lambda rv, x: [margins.backward(rv, x)], draws, inner)
        cores = [f"({','.join(f'a{k}_{j}' for j in range(x.ndim))})" for k, x in enumerate(inputs)]
        op = cls(
            inputs=[rng, size, *inner],
            outputs=[next_rng, pt.specify_shape(draws, w.type.shape)],
            extended_signature=f"[rng],[size],{','.join(cores)}->[rng],(d)",
            blueprint=blueprint,
        )
        return op(rng, size, *inputs)

    def rebuild_rv(self, *inputs: Tensor, **kwargs: Any) -> Tensor:
        return self.rv_op(self.blueprint, *inputs, **kwargs)

    def _broadcast(self, value: Tensor, inputs: Sequence[Tensor]) -> Tensor:
        """Check a value's last axis, and give it a row for each row of the parameters."""
        names, width = self.blueprint.names, len(self.blueprint.names)
        if not value.ndim or value.type.shape[-1] not in (None, width):
            raise ValueError(f"The value needs a last axis of length {width}, for {names}.")
        value = pt.specify_shape(value.astype("float64"), (*[None] * (value.ndim - 1), width))
        carriers = _batch_carriers(self.blueprint, inputs)
        if carriers and (
            value.ndim != 2 or value.broadcastable[0] or any(c.ndim > 1 for c in carriers)
        ):
            return pt.broadcast_to(value, (*pt.broadcast_shape(value[..., 0], *carriers), width))
        return value

    def log_terms(
        self, value: Tensor, inputs: Sequence[Tensor], by_tree: bool = False
    ) -> tuple[Tensor, Tensor]:
        """Give the margins' log density by row, and the copula's with a last axis for the trees."""
        blueprint, value = self.blueprint, self._broadcast(value, inputs)
        values = blueprint.bind(inputs, value)
        if blueprint.margins:
            densities, logits = blueprint.by_column(margins.forward, value, inputs)
            own, scale, rows = _total(densities, len(blueprint.names)), "logit", _as_rows(logits)
            per_row = values.per_row(from_logit(rows))
        else:
            own, scale, rows = pt.constant(0.0, dtype="float64"), "uniform", _as_rows(value)
            per_row = values.per_row(rows)
        network = networks.density(values.layout, scale, by_tree)
        return own, _like_rows(evaluate(network, values.shared, rows, *per_row), value)

    def log_density(self, value: Tensor, inputs: Sequence[Tensor]) -> Tensor:
        """Give the log density by row.

        Margins with kernels and shared parameters join the vine's own sweep, so that the graph has
        one op however many they are.
        """
        blueprint = self.blueprint
        kernels = list(filter(None, map(margins.kernel_margin, blueprint.margins)))
        parameters = [parameter for _, own in kernels for parameter in own]
        shared = len(kernels) == len(blueprint.names) and not any(p.ndim for p in parameters)
        if not shared or blueprint.has_functions:
            own, terms = self.log_terms(value, inputs)
            return own + terms[..., 0]
        value = self._broadcast(value, inputs)
        values, rows = blueprint.bind(inputs, value), _as_rows(value)
        formulas = tuple((margin.formula(), len(own)) for margin, own in kernels)
        vector = pt.concatenate([*blueprint.fill([pt.stack(parameters)], inputs), values.shared])
        network = networks.density(values.layout, formulas)
        return _like_rows(evaluate(network, vector, rows, *values.per_row(rows)), value)[..., 0]


class VineCopulaRV(VineRV):
    name = "vine_copula"
    _print_name = ("VineCopula", "\\operatorname{VineCopula}")


class VineJointRV(VineRV):
    name = "vine_joint"
    _print_name = ("VineJoint", "\\operatorname{VineJoint}")


@_logprob.register(VineRV)
def _vine_logprob(
    op: VineRV, values: Sequence[Tensor], rng: Any, size: Any, *inputs: Tensor, **kwargs: Any
) -> Tensor:
    [value] = values
    result = op.log_density(value, inputs)
    if rv_size_is_none(size) or result.ndim >= size.type.shape[0]:
        return result
    return result + zeros(tuple(size))


@_support_point.register(VineRV)
def _vine_support_point(op: VineRV, rv: Tensor, rng: Any, size: Any, *inputs: Tensor) -> Tensor:
    batch = () if rv_size_is_none(size) else tuple(size)
    points = op.blueprint.fill([support_point(margin) for margin in op.blueprint.margins], inputs)
    if not points:
        return pt.full((*batch, len(op.blueprint.names)), 0.5, dtype="float64")
    return pt.stack([pt.full(batch, point, dtype="float64") for point in points], axis=-1)


@_default_transform.register(VineRV)
def _vine_transform(op: VineRV, rv: Tensor) -> Transform | None:
    return default_transform(op.blueprint)
