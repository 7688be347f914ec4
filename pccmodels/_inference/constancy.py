"""Test whether a vine's parameters are the same throughout the rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pccmodels._data.design import SamplingDesign
from pccmodels._data.design.order import is_sorted
from pccmodels._diagnostics.dependent_rows import CURE, is_persistent_pair
from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.trees.pair_likelihood import pair_scores
from pccmodels._fit.result import Fit, any_solution_of
from pccmodels._inference.calibration import HypothesisTest
from pccmodels._inference.fluctuation import (
    nyblom_statistic,
    quadratic_form,
    sign_flip_pvalue,
    whitened,
)
from pccmodels._tables.dates import dates_in
from pccmodels._vine import Edge, EdgeKey
from pccmodels._warnings import warn, warns_once


@dataclass(frozen=True, eq=False)
class EdgeScores:
    """The scores of one edge's own log density.

    They need no correction for the ranks or for the lower trees. Those errors add to every row
    alike, and so cancel in a cumulative sum that ends at zero.

    Attributes
    ----------
    names
        The parameter of each column.
    deviations
        Each row's weighted scores about their mean, or 0 if it lacks one of the edge's variables.
    shares
        Each row's share of the information on the edge.
    """

    label: str
    names: list[str]
    deviations: np.ndarray
    shares: np.ndarray
    design: SamplingDesign

    @property
    def paths(self) -> np.ndarray:
        """Each parameter's cumulative score, scaled to be a Brownian bridge if it is constant."""
        spreads = np.linalg.norm(self.design.variance_root(self._unweighted), axis=0)
        return np.cumsum(self.deviations, axis=0) / np.maximum(spreads, 1e-300)

    @property
    def _unweighted(self) -> np.ndarray:
        return self.deviations / self.design.row_weights[:, None]

    @property
    def change(self) -> int:
        """The position of the row at which the cumulative score is furthest from zero."""
        return int(np.sum(np.cumsum(whitened(self.deviations), axis=0) ** 2, axis=1).argmax())

    @cached_property
    def _standardised(self) -> np.ndarray:
        residuals = self.design.prewhitened(self.deviations)
        return whitened(residuals - np.outer(self.shares, residuals.sum(axis=0)))

    @property
    def statistic(self) -> float:
        """Nyblom's statistic."""
        return nyblom_statistic(self._standardised, self.shares)

    @property
    def form(self) -> np.ndarray:
        """The statistic as a quadratic form."""
        return quadratic_form(self._standardised, self.shares, self.design)

    def test(self) -> HypothesisTest:
        """Test this edge alone."""
        return HypothesisTest(self.statistic, sign_flip_pvalue(self.form, self.design))


def _tested_parameters(solution: Solution) -> dict[int, list[str]]:
    """Return each edge's estimated parameters, except any further one that is on a bound."""
    tested: dict[int, list[str]] = {}
    for slot, is_on_bound in zip(solution.parameters.free, solution.on_bound, strict=True):
        if not slot.is_marginal and not (is_on_bound and slot.owner in tested):
            tested.setdefault(slot.owner, []).append(slot.parameter.name)
    return tested


def _check_order(solution: Solution, edges: Sequence[int]) -> None:
    """Check that the rows are in time order, as far as their dates and variables tell."""
    sample = solution.sample
    pairings = [solution.model.copula.pairings[edge] for edge in edges]
    size = len(sample.names)
    involved = {k % size for first, second, given in pairings for k in (first, second, *given)}
    dates = dates_in(sample.index)
    disorder = None if dates is None else dates.disorder()
    is_in_time_order = dates is not None and not disorder
    for k, title in enumerate(sample.titles):
        if is_sorted(sample.ranks[:, k]) and (k in involved or not is_in_time_order):
            raise ValueError(
                f"The rows are sorted by the variable {title!r}, so the scores drift even if the "
                "dependence is constant. Fit the rows in time order, and without a variable that "
                "only counts time; or to test against a variable, use simplifying_test."
            )
    if dates is not None and disorder:
        warn(
            "dates-out-of-order",
            f"{disorder}, so this is no test of constancy over time. {dates.cure}, and fit again. "
            "If the order is meant, drop the dates with reset_index(drop=True).",
        )


def edge_scores(solution: Solution, edge: EdgeKey | Edge | None) -> Iterator[EdgeScores]:
    """Yield the scores of a user's edge, or of every edge that has estimated parameters."""
    copula = solution.model.copula
    copula.require_no_latent("A test of constancy", "Compare fits to stretches, with `rolling`.")
    design = solution.sample.design
    tested = _tested_parameters(solution)
    positions = list(tested) if edge is None else [copula.locate(edge)]
    if not positions or positions[0] not in tested:
        subject = "The vine" if edge is None else f"Edge {copula.edges[positions[0]].label}"
        raise ValueError(
            f"{subject} has no estimated parameter that could change. Fit it with a family such "
            "as Gaussian or Frank, which allow dependence of either sign."
        )
    _check_order(solution, positions)
    all_arguments = solution.model_in_rows.copula.edge_data(solution.copula_data, positions)
    for position, arguments in zip(positions, all_arguments, strict=True):
        label = copula.edges[position].label
        if is_persistent_pair(arguments):
            warn(
                "dependent-rows",
                f"The rows depend on their neighbours, so the test of edge {label} rejects a "
                f"constant parameter too often. Fit again. {CURE}",
                concerns=[label],
            )
        pair = copula.pairs[position]
        columns = [list(pair.parameters).index(name) for name in tested[position]]
        weights = design.row_weights * arguments.are_present
        shares = weights / max(weights.sum(), 1e-300)
        deviations = weights[:, None] * pair_scores(pair, arguments)[:, columns]
        yield EdgeScores(label, tested[position], deviations, shares, design)


@warns_once
def constancy_test(fit: Fit, edge: EdgeKey | Edge | None = None) -> HypothesisTest:
    """Test whether the copula's parameters are the same throughout the rows (Nyblom, 1989).

    The test has power against a break and against a slow drift. It honours the fit's `weights`,
    `clusters` and `serial`. A change in the margins alone can also cause a rejection.

    Parameters
    ----------
    fit
        The result of `fit` or `select`, with its rows in time order.
    edge
        (first, second, given), or one of `fit.vine.edges`, to test that edge alone. By default the
        statistic is the sum of those of all the edges.

    Returns
    -------
    HypothesisTest
        A small p-value is evidence that the dependence changes.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> data = pcc.Gaussian(np.repeat([0.2, 0.6], 250)).sample(500, rng=1)
    >>> pcc.constancy_test(pcc.fit(pcc.Gaussian(), data)).pvalue < 0.001
    True
    """
    solution = any_solution_of(fit, "constancy_test")
    statistic = 0.0
    form = np.zeros(())
    for scores in edge_scores(solution, edge):
        statistic += scores.statistic
        form = form + scores.form
    return HypothesisTest(statistic, sign_flip_pvalue(form, solution.sample.design))


@warns_once
def constancy_table(fit: Fit) -> pd.DataFrame:
    """Apply `constancy_test` to each edge that has estimated parameters.

    Returns
    -------
    DataFrame
        A row for each edge, with the `statistic`, the `pvalue` and the likeliest `change`: the
        index label of the row at which the cumulative score is furthest from zero. The p-values are
        not adjusted for multiple testing.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> data = pcc.Gaussian(np.repeat([0.2, 0.6], 250)).sample(500, rng=1)
    >>> pcc.constancy_table(pcc.fit(pcc.Gaussian(), data)).round(3)
         statistic  pvalue  change
    0,1      2.777     0.0     251
    """
    solution = any_solution_of(fit, "constancy_table")
    edges = edge_scores(solution, None) if _tested_parameters(solution) else ()
    index = solution.sample.index
    rows = {scores.label: (*scores.test(), index[scores.change]) for scores in edges}
    return pd.DataFrame(list(rows.values()), list(rows), ["statistic", "pvalue", "change"])
