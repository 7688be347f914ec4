"""Choose the families of a factor copula, and any trees beyond its factors'.

The candidates for an edge are fitted to draws of the factors given each row, as in a step of the EM
algorithm. Each is then judged by the change that it alone makes in the observed data's likelihood,
which those draws give by importance sampling. A joint fit follows each round.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pccmodels._data.copula_data import CopulaData
from pccmodels._estimation import latent
from pccmodels._estimation.factor_analysis import pairwise_correlations
from pccmodels._estimation.trees.incomplete import first_tree
from pccmodels._estimation.trees.pairs import FittedPair
from pccmodels._estimation.trees.stepwise import FittedCopula
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._families import Gaussian
from pccmodels._families.family import Form, form_of, parameter_array
from pccmodels._margins.fitting.estimator import FittedMargins
from pccmodels._selection.candidates import fit_candidates, warn_of_failures
from pccmodels._selection.criteria import Penalty
from pccmodels._selection.selector import Selector
from pccmodels._structure import graph
from pccmodels._structure.pairing import Tree
from pccmodels._vine import VineCore
from pccmodels._vine.latent import factor_core, without_rotation

_DRAWN_CELLS = 600_000
_FEWEST_DRAWS, _MOST_DRAWS = 4, 24
_MOST_ROUNDS = 3
_FEW_VARIABLES = 20  # Of these the draws say so little that they imitate the current families.
_LEAST_GAIN = 0.5


def _blank(copula: VineCore) -> VineCore:
    return copula.with_values(itertools.repeat(None))


def _as_fitted(copula: VineCore, tree: Tree) -> list[FittedPair]:
    first = copula.pairings.index(tree[0])
    return [
        FittedPair(form_of(pair), parameter_array(pair), loglik=0.0, converged=True)
        for pair in copula.pairs[first : first + len(tree)]
    ]


def _strongest_tree(data: TreeData, below: Tree) -> Tree:
    """Return the maximum spanning tree in the correlation of normal scores.

    That is the Gaussian optimum, and takes one product of matrices for thousands of pairs.
    """
    options = graph.next_options(below)
    first, second = data.locate(option.pairing for option in options).T
    ends = [list(data.columns[k][:, data.sample_rows]) for k in range(len(data.positions))]
    scores = special.ndtri(CopulaData.of(ends).middles)
    strengths = np.abs(pairwise_correlations(scores, data.design.row_weights)[first, second])
    return graph.spanning_tree((options[k] for k in np.argsort(-strengths)), nodes=len(below))


@dataclass(frozen=True, eq=False)
class FactorSelection:
    """The selection of a factor copula for one sample."""

    selector: Selector
    margins: FittedMargins
    factors: int
    points: int

    @cached_property
    def _data(self) -> CopulaData:
        return self.margins.copula_data()

    @property
    def _draws(self) -> int:
        return int(
            np.clip(_DRAWN_CELLS // self.margins.sample.values.size, _FEWEST_DRAWS, _MOST_DRAWS)
        )

    def _criterion(self, fit: FittedCopula) -> float:
        """Return a fit's penalised log-likelihood."""
        design = self._data.design
        costs = (
            Penalty.of(self.selector.criterion, design.effective_rows, len(edge.given) + 1)
            .scaled(design.design_effect)
            .cost(form.family, len(form.parameters))
            for edge, form in zip(fit.copula.pairings, fit.copula.forms, strict=True)
        )
        return fit.loglik - sum(costs)

    def _of_one_family(self, form: Form) -> FittedCopula:
        pair = form.make([None] * len(form.parameters))
        copula = without_rotation(factor_core(self.margins.sample.names, [pair] * self.factors))
        latent.check_identified(copula)
        return latent.rough_fit(copula, self.margins)

    def _first_fit(self) -> FittedCopula:
        """Return the best fit that has one family on all edges."""
        forms = [form_of(Gaussian())]
        if len(self._data.discrete) <= _FEW_VARIABLES:
            simple = [(f, r) for f, r in self.selector.families.items() if len(f.parameters) == 1]
            rotated = [Form(family, rotation) for family, own in simple for rotation in own]
            # A negative form on every edge is a positive one, with the factor turned over.
            positive = [form for form in rotated if latent.direction_of(form) >= 0]
            forms += [form for form in positive or rotated if form not in forms]
        return max(map(self._of_one_family, forms), key=self._criterion)

    def _drawn(self, copula: VineCore) -> TreeData:
        """Return the first tree's data with draws of the factors given each row."""
        likelihood = latent.copula_likelihood(copula, self.margins, latent.ROUGH.points * 4)
        logits = likelihood.latent_logits(np.array(copula.values, float), self._draws)
        return first_tree(latent.with_latent_columns(self._data, logits))

    def _one_draw(self, data: TreeData, column_pairs: np.ndarray) -> TreeData:
        """Return some pairs' columns in one draw for each row, under the sample's own design."""
        rows = np.arange(len(self._data))
        rows = rows * self._draws + rows % self._draws
        ends = [list(data.columns[k][:, data.sample_rows][:, rows]) for k in column_pairs.ravel()]
        drawn = CopulaData.of(ends, self._data.design)
        return first_tree(replace(drawn, is_complete=self._data.is_complete))

    def _best_pairs(
        self, data: TreeData, tree: Tree, current: Sequence[FittedPair]
    ) -> Iterator[FittedPair]:
        """Yield the fit that would most improve the criterion in each edge's place."""
        column_pairs = data.locate(tree)
        taus = data.approximate_taus(column_pairs)
        candidates, failures = fit_candidates(data, column_pairs, taus, self.selector.families)
        warn_of_failures(failures)
        own_columns = np.arange(column_pairs.size).reshape(-1, 2)
        number = len(tree[0].given) + 1
        penalties = self.selector.penalties(self._one_draw(data, column_pairs), own_columns, number)
        for pair, old, fits, penalty in zip(
            column_pairs, current, candidates, penalties, strict=True
        ):
            if old.form.rotation in self.selector.families.get(old.form.family, ()):
                fits.append(old)
            before, *after = np.nan_to_num(data.log_densities([old, *fits], pair))
            ratios = (after - before).reshape(len(fits), -1, self._draws)
            gains = self._data.design.total(
                special.logsumexp(ratios, axis=2).T - math.log(self._draws)
            )
            judged = [fit._replace(loglik=gain) for fit, gain in zip(fits, gains, strict=True)]
            yield max(judged, key=penalty.penalised_loglik)

    def _with_better_families(self, copula: VineCore) -> VineCore:
        """Choose again the family of each edge between a factor and a variable."""
        size = len(copula.names)
        data = self._drawn(copula)
        pairs = list(copula.pairs)
        for tree in copula.skeleton.trees:
            first = copula.pairings.index(tree[0])
            current = _as_fitted(copula, tree)
            best = self._best_pairs(data, tree[:size], current[:size])
            pairs[first : first + size] = [fit.copula for fit in best]
            data = data.following(tree, current) if len(pairs) > first + len(tree) else data
        chosen = copula.with_pairs(pairs)
        held = without_rotation(_blank(chosen)).pairs
        return chosen.with_pairs(
            b if not b.parameters else p for b, p in zip(held, pairs, strict=True)
        )

    def _with_another_tree(self, copula: VineCore) -> FittedCopula:
        """Add the strongest tree of what the others leave."""
        data = self._drawn(copula)
        trees = copula.skeleton.trees
        for tree in trees:
            data = data.following(tree, _as_fitted(copula, tree))
        tree = _strongest_tree(data, below=trees[-1])
        fits = list(self._best_pairs(data, tree, [FittedPair.independent()] * len(tree)))
        pairs = [*copula.pairs, *(fit.copula for fit in fits)]
        order = copula.skeleton.order
        longer = VineCore.of_edges(
            copula.names, copula.pairings + tree, pairs, order, latent=copula.latent
        )
        return self._refitted(longer)

    def _refitted(self, copula: VineCore) -> FittedCopula:
        return latent.searched(_blank(copula), copula, self.margins, latent.ROUGH)

    def select(self, depth: int) -> FittedCopula:
        """Select and fit up to `depth` trees, with those of the factors."""
        best = self._first_fit()
        is_allowed = all(
            f.family in self.selector.families for f in best.copula.forms if f.parameters
        )
        with self.selector.execution.progress("Selecting factors", None) as advance:
            for _ in range(_MOST_ROUNDS):
                chosen = self._with_better_families(best.copula)
                if chosen.forms == best.copula.forms:
                    break
                fit = self._refitted(chosen)
                gain = self._criterion(fit) - self._criterion(best) if is_allowed else math.inf
                best, is_allowed = fit if gain > 0 else best, True
                advance(1)
                if gain < _LEAST_GAIN:
                    break
            while best.copula.skeleton.depth < depth:
                longer = self._with_another_tree(best.copula)
                if (
                    self.selector.stops_early
                    and self._criterion(longer) < self._criterion(best) + _LEAST_GAIN
                ):
                    break
                best = longer
                advance(1)
        return latent.final_fit(_blank(best.copula), best.copula, self.margins, self.points)
