"""The random variable behind `VineCopula` and `VineJoint`: its draws, density and transform."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point, support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import LogOddsTransform, Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from pccmodels import _compat
from pccmodels._distributions import margins
from pccmodels._distributions.blueprint import Blueprint
from pccmodels._kernels.evaluate import Tensor, evaluate
from pccmodels._vine import networks


def _as_rows(value: Tensor) -> Tensor:
    return value if value.ndim == 2 else value.reshape((-1, value.shape[-1]))


def _batch_carriers(blueprint: Blueprint, inputs: Sequence[Tensor]) -> list[Tensor]:
    """List the arrays whose shapes broadcast to the batch shape that the parameters imply."""
    carriers = blueprint.row_parameters(inputs)
    for rv in blueprint.bind_margins(inputs):
        kernel = margins.kernel_margin(rv)
        sized = kernel is None or max(value.ndim for value in kernel[1]) < rv.ndim
        carriers += [rv] if kernel is None or sized else kernel[1]
    return [carrier for carrier in carriers if carrier.ndim]


class VineRV(SymbolicRandomVariable):
    """Independent uniforms, sent through the inverse Rosenblatt transform and the margins' quantiles.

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
        rng, size, width = (
            normalize_rng_param(rng),
            normalize_size_param(size),
            len(blueprint.names),
        )
        if rv_size_is_none(size) and (carriers := _batch_carriers(blueprint, inputs)):
            size = normalize_size_param(pt.broadcast_shape(*carriers))
        inner = [value.type() for value in inputs]
        next_rng, w = _compat.uniforms((width,) if rv_size_is_none(size) else (*size, width), rng)
        values, joint = blueprint.bind(inner, w), bool(blueprint.margins)
        network = networks.inverse(values.layout, values.layout.order, logit=joint)
        draws = values.invert(network, _as_rows(w)).reshape(w.shape)
        if joint:
            bound = blueprint.bind_margins(inner)
            draws = pt.stack(
                [margins.backward(rv, draws[..., k]) for k, rv in enumerate(bound)], axis=-1
            )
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

    def log_terms(
        self, value: Tensor, inputs: Sequence[Tensor], by_tree: bool = False
    ) -> tuple[Tensor, Tensor]:
        """Give the margins' log density by row, and the copula's, with a last axis for the trees."""
        blueprint, width = self.blueprint, len(self.blueprint.names)
        if not value.ndim or value.type.shape[-1] not in (None, width):
            raise ValueError(
                f"The value needs a last axis of length {width}, for {blueprint.names}."
            )
        value = pt.specify_shape(value.astype("float64"), (*[None] * (value.ndim - 1), width))
        carriers = _batch_carriers(blueprint, inputs)
        if carriers and (
            value.ndim != 2 or value.broadcastable[0] or any(c.ndim > 1 for c in carriers)
        ):
            value = pt.broadcast_to(value, (*pt.broadcast_shape(value[..., 0], *carriers), width))
        own, data = pt.constant(0.0, dtype="float64"), value
        if blueprint.margins:
            bound = blueprint.bind_margins(inputs)
            densities, logits = zip(
                *(margins.forward(rv, value[..., k]) for k, rv in enumerate(bound)), strict=True
            )
            own, data = pt.add(*densities), pt.stack(logits, axis=-1)
        values, rows = blueprint.bind(inputs, value), _as_rows(data)
        network = networks.density(
            values.layout, "logit" if blueprint.margins else "uniform", by_tree
        )
        u = pt.clip(pt.sigmoid(rows), 1e-300, 1 - 2.0**-53) if blueprint.margins else rows
        terms = evaluate(network, values.shared, rows, *values.per_row(u))
        return own, terms if value.ndim == 2 else terms.reshape(
            (*tuple(value.shape)[:-1], len(network.results))
        )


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
    own, terms = op.log_terms(values[0], inputs)
    return own + terms[..., 0]


@_support_point.register(VineRV)
def _vine_support_point(op: VineRV, rv: Tensor, rng: Any, size: Any, *inputs: Tensor) -> Tensor:
    batch = () if rv_size_is_none(size) else tuple(size)
    points = [support_point(margin) for margin in op.blueprint.bind_margins(inputs)] or [0.5] * len(
        op.blueprint.names
    )
    return pt.stack([pt.full(batch, point, dtype="float64") for point in points], axis=-1)


class CubeTransform(LogOddsTransform):
    """The logit of each coordinate. `pm.Mixture` keeps a transform only of this ancestry."""

    ndim_supp = 1

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return pt.minimum(pt.sigmoid(value), 1 - 2.0**-53)

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return -(pt.softplus(value) + pt.softplus(-value)).sum(axis=-1)


class MarginTransform(Transform):
    """Each column's own default transform."""

    name = "margins"
    ndim_supp = 1

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint = blueprint

    def _columns(self, method: str, value: Tensor, inputs: Sequence[Any]) -> Tensor:
        columns = []
        for k, rv in enumerate(self.blueprint.bind_margins(inputs[2:])):
            column, transform = value[..., k], _default_transform(rv.owner.op, rv)
            untouched = pt.zeros_like(column) if method == "log_jac_det" else column
            columns.append(
                getattr(transform, method)(column, *rv.owner.inputs) if transform else untouched
            )
        return pt.stack(columns, axis=-1)

    def forward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._columns("forward", value, inputs)

    def backward(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._columns("backward", value, inputs)

    def log_jac_det(self, value: Tensor, *inputs: Any) -> Tensor:
        return self._columns("log_jac_det", value, inputs).sum(axis=-1)


@_default_transform.register(VineRV)
def _vine_transform(op: VineRV, rv: Tensor) -> Transform | None:
    if not op.blueprint.margins:
        return CubeTransform()
    bounded = any(_default_transform(margin.owner.op, margin) for margin in op.blueprint.margins)
    return MarginTransform(op.blueprint) if bounded else None
