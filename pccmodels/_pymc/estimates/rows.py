"""The rows of a PyMC model's observed variables, and their sampling design."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pymc as pm

from pccmodels._data.design import Clusters, DesignArguments, SamplingDesign
from pccmodels._data.design.order import material_inflations, noting_sort, shows_dependence
from pccmodels._data.ranks import uniform_ranks
from pccmodels._diagnostics.dependent_rows import warn_of_narrow_intervals
from pccmodels._pymc.distributions.random_variable import VineCopulaRV
from pccmodels._pymc.estimates.vine_values import vines_in
from pccmodels._tensors import TensorVariable

# A model may explain the pattern that its data show, so here the scores must prove it alone.
_SIGNIFICANCE_LEVEL = 0.01
_FEWEST_ROWS = 3


def observed_values(model: pm.Model, rv: TensorVariable) -> np.ndarray:
    """Return an observed variable's current data."""
    return np.asarray(model.rvs_to_values[rv].eval(mode="FAST_COMPILE"), float)


def batch_shape(model: pm.Model, rv: TensorVariable) -> tuple[int, ...]:
    """Return the shape of an observed variable's log density."""
    data = model.rvs_to_values[rv]
    shape = data.shape.eval(mode="FAST_COMPILE") if None in data.type.shape else data.type.shape
    return tuple(map(int, shape[: len(shape) - getattr(rv.owner.op, "ndim_supp", 0)]))


def _row_counts(shapes: Sequence[tuple[int, ...]], labels: Clusters) -> list[int]:
    """Count the entries along each variable's first axis, or all if each has a cluster label."""
    sizes = [math.prod(shape) for shape in shapes]
    count = len(labels) if np.ndim(labels) == 1 else None  # type: ignore[arg-type]
    if count == sum(sizes) or {count} == set(sizes):
        return sizes
    return [math.prod(shape[:1]) for shape in shapes]


def _ranks(model: pm.Model, rv: TensorVariable, rows: int) -> np.ndarray:
    """Return the ranks of an observed variable's columns, scaled to lie between 0 and 1."""
    blueprint = getattr(rv.owner.op, "blueprint", None)
    if blueprint is None or blueprint.observed is None:
        values = observed_values(model, rv)
    else:
        values, bounds = blueprint.observed
        is_censored = np.isnan(values) & np.isfinite(bounds[..., 0])
        values = np.where(is_censored, bounds[..., 0], values)
    return uniform_ranks(values.reshape(rows, -1))


def _end_to_end(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Stack the columns that all the tables have."""
    columns = min(table.shape[1] for table in tables)
    return np.vstack([table[:, :columns] for table in tables])


def labels_in(model: pm.Model, clusters: Clusters, argument: str = "clusters") -> Clusters:
    """Return the labels of clusters or groups, looking a name up among the model's data."""
    if not isinstance(clusters, str):
        return (
            clusters.eval(mode="FAST_COMPILE") if isinstance(clusters, TensorVariable) else clusters
        )
    by_name = {variable.name: variable for variable in model.data_vars}
    if clusters not in by_name:
        raise ValueError(
            f"{argument}={clusters!r} must name a pm.Data of the model, which has {list(by_name)}. "
            "Declare one, or pass a label for each row."
        )
    return by_name[clusters].eval(mode="FAST_COMPILE")


def _with_lags(
    arguments: DesignArguments, observed: Sequence[TensorVariable], rows: int
) -> DesignArguments:
    """Add what any stationary vine says of the rows. A user's own design is taken to say more."""
    blueprints = [vine.owner.op.blueprint for rv in observed for vine in vines_in(rv)]
    longest = max(blueprints, key=lambda blueprint: blueprint.layout.lags, default=None)
    if longest is None or not longest.layout.lags:
        return arguments
    if arguments.clusters is not None or arguments.serial is False:
        return arguments
    series = None if longest.timeline is None else longest.timeline.series
    clusters = series if series is not None and len(series) == rows else None
    return arguments._replace(clusters=clusters, lags=longest.layout.lags)


@dataclass(frozen=True, eq=False)
class ObservedRows:
    """The design of some observed variables' rows.

    Rows run along a variable's first axis. Variables with the same number of rows describe the same
    rows, and otherwise the rows of one follow those of the other.

    Attributes
    ----------
    numbers
        For each variable, the row of each term of its log density.
    """

    model: pm.Model
    design: SamplingDesign
    numbers: Mapping[TensorVariable, np.ndarray]

    @classmethod
    def of(
        cls, model: pm.Model, observed: Sequence[TensorVariable], arguments: DesignArguments
    ) -> ObservedRows:
        """Read a user's `clusters` and `serial`."""
        labels = labels_in(model, arguments.clusters)
        counts = _row_counts([batch_shape(model, rv) for rv in observed], labels)
        has_label_for_each = np.ndim(labels) == 1 and len(labels) == sum(counts)  # type: ignore[arg-type]
        are_shared = len(set(counts)) == 1 and not has_label_for_each
        starts = [0] * len(counts) if are_shared else np.cumsum([0, *counts])[:-1]
        numbers = {}
        for rv, start, count in zip(observed, starts, counts, strict=True):
            terms_in_a_row = math.prod(batch_shape(model, rv)) // max(count, 1)
            numbers[rv] = np.repeat(start + np.arange(count), terms_in_a_row)
        rows = counts[0] if are_shared else sum(counts)
        arguments = _with_lags(arguments._replace(clusters=labels), observed, rows)
        design, _ = arguments.read(rows, index=None)
        if not design.is_independent and rows < _FEWEST_ROWS:
            raise ValueError(
                f"`{design.argument}` needs observed variables with many rows, and the model's "
                f"have {rows}. A distribution of a whole series allows for its dependence already."
            )
        if design.is_ordered:
            tables = [_ranks(model, rv, count) for rv, count in zip(observed, counts, strict=True)]
            design = design.adapted_to(np.hstack(tables) if are_shared else _end_to_end(tables))
        return cls(model, design, numbers)

    @cached_property
    def _tables(self) -> list[np.ndarray]:
        """Each variable's ranks, with a row for each term of its log density."""
        sizes = {rv: len(numbers) for rv, numbers in self.numbers.items() if len(numbers)}
        return [_ranks(self.model, rv, rows) for rv, rows in sizes.items()]

    @cached_property
    def as_sorted(self) -> SamplingDesign:
        """The design, with a note of any sort by the observed values."""
        designs = [noting_sort(self.design, table.T) for table in self._tables]
        sorted_ones = [design for design in designs if design.is_sorted]
        return min(sorted_ones, key=lambda design: design.checks_order, default=self.design)

    @cached_property
    def may_be_dependent(self) -> bool:
        """Whether the rows are independent only by default, and their order denies it."""
        if not (self.design.checks_order and self.design.is_independent):
            return False
        return any(shows_dependence(table, self.as_sorted) for table in self._tables)

    def design_of(self, terms: np.ndarray) -> SamplingDesign:
        """Return the design of a `Target`'s rows, which may be single terms if independent."""
        return replace(self.design, rows=len(terms))

    @property
    def needs_check(self) -> bool:
        """Whether the rows are dependent, or may be."""
        return not self.design.is_independent or self.may_be_dependent

    def check(self, terms: np.ndarray, names: Sequence[str]) -> None:
        """Warn if the design does not suit the rows' `terms` for the estimates with these names."""
        design = replace(self.as_sorted, rows=len(terms))
        if design.is_independent:
            warn_of_narrow_intervals(material_inflations(terms, design, _SIGNIFICANCE_LEVEL), names)
            return
        # Other margins may follow a trend that the model explains, but a copula's must not.
        copulas = [rv for rv in self.numbers if isinstance(rv.owner.op, VineCopulaRV)]
        for rv in (rv for rv in copulas if len(self.numbers[rv]) == design.rows):
            ranks = _ranks(self.model, rv, design.rows)
            design.warn_if_too_dependent(ranks, rv.owner.op.blueprint.names)
        design.warn_if_too_dependent(terms, names)
        design.check_influences(terms, names)
