"""The scales on which a latent vine variable is sampled."""

from __future__ import annotations

from collections.abc import Sequence

import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import LogOddsTransform, Transform

from pccmodels._pymc import internals
from pccmodels._pymc.distributions.blueprint import Blueprint
from pccmodels._pymc.graphs import sum_columns
from pccmodels._scales import from_logit
from pccmodels._tensors import Tensor, TensorVariable


def _require_double_precision() -> None:
    """Raise `ValueError` unless floatX is float64, since a sampler moves values of that type."""
    if pytensor.config.floatX != "float64":
        raise ValueError(
            "A latent vine variable is sampled in double precision, but PyTensor's floatX is "
            f"{pytensor.config.floatX!r}. Set pytensor.config.floatX = 'float64' before you "
            "build the model."
        )


def _log_sigmoid_derivative(logit: TensorVariable) -> TensorVariable:
    return -(pt.softplus(logit) + pt.softplus(-logit))


class CubeTransform(LogOddsTransform):
    """The logit of each coordinate. `pm.Mixture` keeps it only as a `LogOddsTransform`."""

    ndim_supp = 1

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> Tensor:
        return from_logit(pt.as_tensor_variable(value))

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        _require_double_precision()
        return _log_sigmoid_derivative(value).sum(axis=-1)


class QuantileTransform(LogOddsTransform):
    """PyMC's transform for a `Uniform(0, 1)`, with the same name and a tenth of the graph."""

    name = "interval"

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return _log_sigmoid_derivative(value)


class MarginTransform(Transform):
    """Each column's own default transform."""

    name = "margins"
    ndim_supp = 1

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint = blueprint

    def _columns(
        self, method: str, value: TensorVariable, inputs: Sequence[TensorVariable]
    ) -> TensorVariable:
        """Apply a method of each margin's transform; a margin without one has the identity."""

        def apply(rv: TensorVariable, column: TensorVariable) -> TensorVariable:
            transform = internals.default_transform(rv.owner.op, rv)
            if transform:
                return getattr(transform, method)(column, *rv.owner.inputs)
            return pt.zeros_like(column) if method == "log_jac_det" else column

        _rng, _size, *parameters = inputs
        return self.blueprint.by_column(apply, pt.as_tensor_variable(value), parameters)

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return self._columns("forward", value, inputs)

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        return self._columns("backward", value, inputs)

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        _require_double_precision()
        return sum_columns(self._columns("log_jac_det", value, inputs))


def default_transform(blueprint: Blueprint) -> Transform | None:
    """Return the transform that maps a vine variable's support to unconstrained space."""
    if not blueprint.margins:
        return CubeTransform()
    bounded = any(
        internals.default_transform(margin.owner.op, margin) for margin in blueprint.margins
    )
    must_refuse = pytensor.config.floatX != "float64"
    return MarginTransform(blueprint) if bounded or must_refuse else None
