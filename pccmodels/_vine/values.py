"""A vine's parameter values, arranged for its networks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pccmodels._families.parameter import Parameter
from pccmodels._kernels.evaluate import evaluate
from pccmodels._kernels.network import Network
from pccmodels._tensors import Tensor, any_symbolic, as_float, is_symbolic, namespace
from pccmodels._vine.networks import Layout


def is_function(value: object) -> bool:
    """Tell whether a parameter is a function of the conditioning variables."""
    return callable(value) and not is_symbolic(value)


def from_logit(logit: Tensor) -> Tensor:
    """Give the probability of a symbolic logit, never rounded to 0 or 1."""
    xp = namespace(logit)
    return xp.clip(xp.sigmoid(logit), 1e-300, 1 - 2.0**-53)


@dataclass(frozen=True)
class Function:
    """A function-valued parameter, with the columns it is handed."""

    function: Callable[..., Tensor]
    given: tuple[int, ...]
    parameter: Parameter
    owner: str

    def __call__(self, u: Tensor) -> Tensor:
        xp, columns = namespace(u), [u[:, k] for k in self.given]
        # A row outside the cube has no density whatever the parameter: keep it from the function.
        value = self.function(*(xp.where((c > 0) & (c < 1), c, 0.5) for c in columns))
        return self.parameter.accept(value, f"The function on edge {self.owner}")


@dataclass(frozen=True, eq=False)
class Values:
    """The vector of the parameters, and those that vary by row: a list, or one symbolic matrix."""

    layout: Layout
    shared: Tensor
    varying: Any

    @classmethod
    def of(cls, layout: Layout, items: Sequence[Any], packed: Tensor = None) -> Values:
        """Arrange the parameters. If they came as one symbolic array, that is used whole.

        A packed vector holds zero for each parameter that varies by row.
        """
        flagged = list(zip(items, layout.by_row, strict=True))
        varying = [item for item, flag in flagged if flag]
        if packed is not None:
            if packed.ndim == 1:
                return cls(layout, packed, varying)
            return cls(layout, np.zeros(len(items)), packed)
        scalars = [as_float(0.0 if flag else item) for item, flag in flagged]
        shared = (
            namespace(*scalars).stack(scalars)
            if any_symbolic(scalars)
            else np.array(scalars, float)
        )
        return cls(layout, shared, varying)

    @property
    def passes(self) -> int:
        """How often to run an inverse sweep, so that every function sees its final arguments."""
        functions = (
            0 if is_symbolic(self.varying) else sum(isinstance(v, Function) for v in self.varying)
        )
        return 1 + min(functions, self.layout.size - 2)

    def per_row(self, u: Tensor) -> list[Tensor]:
        """Give the matrix of the per-row parameters at the data `u`, if there are any."""
        if not any(self.layout.by_row):
            return []
        if is_symbolic(self.varying):
            return [self.varying]
        columns = [
            as_float(item(u) if isinstance(item, Function) else item) for item in self.varying
        ]
        for column in columns:
            if not any_symbolic([u, column]) and column.shape not in ((), (1,), u.shape[:1]):
                raise ValueError(
                    f"A per-row parameter has shape {column.shape}, but there are {len(u)} rows. "
                    "Give it one value for each row."
                )
        xp = namespace(u, *columns)
        return [xp.stack([xp.broadcast_to(column, (u.shape[0],)) for column in columns]).T]

    def repeated(self, rows: slice, times: int) -> Values:
        """Give the values for a stretch of rows, each row taken so many times."""
        varying = [
            np.repeat(item[rows], times) if np.size(item) > 1 else item for item in self.varying
        ]
        return replace(self, varying=varying)

    def inputs(self, u: Tensor) -> list[Tensor]:
        """List a forward network's inputs."""
        return [self.shared, u, *self.per_row(u)]

    def invert(self, network: Network, w: Tensor, *bounds: Tensor, logit: bool = False) -> Tensor:
        """Run an inverse network, whose first results are the variables that the functions read.

        `logit` says that it gives their logits.
        """
        drawn = u = w
        for _ in range(self.passes):
            drawn = evaluate(network, self.shared, w, *bounds, *self.per_row(u))
            u = from_logit(drawn) if logit else drawn
        return drawn
