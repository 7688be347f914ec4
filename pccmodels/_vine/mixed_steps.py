"""Steps over edges whose arguments are intervals in some rows and points in others.

A zero-inflated variable is such an argument. The kernels for probability intervals are correct at
zero width, but a hundred times slower there than those for points. So rows are split by kind.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pccmodels._data.copula_data import grouped_ends
from pccmodels._families.family import Form
from pccmodels._families.wiring import Signal, add_inverse_step, add_step, logit_input_stages
from pccmodels._kernels.evaluate import elementwise
from pccmodels._kernels.network import NetworkBuilder
from pccmodels._tensors import Tensor

_Ends = Sequence[Tensor]


def has_points(ends: _Ends) -> bool:
    """Return whether any of a column's probability intervals has zero width."""
    return len(ends) == 2 and bool(np.any(ends[0] == ends[1]))


def _are_intervals(ends: _Ends) -> np.ndarray:
    return np.asarray(ends[0] < ends[-1])


def _read(
    builder: NetworkBuilder, kinds: Sequence[bool], wires: Sequence[int]
) -> tuple[list[Signal], Sequence[int]]:
    """Return the signals that the first wires hold, and the wires of the parameters."""
    count = len(kinds) + sum(kinds)
    arguments = zip(logit_input_stages(kinds), grouped_ends(wires[:count], kinds), strict=True)
    return [input_stage.add(builder, *ends)[1] for input_stage, ends in arguments], wires[count:]


def _forward(
    builder: NetworkBuilder, form: Form, kinds: tuple[bool, ...], *wires: int
) -> list[list[int]]:
    (first, second), parameters = _read(builder, kinds, wires)
    step = add_step(builder, form, first, second, parameters)
    return [step.terms, *([end] for end in (*step.first.ends(), *step.second.ends()))]


def _backward(
    builder: NetworkBuilder, form: Form, kinds: tuple[bool, ...], given_first: bool, *wires: int
) -> list[list[int]]:
    (given, uniform), parameters = _read(builder, kinds, wires)
    found = add_inverse_step(builder, form, given, uniform, parameters, given_first=given_first)
    return [[found.on("logit")]]


@dataclass(frozen=True, eq=False)
class MixedStep:
    """One edge's pair-copula. A parameter is a number, or has one for each row."""

    form: Form
    parameters: Sequence[np.ndarray]

    def _groups(
        self, first: _Ends, second: _Ends
    ) -> Iterator[tuple[np.ndarray, tuple[bool, ...], list[np.ndarray], list[np.ndarray]]]:
        """Yield the rows of each kind, which arguments are intervals there, and their inputs."""
        codes = 2 * _are_intervals(first) + _are_intervals(second)
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            rows = np.flatnonzero(codes == code)
            kinds = (code >= 2, code % 2 == 1)
            ends = [*first[: 1 + kinds[0]], *second[: 1 + kinds[1]]]
            parameters = [value[rows] if value.ndim else value for value in self.parameters]
            yield rows, kinds, [np.asarray(end)[rows] for end in ends], parameters

    def forward(self, first: _Ends, second: _Ends) -> tuple[np.ndarray, list[Tensor], list[Tensor]]:
        """Return the log density, and the ends of each argument given the other."""
        log_density = np.empty(len(first[0]))
        results = [np.empty((len(ends), len(log_density))) for ends in (first, second)]
        for rows, kinds, arguments, parameters in self._groups(first, second):
            log_density[rows], *ends = elementwise(
                _forward, (self.form, kinds), arguments, parameters
            )
            for result, of_argument in zip(results, grouped_ends(ends, kinds), strict=True):
                result[0][rows] = of_argument[0]
                result[-1][rows] = of_argument[-1]
        return log_density, list(results[0]), list(results[1])

    def backward(self, given: _Ends, uniform: Tensor, *, given_first: bool) -> np.ndarray:
        """Invert one argument's h-function at `uniform`. Both that and the result are logits."""
        found = np.empty(len(uniform))
        for rows, kinds, arguments, parameters in self._groups(given, [uniform]):
            settings = (self.form, kinds, given_first)
            [found[rows]] = elementwise(_backward, settings, arguments, parameters)
        return found
