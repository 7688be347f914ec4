"""A vine's parameter values, arranged as its networks take them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pccmodels._kernels.evaluate import evaluate
from pccmodels._kernels.network import Network
from pccmodels._parameters.parameter import Parameter
from pccmodels._scales import from_logit
from pccmodels._tensors import (
    Tensor,
    TensorLike,
    TensorVariable,
    any_symbolic,
    as_float,
    is_symbolic,
    namespace,
)
from pccmodels._vine.layout import Layout


@dataclass(frozen=True)
class FunctionValue:
    """A function-valued parameter, with the columns of its arguments and its edge's label."""

    function: Callable[..., TensorLike]
    given: tuple[int, ...]
    parameter: Parameter
    edge: str

    def at(self, u: Tensor) -> Tensor:
        """Evaluate the parameter in each row of the data."""
        xp = namespace(u)
        columns = [u[:, k] for k in self.given]
        # A row outside the cube has no density whatever the parameter: keep it from the function.
        value = self.function(*(xp.where((c > 0) & (c < 1), c, 0.5) for c in columns))
        self.parameter.accept(value, f"The function on edge {self.edge}")
        return as_float(value)


@dataclass(frozen=True, eq=False)
class ParameterArrays:
    """The vector of all parameters, and the parameters that vary by row.

    Attributes
    ----------
    shared
        The vector. It holds zero for a parameter that varies.
    varying
        The parameters that vary, one by one.
    matrix
        In place of `varying`, one symbolic matrix, which keeps a PyTensor graph small.
    """

    layout: Layout
    shared: Tensor
    varying: Sequence[Tensor | FunctionValue] = ()
    matrix: TensorVariable | None = None

    @classmethod
    def of(
        cls,
        layout: Layout,
        values: Sequence[TensorLike | FunctionValue],
        packed: TensorVariable | None = None,
    ) -> ParameterArrays:
        """Arrange the values. If they came as one symbolic vector or matrix, that is used whole."""
        if packed is not None and packed.ndim == 2:
            return cls(layout, shared=np.zeros(len(values)), matrix=packed)
        varying = [
            value if isinstance(value, FunctionValue) else as_float(value)
            for value in itertools.compress(values, layout.by_row)
        ]
        if packed is not None:
            return cls(layout, packed, varying)
        scalars = [
            0.0 if flag else value for value, flag in zip(values, layout.by_row, strict=True)
        ]
        if any_symbolic(scalars):
            return cls(layout, namespace(*scalars).stack(scalars).astype("float64"), varying)
        return cls(layout, np.array(scalars, float), varying)

    @property
    def functions(self) -> int:
        """The number of function-valued parameters."""
        return sum(isinstance(value, FunctionValue) for value in self.varying)

    def per_row(self, u: Tensor) -> list[Tensor]:
        """Return the matrix of the per-row parameters at the data `u`, if there are any."""
        if not any(self.layout.by_row):
            return []
        if self.matrix is not None:
            return [self.matrix]
        columns = [v.at(u) if isinstance(v, FunctionValue) else v for v in self.varying]
        for column in columns:
            if is_symbolic(u) or is_symbolic(column):
                continue
            if column.shape not in ((), (1,), u.shape[:1]):
                raise ValueError(
                    f"A per-row parameter has shape {column.shape}, but there are {len(u)} rows. "
                    "Give it one value for each row."
                )
        xp = namespace(u, *columns)
        return [xp.stack([xp.broadcast_to(column, (u.shape[0],)) for column in columns]).T]

    def repeated(self, rows: np.ndarray, times: int) -> ParameterArrays:
        """Return the numeric values for a subset of rows, each repeated `times` times."""
        varying = [
            np.repeat(value[rows], times)
            if isinstance(value, np.ndarray) and value.size > 1
            else value
            for value in self.varying
        ]
        return replace(self, varying=varying)

    def inputs(self, u: Tensor) -> list[Tensor]:
        """List a forward network's inputs."""
        return [self.shared, u, *self.per_row(u)]

    def invert(self, network: Network, w: Tensor, *, logit: bool = False) -> Tensor:
        """Run an inverse network, whose results are the variables, or their logits.

        Function-valued parameters read the variables, so it is rerun until their values are final.
        """
        drawn = evaluate(network, self.shared, w, *self.per_row(w))
        for _ in range(min(self.functions, self.layout.size - 2)):
            u = from_logit(drawn) if logit else drawn
            drawn = evaluate(network, self.shared, w, *self.per_row(u))
        return drawn
