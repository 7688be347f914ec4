"""Call a network's ops from JAX.

The kernels run on the CPU, through a callback, with a custom reverse-mode rule: JAX's samplers
differentiate the converted graph, and cannot see into a callback.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.custom_derivatives import CustomVJPPrimal, SymbolicZero
from pytensor.link.jax.dispatch import jax_funcify

from pccmodels._kernels.ops.pytensor_ops import Evaluate, NetworkOp, Pullback

try:
    from jax.experimental.buffer_callback import buffer_callback
except ImportError:  # JAX may drop an experimental name in any release, which costs only speed.
    buffer_callback = None  # type: ignore[assignment]


def _require_double_precision() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise ValueError(
            "A vine is computed in double precision, which JAX has turned off, as it does under "
            "PyTensor's floatX='float32'. Start Python with PYTENSOR_FLAGS=floatX=float64 and "
            "leave jax_enable_x64 on, or use another back end."
        )


def _call(op: NetworkOp, inputs: Sequence[jax.Array]) -> list[jax.Array]:
    """Run an op's program. Under `vmap`, as for several chains, the calls are sequential."""
    _require_double_precision()
    run = op.program()
    shapes = op.infer_shape([np.shape(array) for array in inputs])
    outputs = [jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes]

    def compute(*arrays: Any) -> list[np.ndarray]:
        return list(run(*map(np.asarray, arrays)))

    def fill(context: object, buffers: Sequence[Any], *arrays: Any) -> None:
        for buffer, values in zip(buffers, compute(*arrays), strict=True):
            np.asarray(buffer)[...] = values

    if buffer_callback is None or jax.default_backend() != "cpu":
        return jax.pure_callback(compute, outputs, *inputs, vmap_method="sequential")
    # `pure_callback` copies its arrays through JAX, which takes far longer than a small vine.
    return buffer_callback(fill, outputs, vmap_method="sequential")(*inputs)


@jax_funcify.register(NetworkOp)
def _derivatives_in_jax(op: NetworkOp, **kwargs: object) -> Callable[..., Any]:
    def run(*inputs: jax.Array) -> jax.Array | list[jax.Array]:
        outputs = _call(op, inputs)
        return outputs if op.wanted else outputs[0]

    return run


@jax_funcify.register(Evaluate)
def _evaluate_in_jax(op: Evaluate, **kwargs: object) -> Callable[..., jax.Array]:
    @jax.custom_vjp
    def evaluate(*inputs: jax.Array) -> jax.Array:
        [results] = _call(op, inputs)
        return results

    def forward(*primals: CustomVJPPrimal) -> tuple[jax.Array, Any]:
        inputs = [primal.value for primal in primals]
        # JAX would trace a list of positions, but leaves a dict's keys as they are.
        perturbed = {k: None for k, primal in enumerate(primals) if primal.perturbed}
        return evaluate(*inputs), (inputs, perturbed)

    def backward(saved: Any, weights: jax.Array | SymbolicZero) -> tuple[jax.Array | None, ...]:
        inputs, perturbed = saved
        if isinstance(weights, SymbolicZero):
            return (None,) * len(inputs)
        _, *gradients = _call(Pullback(op.network, wanted=list(perturbed)), [*inputs, weights])
        by_position = dict(zip(perturbed, gradients, strict=True))
        return tuple(by_position.get(k) for k in range(len(inputs)))

    evaluate.defvjp(forward, backward, symbolic_zeros=True)
    return evaluate
