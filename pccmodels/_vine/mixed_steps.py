"""Steps over edges whose arguments are cells in some rows and points in others.

A zero-inflated variable is one of those. The kernels for cells are right at a cell of no width, but
take a hundred times as long there as those for points. So each row goes to the kernel of its kind.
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
    """Tell whether a column of cells has some of no width."""
    return len(ends) == 2 and bool(np.any(ends[0] == ends[1]))


def _are_cells(ends: _Ends) -> np.ndarray:
    return np.asarray(ends[0] < ends[-1])


def _read(
    builder: NetworkBuilder, kinds: Sequence[bool], wires: Sequence[int]
) -> tuple[list[Signal], Sequence[int]]:
    """Give the signals that the first wires hold, and the wires of the parameters."""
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
    (given, level), parameters = _read(builder, kinds, wires)
    found = add_inverse_step(builder, form, given, level, parameters, given_first=given_first)
    return [[found.on("logit")]]


@dataclass(frozen=True, eq=False)
class MixedStep:
    """One edge's pair-copula. A parameter is a number, or has one for each row."""

    form: Form
    parameters: Sequence[np.ndarray]

    def _groups(
        self, first: _Ends, second: _Ends
    ) -> Iterator[tuple[np.ndarray, tuple[bool, ...], list[np.ndarray], list[np.ndarray]]]:
        """Give the rows of each kind, which arguments are cells there, and their inputs."""
        codes = 2 * _are_cells(first) + _are_cells(second)
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            rows = np.flatnonzero(codes == code)
            kinds = (code >= 2, code % 2 == 1)
            ends = [*first[: 1 + kinds[0]], *second[: 1 + kinds[1]]]
            parameters = [value[rows] if value.ndim else value for value in self.parameters]
            yield rows, kinds, [np.asarray(end)[rows] for end in ends], parameters

    def forward(self, first: _Ends, second: _Ends) -> tuple[np.ndarray, list[Tensor], list[Tensor]]:
        """Give the log density, and the ends of each argument given the other."""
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

    def backward(self, given: _Ends, level: Tensor, *, given_first: bool) -> np.ndarray:
        """Give the logit at which one argument's distribution, given the other, is `level`."""
        found = np.empty(len(level))
        for rows, kinds, arguments, parameters in self._groups(given, [level]):
            settings = (self.form, kinds, given_first)
            [found[rows]] = elementwise(_backward, settings, arguments, parameters)
        return found
