"""Many pair-copulas of one family, each on two of a tree's arguments."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pccmodels._covariates import Covariates
from pccmodels._estimation.trees.tree_columns import TreeColumns
from pccmodels._families import Independence, PairCopula
from pccmodels._families.family import Family, Form, family_of, parameter_array
from pccmodels._families.orientation import Kinds
from pccmodels._families.step import DiscreteStep, Step, count_ends, rotated_scales, step_over
from pccmodels._families.varying import at_covariates
from pccmodels._kernels.batch import Batch, Columns, Derivatives
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, is_nan, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.probability import Scale
from pccmodels._vine import VineCore

_STRONGEST_START = 0.9999
_WEAKEST_START = 0.01


class FittedPair(NamedTuple):
    """A form fitted to one pair of columns.

    Attributes
    ----------
    extra_parameters
        What dependent rows add to the number of parameters that a criterion penalises.
    """

    form: Form
    values: np.ndarray
    loglik: float
    converged: bool
    unbounded: bool = False
    extra_parameters: float = 0.0

    @classmethod
    def independent(cls, family: Family | None = None) -> FittedPair:
        """Return the fit of the independence copula, which needs no search."""
        form = Form(family or family_of(Independence))
        return cls(form, values=np.empty(0), loglik=0.0, converged=True)

    def unless_spurious(self, rows: float) -> FittedPair:
        """Return this fit, or its family at independence if it only overfits a few rows."""
        family = self.form.family
        if self.form.spec is not None or not self.loglik < family.chance_gain(self.values, rows):
            return self
        weakest = [np.clip(p.at(0.0), *p.bounds) for p in family.parameters]
        return FittedPair(self.form, np.array(weakest), loglik=0.0, converged=True)

    @property
    def degrees_of_freedom(self) -> float:
        """The effective number of parameters."""
        return len(self.values) + self.form.smoothing_degrees_of_freedom

    @property
    def copula(self) -> PairCopula:
        """The fitted pair-copula."""
        return self.form.make(self.values.tolist())


class _Kind(NamedTuple):
    """The properties of pairs that share kernels. An interval's ends are always logits."""

    family: Family
    are_intervals: Kinds
    scale: Scale
    result_scale: Scale = "logit"

    def step(self, arguments: Sequence[Expr]) -> Step | DiscreteStep[Expr]:
        """Return the step for a formula's arguments: ends, two signs, parameters or a lookup."""
        count = count_ends(self.are_intervals)
        ends = arguments[:count]
        signs = arguments[count : count + 2]
        parameters = arguments[count + 2 :]
        return step_over(
            self.family, self.are_intervals, ends, signs, parameters, self.scale, self.result_scale
        )


def _log_density(kind: _Kind, *arguments: Expr) -> list[Value]:
    return [kind.step(arguments).log_density]


def _conditionals(kind: _Kind, *arguments: Expr) -> list[Expr]:
    return kind.step(arguments).hfuncs


def _statistics(kind: _Kind, *arguments: Expr) -> list[Value]:
    """Return 1, to count the row, and then the row's sufficient statistics."""
    step = kind.step(arguments)
    assert isinstance(step, Step) and kind.family.sufficient is not None
    return [1, *kind.family.sufficient.statistics(*step.arguments)]


def skipping_missing(formula: Formula, ends: int, skipped: float, *arguments: Expr) -> list[Value]:
    """Return a formula's results, or `skipped` in a row where an argument is missing."""
    is_missing = is_nan(sum(arguments[1:ends], arguments[0]))
    return [where(is_missing, skipped, result) for result in formula(*arguments)]


class _Part(NamedTuple):
    """The pairs of a batch that are of one kind."""

    kind: _Kind
    members: np.ndarray
    batch: Batch


class PairBatch:
    """Pair-copulas of one family, each with a form and a row of `column_pairs`.

    The methods take the parameters as a matrix with one row per pair.
    """

    def __init__(
        self,
        forms: Sequence[Form],
        columns: TreeColumns,
        column_pairs: np.ndarray,
        threads: int = 1,
    ) -> None:
        self.forms = forms
        self.family = forms[0].family
        self._rows = columns.rows
        self._has_missing = columns.has_missing
        discrete = columns.discrete
        self._orientations = []
        members_by_kinds: dict[Kinds, list[int]] = {}
        for k, (form, (first, second)) in enumerate(zip(forms, column_pairs.tolist(), strict=True)):
            orientation = form.orientation_for((discrete[first], discrete[second]))
            self._orientations.append(orientation)
            kinds = orientation.arrange(discrete[first], discrete[second])
            members_by_kinds.setdefault(kinds, []).append(k)
        self._signs = np.array([orientation.signs for orientation in self._orientations], float)
        self._constants = self._signs
        if self.family.has_surface:
            handles = [form.estimated_surface.lookup.handle for form in forms]
            self._constants = np.column_stack([self._signs, handles])
        self._parts = []
        for kinds, members in members_by_kinds.items():
            scale = "logit" if any(kinds) else columns.scale_for(self.family.scale)
            batch = columns.batch(scale, self._ends(columns, column_pairs, members, scale), threads)
            self._parts.append(_Part(_Kind(self.family, kinds, scale), np.array(members), batch))

    def _formula(
        self, function: Callable[..., Sequence[Value]], kind: _Kind, skipped: float = 0.0
    ) -> Formula:
        formula = Formula(function, (kind,))
        if not self._has_missing:
            return formula
        return Formula(skipping_missing, (formula, count_ends(kind.are_intervals), skipped))

    def _ends(
        self, columns: TreeColumns, column_pairs: np.ndarray, members: Iterable[int], scale: Scale
    ) -> np.ndarray:
        """Return the column positions of the members' ends in step order, one row per pair."""
        pairs = column_pairs.tolist()
        places = []
        for k in members:
            orientation = self._orientations[k]
            a, b = orientation.arrange(*pairs[k])
            scale_a, scale_b = rotated_scales(scale, orientation.signs)
            places.append(
                [place + columns.offset(scale_a) for place in columns.places[a]]
                + [place + columns.offset(scale_b) for place in columns.places[b]]
            )
        return np.array(places)

    @property
    def have_intervals(self) -> np.ndarray:
        """Whether each pair has an argument that is a probability interval."""
        flags = np.zeros(len(self), bool)
        for kind, members, _ in self._parts:
            flags[members] = any(kind.are_intervals)
        return flags

    def __len__(self) -> int:
        return len(self.forms)

    def unrotated(self, taus: np.ndarray) -> np.ndarray:
        """Return the taus of the unrotated copulas, given the taus of the columns."""
        return taus * self._signs[:, 0] * self._signs[:, 1]

    def starts(self, taus: np.ndarray) -> list[np.ndarray]:
        """Return the sets of starting values for columns with these taus."""
        weakest = -_STRONGEST_START if self.family.signed else _WEAKEST_START
        starts = []
        for values in self.family.starts(np.clip(self.unrotated(taus), weakest, _STRONGEST_START)):
            start = np.empty((len(self), len(values)))
            for k, value in enumerate(values):
                start[:, k] = value
            starts.append(start)
        return starts

    def solved(self) -> list[FittedPair] | None:
        """Return closed-form fits from sufficient statistics, or None if a search is needed."""
        sufficient = self.family.sufficient
        if sufficient is None or self.have_intervals.any():
            return None
        [(kind, _, batch)] = self._parts
        rows, *sums = batch.sums(self._formula(_statistics, kind), self._constants).T
        means = list(sums / np.maximum(rows, 1e-300))
        low, high = np.transpose([parameter.bounds for parameter in self.family.parameters])
        most_likely = apply(Formula(sufficient.most_likely), means, count=len(low))
        values = np.transpose(most_likely).clip(low, high)
        numbers = np.concatenate([self._constants, values], axis=1)
        logliks = batch.sums(self._formula(_log_density, kind), numbers)[:, 0].tolist()
        return list(map(partial(FittedPair, converged=True), self.forms, values, logliks))

    def logliks(self, pairs: np.ndarray, values: np.ndarray) -> Derivatives:
        """Return the log-likelihoods of the selected pairs, with their derivatives."""
        count, size = values.shape
        numbers = np.concatenate([self._constants[pairs], values], axis=1)
        if len(self._parts) == 1:
            [(kind, _, batch)] = self._parts
            return batch.derivatives(self._formula(_log_density, kind), numbers, size, pairs)
        whole = Derivatives(np.empty(count), np.empty((count, size)), np.empty((count, size, size)))
        for kind, members, batch in self._parts:
            chosen = np.isin(pairs, members)
            formula = self._formula(_log_density, kind)
            derivatives = batch.derivatives(
                formula, numbers[chosen], size, members.searchsorted(pairs[chosen])
            )
            for target, part in zip(whole, derivatives, strict=True):
                target[chosen] = part
        return whole

    def log_densities(self, values: np.ndarray) -> np.ndarray:
        """Return each pair's log density by row."""
        result = Columns(len(self), self._rows)
        numbers = np.hstack([self._constants, values])
        for kind, members, batch in self._parts:
            formula = self._formula(_log_density, kind)
            batch.write(formula, numbers[members], result, members[:, None])
        return result.values

    def condition(self, values: np.ndarray, target: TreeColumns, target_pairs: np.ndarray) -> None:
        """Write each pair's two h-functions into the `target_pairs` of `target`."""
        numbers = np.hstack([self._constants, values])
        for kind, members, batch in self._parts:
            writing = kind._replace(result_scale=target.scale)
            formula = self._formula(_conditionals, writing, skipped=math.nan)
            places = self._ends(target, target_pairs, members, target.scale)
            batch.write(formula, numbers[members], target.on(target.scale), places)


def by_family(forms: Sequence[Form], share: int = 0, shares: int = 1) -> list[np.ndarray]:
    """Group the positions of forms by family, for one of `shares` equal shares.

    Independent and varying forms, which no batch takes, are left out.
    """

    def costliest_first(position: int) -> tuple[int, str]:
        family = forms[position].family
        return -len(family.parameters), family.name

    groups: dict[Family, list[int]] = {}
    for position in sorted(range(len(forms)), key=costliest_first)[share::shares]:
        family = forms[position].family
        if not family.is_independence and forms[position].spec is None:
            groups.setdefault(family, []).append(position)
    return [np.array(group) for group in groups.values()]


def edge_taus(copula: VineCore, covariates: Covariates | None = None) -> np.ndarray:
    """Return the Kendall's tau of each edge that has parameters, with one call for each family.

    That of a varying edge is its mean over the rows of `covariates`.
    """
    taus = np.zeros(len(copula.pairs))
    for edge, form in enumerate(copula.forms):
        if form.spec is not None and covariates is not None:
            taus[edge] = np.mean(at_covariates(copula.pairs[edge], covariates).tau)
    for group in by_family(copula.forms):
        if not copula.forms[group[0]].family.parameters:
            continue
        values = np.array([parameter_array(copula.pairs[edge]) for edge in group])
        signs = np.array([copula.forms[edge].orientation.tau_sign for edge in group])
        taus[group] = signs * copula.forms[group[0]].family.make(values.T).tau
    return taus
