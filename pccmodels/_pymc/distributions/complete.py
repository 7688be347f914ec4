"""The log density of a vine variable whose cells are all observed, as a graph."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import pytensor.tensor as pt

from pccmodels._data.copula_data import middle
from pccmodels._families.wiring import LOGIT, LOGIT_INTERVAL, UNIFORM, InputStage
from pccmodels._kernels.evaluate import evaluate
from pccmodels._pymc.distributions.blueprint import Blueprint
from pccmodels._pymc.distributions.series import beside_lags, gates_of
from pccmodels._pymc.graphs import as_rows, sum_columns
from pccmodels._pymc.margins.groups import MarginGroup, in_variable_order
from pccmodels._tensors import Tensor, TensorVariable
from pccmodels._vine import networks

_Section = Literal["scalars", "vectors", "value", "matrices"]


class _Place(NamedTuple):
    """An entry of the joined scalars or vectors, or a column of the value or the matrices."""

    section: _Section
    position: int


class _Reader(NamedTuple):
    """A variable's input stage, and the places of that stage's columns and parameters."""

    stage: InputStage
    columns: list[_Place]
    parameters: list[_Place]


class _NetworkInputs:
    """The tensors that the margins hand to the vine's network.

    They go in whole, and the network is rewired to read them. A graph that put them in the order of
    the variables would grow with their number.
    """

    def __init__(self, value: TensorVariable) -> None:
        self._value = value
        self._tensors: dict[_Section, list[TensorVariable]] = {
            section: [] for section in ("scalars", "vectors", "matrices")
        }
        self._sizes: dict[_Section, int] = dict.fromkeys(self._tensors, 0)

    def _add(self, section: _Section, tensor: TensorVariable, count: int) -> list[_Place]:
        width = 1 if all(tensor.broadcastable[-1:]) else count
        start = self._sizes[section]
        self._tensors[section].append(tensor)
        self._sizes[section] += width
        return [_Place(section, start + k % width) for k in range(count)]

    def add_by_row(self, group: MarginGroup, result: Tensor) -> list[_Place]:
        """Add a tensor that has an entry for each row; return its place for each variable."""
        table = group.as_columns(result)
        value = self._value
        if table.broadcastable[:-1] != value.broadcastable[:-1]:
            width = 1 if table.broadcastable[-1] else len(group.variables)
            table = pt.broadcast_to(table, (*tuple(value.shape)[:-1], width))
        return self._add("matrices", table, len(group.variables))

    def add_parameter(self, group: MarginGroup, parameter: Tensor) -> list[_Place]:
        """Add a parameter of a group's margin; return its place for each variable."""
        tensor = pt.as_tensor_variable(parameter)
        if tensor.ndim > (not group.is_single):
            return self.add_by_row(group, tensor)
        return self._add("vectors" if tensor.ndim else "scalars", tensor, len(group.variables))

    def leading(self) -> list[TensorVariable]:
        """Return the vectors that come before the vine's own parameters."""
        scalars = self._tensors["scalars"]
        return [*([pt.stack(scalars)] if scalars else []), *self._tensors["vectors"]]

    def tables(self) -> list[TensorVariable]:
        """Return the value, and any other columns, with their batch axes flattened."""
        others = self._tensors["matrices"]
        return [as_rows(self._value), *([as_rows(pt.concatenate(others, -1))] if others else [])]

    def sizes(self, of_vine: int, times: int) -> list[int]:
        """Return the length of the whole vector, and the widths of the tables beside their lags."""
        widths = filter(None, (self._value.type.shape[-1], self._sizes["matrices"]))
        leading = self._sizes["scalars"] + self._sizes["vectors"]
        return [leading + of_vine, *(width * times for width in widths)]

    def wire(self, place: _Place, sizes: Sequence[int], lag: int = 0) -> int:
        """Return the wire of a place, in a network whose inputs have these `sizes`."""
        starts = {
            "scalars": 0,
            "vectors": self._sizes["scalars"],
            "value": sizes[0] + lag * self._value.type.shape[-1],
            "matrices": sizes[0] + sizes[1] + lag * self._sizes["matrices"],
        }
        return starts[place.section] + place.position


class CompleteRows:
    """The density's graph for one value, which has been broadcast against the parameters."""

    def __init__(
        self, blueprint: Blueprint, value: TensorVariable, inputs: Sequence[TensorVariable]
    ) -> None:
        self._blueprint = blueprint
        self._value = value
        self._inputs = inputs
        self._arrays = blueprint.bind(inputs, value)
        self._groups = blueprint.groups(inputs)

    def _joins_the_sweep(self, group: MarginGroup) -> bool:
        """Return whether the vine's own network can evaluate a group's margin."""
        parametric = group.declared[0].parametric
        if parametric is None or self._blueprint.has_functions:
            return False
        # A row's network also reads the rows before it, but with its own parameters.
        is_shared = all(value.ndim == 0 for value in map(pt.as_tensor, parametric.values))
        return is_shared or not self._blueprint.layout.lags

    def _in_the_sweep(self, group: MarginGroup, into: _NetworkInputs) -> dict[int, _Reader]:
        parametric = group.declared[0].parametric
        assert parametric is not None
        values = [pt.as_tensor_variable(value) for value in group.margin.named_values.values()]
        places = [into.add_parameter(group, value) for value in values]
        return {
            k: _Reader(parametric.family.input_stage(), [_Place("value", k)], own)
            for k, *own in zip(group.variables, *places, strict=True)
        }

    def _copula_terms(
        self, readers: Sequence[_Reader], of: _NetworkInputs, middles: Tensor, by_tree: bool
    ) -> Tensor:
        """Evaluate the vine's network, with any margins that have joined it."""
        blueprint, arrays, value = self._blueprint, self._arrays, self._value
        layout = blueprint.layout
        stages = tuple(reader.stage for reader in readers)
        network = networks.density(layout, stages, by_tree=by_tree, gated=layout.lags > 0)
        rows = of.tables()
        tables: Sequence[Tensor] = rows
        if layout.lags:
            tables = [
                *(beside_lags(blueprint, own, value) for own in rows),
                gates_of(blueprint, value),
            ]
        own_sizes = of.sizes(len(layout.by_row), times=layout.lags + 1)
        sizes = (*own_sizes, *network.sizes[2:])
        columns = itertools.product(range(layout.lags + 1), readers)
        sources = [
            *(of.wire(place, sizes) for reader in readers for place in reader.parameters),
            *range(sizes[0] - len(layout.by_row), sizes[0]),
            *(of.wire(place, sizes, lag) for lag, reader in columns for place in reader.columns),
            *range(sum(own_sizes), sum(sizes)),
        ]
        shared = pt.concatenate([*of.leading(), arrays.shared])
        per_row = arrays.per_row(as_rows(pt.as_tensor_variable(middles)))
        return evaluate(network.rewired(sizes, sources), shared, *tables, *per_row)

    def _terms(self, value: TensorVariable, *, by_tree: bool, are_apart: bool) -> list[Tensor]:
        size = len(self._blueprint.names)
        readers = {k: _Reader(UNIFORM, [_Place("value", k)], []) for k in range(size)}
        network_inputs = _NetworkInputs(value)
        log_densities, middles = [], []
        for group in self._groups:
            if not are_apart and self._joins_the_sweep(group):
                readers |= self._in_the_sweep(group, network_inputs)
                continue
            log_density, *ends = group.margin.forward(group.columns_of(value))
            log_densities.append(group.as_columns(log_density))
            middles.append(middle(ends))
            stage = LOGIT_INTERVAL if group.margin.is_discrete else LOGIT
            places = [network_inputs.add_by_row(group, end) for end in ends]
            for k, *own in zip(group.variables, *places, strict=True):
                readers[k] = _Reader(stage, own, [])
        has_middles = self._groups and self._blueprint.has_functions
        u = in_variable_order(self._groups, middles) if has_middles else value
        copula_terms = self._copula_terms(list(readers.values()), network_inputs, u, by_tree)
        if not log_densities:
            return [pt.constant(0.0, dtype="float64"), copula_terms]
        return [sum_columns(pt.concatenate(log_densities, axis=-1)), copula_terms]

    def log_terms(self, *, by_tree: bool, are_apart: bool) -> list[TensorVariable]:
        """Return the margins' log density by row, and the copula's with a column for each tree.

        Unless they `are_apart`, margins with kernels join the vine's sweep and count in its terms.
        """
        return self._blueprint.through(
            lambda value: self._terms(value, by_tree=by_tree, are_apart=are_apart),
            self._value,
            self._inputs,
        )
