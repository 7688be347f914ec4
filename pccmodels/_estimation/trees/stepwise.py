"""Estimate a copula tree by tree."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pccmodels._data.copula_data import CopulaData
from pccmodels._estimation.trees.incomplete import first_tree
from pccmodels._estimation.trees.pair_search import PairSearch, fit_pairs
from pccmodels._estimation.trees.pairs import FittedPair, PairBatch, by_family
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._estimation.trees.varying import constant_coefficients, fit_varying
from pccmodels._families import PairCopula
from pccmodels._families.family import form_of, parameter_array, values_of
from pccmodels._jobs import Execution, in_threads
from pccmodels._kernels.batch import share_threads
from pccmodels._optimize.maximum_likelihood import MaximumLikelihood
from pccmodels._structure.skeleton import Skeleton
from pccmodels._vine import VineCore

_STRONGEST_TAU = 1 - 1e-6
_WEAK_TAU = 0.1

_Plan: TypeAlias = PairSearch | list[FittedPair]
"""A search, or the fits themselves if they need none."""

Planner: TypeAlias = Callable[[TreeData, PairBatch, np.ndarray, np.ndarray], _Plan]
"""A function of a tree's data, a batch, its pairs of columns and its fixed values."""


class FittedCopula(NamedTuple):
    """A copula and its log-likelihood.

    Attributes
    ----------
    failed
        The names of the searches that did not converge.
    unbounded
        The edges whose likelihood has no maximum, but flattens towards perfect dependence.
    """

    copula: VineCore
    loglik: float
    failed: tuple[str, ...]
    unbounded: tuple[str, ...]

    @classmethod
    def of_pairs(
        cls, skeleton: Skeleton, fits: Sequence[FittedPair], subclass: type | None = None
    ) -> FittedCopula:
        """Assemble the fitted copula from the fits of all its edges."""
        edges = list(zip(skeleton.pairings, fits, strict=True))
        return cls(
            copula=VineCore(skeleton, tuple(fit.copula for fit in fits), subclass=subclass),
            loglik=sum(fit.loglik for fit in fits),
            failed=tuple(
                f"edge {skeleton.label(edge)}" for edge, fit in edges if not fit.converged
            ),
            unbounded=tuple(skeleton.label(edge) for edge, fit in edges if fit.unbounded),
        )


def failures_of(found: MaximumLikelihood) -> tuple[str, ...]:
    """Return what a fit lists as `failed` after a joint search."""
    return () if found.converged else ("the joint search",)


def by_likelihood(
    data: TreeData, batch: PairBatch, column_pairs: np.ndarray, fixed: np.ndarray
) -> _Plan:
    """Plan to maximise each pair's likelihood in all its free parameters."""
    solved = batch.solved() if np.isnan(fixed).all() else None
    return solved or PairSearch(batch, batch.starts(data.approximate_taus(column_pairs)), fixed)


def by_tau(
    data: TreeData, batch: PairBatch, column_pairs: np.ndarray, fixed: np.ndarray
) -> PairSearch:
    """Plan like `by_likelihood`, but invert Kendall's tau for the first parameter if possible.

    That is not possible for a pair with a probability interval, whose tau depends on the margins.
    """
    taus = data.taus(column_pairs)
    if batch.family.link is not None:
        fixed = fixed.copy()
        decided = np.isnan(fixed[:, 0]) & ~data.have_intervals(column_pairs)
        fixed[:, 0] = np.where(decided, _invert_taus(batch, taus), fixed[:, 0])
    return PairSearch(batch, batch.starts(taus), fixed)


def _invert_taus(batch: PairBatch, taus: np.ndarray) -> np.ndarray:
    first, *others = batch.family.parameters
    taus = np.clip(batch.unrotated(taus), -_STRONGEST_TAU if first.signed else 0, _STRONGEST_TAU)
    any_values = {parameter.name: parameter.at(0.5) for parameter in others}
    found = np.asarray(batch.family.copula.from_tau(taus, **any_values).parameters[first.name])
    return np.where(taus == 0, first.at(0.0), np.clip(found, *first.bounds))


def fit_tree(
    data: TreeData,
    column_pairs: np.ndarray,
    templates: Sequence[PairCopula],
    plan: Planner = by_likelihood,
    threads: int = 1,
) -> list[FittedPair]:
    """Fit a pair-copula to each pair of columns, holding fixed any value in its template."""
    forms = [form_of(template) for template in templates]
    width = max(len(form.family.parameters) for form in forms)
    across, within = share_threads(data.rows, threads)
    searched: dict[int, FittedPair] = {}

    def plan_for(group: list[int]) -> _Plan:
        family = forms[group[0]].family
        if family.has_surface:
            return [data.fit_nonparametric(family, column_pairs[k]) for k in group]
        batch = data.batch([forms[k] for k in group], column_pairs[group], within)
        fixed = np.array([parameter_array(templates[k]) for k in group])
        return plan(data, batch, column_pairs[group], fixed)

    def fit_share(share: int) -> None:
        groups = [group.tolist() for group in by_family(forms, share, across)]
        plans = list(map(plan_for, groups))
        found = iter(fit_pairs([p for p in plans if isinstance(p, PairSearch)], width=width))
        for group, planned in zip(groups, plans, strict=True):
            fits = next(found) if isinstance(planned, PairSearch) else planned
            searched.update(zip(group, fits, strict=True))

    in_threads(fit_share, range(across), across)
    for edge in (edge for edge, form in enumerate(forms) if form.spec is not None):
        arguments = data.arguments(column_pairs[edge])
        [tau] = data.approximate_taus(column_pairs[edge, None])
        start = constant_coefficients(forms[edge], arguments, tau)
        searched[edge] = fit_varying(templates[edge], arguments, start)
    return [
        FittedPair.independent(form.family) if form.family.is_independence else searched[position]
        for position, form in enumerate(forms)
    ]


def _for_scarce_rows(template: PairCopula, edge: str, *, is_a_start: bool) -> PairCopula:
    """Return weak dependence as the starting value for an edge with too few complete rows."""
    form = form_of(template)
    values = values_of(template)
    if form.family.has_surface or (None in values and not is_a_start):
        raise ValueError(
            f"Hardly any row has all the variables of edge {edge}, so it cannot be fitted tree by "
            "tree. Make it Independence, or truncate the vine; or if those variables are of one "
            "time and are seen in pairs, fit a parametric family jointly, with method='sp' or 'ml'."
        )
    weak = [0.0] * form.coefficient_count
    weak += [float(p.at(_WEAK_TAU)) for p in form.parameters[len(weak) :]]
    described = zip(weak, values, strict=True)
    return form.make(start if value is None else value for start, value in described)


def fit_stepwise(
    template: VineCore,
    copula_data: CopulaData,
    execution: Execution,
    plan: Planner = by_likelihood,
    *,
    is_a_start: bool = False,
) -> FittedCopula:
    """Fit each tree to the h-functions of the previous one. Values in the template are held."""
    data = first_tree(copula_data, lags=template.lags)
    fits: list[FittedPair] = []
    with execution.progress("Fitting edges", len(template.pairs)) as advance:
        for tree in template.skeleton.trees:
            templates = list(template.pairs[len(fits) : len(fits) + len(tree)])
            column_pairs = data.locate(tree)
            for k in np.flatnonzero(data.are_scarce(column_pairs)):
                edge = template.skeleton.label(tree[k])
                templates[k] = _for_scarce_rows(templates[k], edge, is_a_start=is_a_start)
            tree_fits = fit_tree(data, column_pairs, templates, plan, execution.threads)
            fits += tree_fits
            if len(fits) < len(template.pairs):
                data = data.following(tree, tree_fits, execution.threads)
            advance(len(tree))
    return FittedCopula.of_pairs(template.skeleton, fits, template.subclass)
