"""Margins of one class as one margin, whose parameters have a last axis for the variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from pccmodels._margins import MarginCore, ParametricMargin
from pccmodels._margins.with_atom import MarginWithAtom, PositiveCounts
from pccmodels._pymc.margins.compound import TruncatedMargin
from pccmodels._pymc.margins.symbolic import DeclaredMargin, Limits, declared_margin, is_known
from pccmodels._pymc.margins.without_kernels import TabulatedCounts
from pccmodels._pymc.stacking import stacked
from pccmodels._tensors import Tensor, TensorVariable, is_symbolic

_Fill = Callable[[Sequence[TensorVariable]], list[TensorVariable]]

# The fields of these broadcast against the data, apart from the masses' own last axis.
_STACKABLE = (ParametricMargin, MarginWithAtom, PositiveCounts, TruncatedMargin, TabulatedCounts)


def _form(part: Any) -> Hashable:
    """Return what a margin, or a field of one, must have in common with the others in its group."""
    if isinstance(part, TabulatedCounts) and part.masses.type.shape[-1] is None:
        return object()
    if isinstance(part, _STACKABLE):
        return type(part), *(_form(getattr(part, field.name)) for field in fields(part))
    if isinstance(part, MarginCore):
        return object()
    if isinstance(part, tuple):
        return tuple(map(_form, part))
    return ("shape", part.type.shape) if is_symbolic(part) else part


@dataclass(frozen=True, eq=False)
class MarginGroup:
    """The `declared` margins of some variables, which share one graph.

    A group of one has no axis for the variables. `fill` replaces a blueprint's placeholders.
    """

    variables: tuple[int, ...]
    declared: tuple[DeclaredMargin, ...]
    fill: _Fill

    @property
    def is_single(self) -> bool:
        """Whether it has only one variable."""
        return len(self.variables) == 1

    def _joined(self, parts: Sequence[Any], core_axes: int = 0) -> Any:
        first = parts[0]
        if self.is_single:
            return first
        if isinstance(first, _STACKABLE):
            axes = int(isinstance(first, TabulatedCounts))
            by_field = {f.name: [getattr(part, f.name) for part in parts] for f in fields(first)}
            return replace(first, **{key: self._joined(own, axes) for key, own in by_field.items()})
        if isinstance(first, tuple):
            return tuple(map(self._joined, zip(*parts, strict=True)))
        return stacked(self.fill(parts), core_axes) if is_symbolic(first) else first

    @cached_property
    def margin(self) -> MarginCore:
        """The margin of all the variables, before any censoring."""
        return self._joined([declared.margin for declared in self.declared])

    @cached_property
    def limits(self) -> Limits | None:
        """The limits at which they are censored, if any."""
        limits = self._joined([declared.limits for declared in self.declared])
        return limits and Limits(*limits)

    def columns_of(self, table: Tensor) -> Tensor:
        """Return the group's part of a table, whose last axis holds all the variables."""
        first, last = self.variables[0], self.variables[-1]
        if self.is_single:
            return table[..., first]
        if len(self.variables) != last + 1 - first:
            return table[..., np.array(self.variables)]
        width = table.type.shape[-1] if is_symbolic(table) else None
        return table if width == len(self.variables) else table[..., first : last + 1]

    def as_columns(self, result: Tensor) -> TensorVariable:
        """Return a result of its margin with a last axis for its variables."""
        tensor = pt.as_tensor_variable(result)
        return tensor[..., None] if self.is_single else tensor


def groups_of(margins: Sequence[TensorVariable], fill: _Fill) -> list[MarginGroup]:
    """Group a blueprint's margins. Those that are known, or have only PyMC's CDF, stay alone."""
    declared = list(map(declared_margin, margins))
    by_form: dict[Hashable, list[int]] = defaultdict(list)
    for k, own in enumerate(declared):
        by_form[k if is_known(own.rv) else _form((own.margin, own.limits))].append(k)
    return [
        MarginGroup(tuple(variables), tuple(declared[k] for k in variables), fill)
        for variables in by_form.values()
    ]


def in_variable_order(groups: Sequence[MarginGroup], results: Sequence[Tensor]) -> TensorVariable:
    """Join a result of each group's margin into a table of all the variables."""
    columns = [group.as_columns(result) for group, result in zip(groups, results, strict=True)]
    order = np.argsort([k for group in groups for k in group.variables])
    table = pt.concatenate(columns, axis=-1)
    return table if (np.diff(order) > 0).all() else table[..., order]
