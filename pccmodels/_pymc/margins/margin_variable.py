"""A `MarginCore` as a PyMC random variable: its draws, density, CDF and transform."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_parameters, check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Variable
from pytensor.tensor.random.utils import normalize_size_param

from pccmodels._margins import MarginCore, ParametricMargin
from pccmodels._margins.family import MarginFamily
from pccmodels._pymc import compat, internals
from pccmodels._tensors import Tensor, TensorLike, TensorVariable


def _quantile(margin: MarginCore, p: TensorVariable) -> TensorVariable:
    return pt.as_tensor_variable(margin.from_logit(pt.log(p) - pt.log1p(-p)))


class DistributionFunctions:
    """The functions that PyMC requires of a distribution, with checks of the parameters."""

    def __init__(self, margin: MarginCore) -> None:
        self.margin = margin
        self._in_range = [p.contains(margin.named_values[p.name]) for p in margin.parameters]
        self._ranges = ", ".join(
            f"{p.name} > 0" if p.interval == "(0, inf)" else f"{p.name} in {p.interval}"
            for p in margin.parameters
        )

    def _checked(self, result: Tensor) -> TensorVariable:
        return check_parameters(result, *self._in_range, msg=self._ranges)

    def support_point(self, size: Variable) -> TensorVariable:
        """Return the median."""
        median = _quantile(self.margin, pt.constant(0.5))
        return median if rv_size_is_none(size) else pt.full(size, median)

    def logp(self, value: TensorVariable) -> TensorVariable:
        """Return the log density."""
        return self._checked(self.margin.forward(value)[0])

    def logcdf(self, value: TensorVariable) -> TensorVariable:
        """Return log P(X <= value)."""
        return self._checked(-pt.softplus(-self.margin.logit(value)))

    def logccdf(self, value: TensorVariable) -> TensorVariable:
        """Return log P(X > value)."""
        return self._checked(-pt.softplus(self.margin.logit(value)))

    def icdf(self, value: TensorVariable) -> TensorVariable:
        """Return the quantile, which at 0 and 1 is an end of the support."""
        low, high = self.margin.support
        x = pt.switch(pt.eq(value, 1), high, _quantile(self.margin, value))
        x = pt.switch(pt.eq(value, 0), low, x)
        return check_icdf_parameters(check_icdf_value(x, value), *self._in_range, msg=self._ranges)


class MarginRV(SymbolicRandomVariable):
    """A random variable that is drawn by applying a margin's quantile function to a uniform."""

    def margin_at(self, parameters: Sequence[TensorVariable]) -> MarginCore:
        """Return the margin, at the variable's parameters."""
        raise NotImplementedError


class FamilyRV(MarginRV):
    """A random variable whose parameters are those of a `MarginFamily`."""

    family: ClassVar[type[MarginFamily]]

    def margin_at(self, parameters: Sequence[TensorVariable]) -> MarginCore:
        return ParametricMargin(self.family, tuple(parameters))

    @classmethod
    def rv_op(
        cls, *parameters: TensorLike, size: TensorLike | None = None, rng: Variable | None = None
    ) -> TensorVariable:
        tensors = [pt.as_tensor_variable(value) for value in parameters]
        rng = normalize_rng_param(rng)
        shape = normalize_size_param(size)
        if rv_size_is_none(shape):
            shape = implicit_size_from_params(*tensors, ndims_params=cls.ndims_params)
        inner = [value.type() for value in tensors]
        next_rng, p = compat.uniforms(shape, rng)
        draws = _quantile(ParametricMargin(cls.family, tuple(inner)), p)
        return cls(inputs=[rng, shape, *inner], outputs=[next_rng, draws])(rng, shape, *tensors)


class EstimatedMarginRV(MarginRV):
    """A random variable of the same family as a fitted margin, with the same parameters."""

    name = "estimated_margin"

    def __init__(self, *args: Any, member: MarginCore, **kwargs: Any) -> None:
        self.member = member
        self._print_name = (member.title, f"\\operatorname{{{member.title}}}")
        signature = f"[rng],[size],{','.join(['()'] * len(member.parameters))}->[rng],()"
        super().__init__(*args, **{**kwargs, "extended_signature": signature})

    def margin_at(self, parameters: Sequence[TensorVariable]) -> MarginCore:
        return self.member.with_values(parameters)

    @classmethod
    def of(cls, member: MarginCore, parameters: Sequence[TensorLike]) -> TensorVariable:
        """Return an unnamed variable of a margin's family, at other values of its parameters."""
        tensors = [pt.as_tensor_variable(value).astype("float64") for value in parameters]
        rng = normalize_rng_param(None)
        shape = implicit_size_from_params(*tensors, ndims_params=[0] * len(tensors))
        inner = [value.type() for value in tensors]
        next_rng, p = compat.uniforms(shape, rng)
        draws = _quantile(member.with_values(inner), p)
        op = cls(inputs=[rng, shape, *inner], outputs=[next_rng, draws], member=member)
        return op(rng, shape, *tensors)


class KnownMarginRV(MarginRV):
    """A random variable that carries a user's `Margin`, and has no parameters."""

    name = "known_margin"
    extended_signature = "[rng],[size]->[rng],()"

    def __init__(self, *args: Any, margin: MarginCore, **kwargs: Any) -> None:
        self.margin = margin
        self._print_name = (margin.title, f"\\operatorname{{{margin.title}}}")
        super().__init__(*args, **kwargs)

    def __eq__(self, other: object) -> bool:
        # PyTensor compares the graphs of the draws, which two margins can share.
        is_alike = isinstance(other, KnownMarginRV) and self.margin is other.margin
        return is_alike and super().__eq__(other)

    def __hash__(self) -> int:
        return super().__hash__()

    def margin_at(self, parameters: Sequence[TensorVariable]) -> MarginCore:
        return self.margin

    @classmethod
    def of(cls, margin: MarginCore) -> TensorVariable:
        """Return an unnamed scalar variable with this margin."""
        rng = normalize_rng_param(None)
        shape = normalize_size_param(())
        next_rng, p = compat.uniforms(shape, rng)
        op = cls(inputs=[rng, shape], outputs=[next_rng, _quantile(margin, p)], margin=margin)
        return op(rng, shape)


class CdfTransform(Transform):
    """The logit of the variable's own CDF. It suits a support that moves with the parameters."""

    name = "logit_cdf"
    ndim_supp = 0

    def __init__(self, op: MarginRV) -> None:
        self.op = op

    def forward(self, value: TensorVariable, *inputs: TensorVariable) -> Tensor:
        return self.op.margin_at(inputs[2:]).logit(pt.as_tensor_variable(value))

    def backward(self, value: TensorVariable, *inputs: TensorVariable) -> Tensor:
        return self.op.margin_at(inputs[2:]).from_logit(pt.as_tensor_variable(value))

    def log_jac_det(self, value: TensorVariable, *inputs: TensorVariable) -> TensorVariable:
        log_density = self.op.margin_at(inputs[2:]).forward(self.backward(value, *inputs))[0]
        # Where the value has rounded onto an end of the support, the total must stay -inf.
        finite = pt.switch(pt.isinf(log_density), 0, log_density)
        return -pt.softplus(value) - pt.softplus(-value) - finite


def _functions(op: MarginRV, inputs: Sequence[TensorVariable]) -> DistributionFunctions:
    _rng, _size, *parameters = inputs
    return DistributionFunctions(op.margin_at(parameters))


@internals.logprob.register(MarginRV)
def _margin_logprob(
    op: MarginRV, values: Sequence[TensorVariable], *inputs: TensorVariable, **kwargs: Any
) -> TensorVariable:
    return _functions(op, inputs).logp(*values)


@internals.logcdf.register(MarginRV)
def _margin_logcdf(
    op: MarginRV, value: TensorVariable, *inputs: TensorVariable, **kwargs: Any
) -> TensorVariable:
    return _functions(op, inputs).logcdf(value)


@internals.logccdf.register(MarginRV)
def _margin_logccdf(
    op: MarginRV, value: TensorVariable, *inputs: TensorVariable, **kwargs: Any
) -> TensorVariable:
    return _functions(op, inputs).logccdf(value)


@internals.icdf.register(MarginRV)
def _margin_icdf(
    op: MarginRV, value: TensorVariable, *inputs: TensorVariable, **kwargs: Any
) -> TensorVariable:
    return _functions(op, inputs).icdf(value)


@internals.support_point.register(MarginRV)
def _margin_support_point(
    op: MarginRV, rv: TensorVariable, *inputs: TensorVariable
) -> TensorVariable:
    return _functions(op, inputs).support_point(size=inputs[1])


@internals.default_transform.register(MarginRV)
def _margin_transform(op: MarginRV, rv: TensorVariable) -> Transform:
    return CdfTransform(op)
