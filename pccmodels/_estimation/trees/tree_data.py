"""The arguments of one tree's edges, carried from each tree to the next."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from pccmodels._covariates import Covariates
from pccmodels._data import association
from pccmodels._data.copula_data import CopulaData, MergedRows
from pccmodels._data.design import RowChoice, SamplingDesign, or_ones
from pccmodels._data.kendall import independence_pvalues, kendall_taus
from pccmodels._estimation.nonparametric.fit import fit_surface
from pccmodels._estimation.trees import varying
from pccmodels._estimation.trees.pair_likelihood import pair_scores
from pccmodels._estimation.trees.pairs import FittedPair, PairBatch, by_family, skipping_missing
from pccmodels._estimation.trees.tree_columns import TreeColumns
from pccmodels._families.family import Family, Form
from pccmodels._jobs import in_threads
from pccmodels._kernels.batch import share_threads
from pccmodels._kernels.elementary import sigmoid
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.formula import Formula
from pccmodels._scales import probability_between
from pccmodels._structure.lags import copies_of
from pccmodels._structure.pairing import Conditional, Pairing, marginal


def _residual_products(*ends: Expr) -> list[Value]:
    """Return the product and squares of two arguments' `_residuals`, given the ends of both."""
    count = len(ends) // 2
    first, second = (
        sum(2 * sigmoid(end) - 1 for end in own) / count for own in (ends[:count], ends[count:])
    )
    return [first * second, first * first, second * second]


@dataclass(frozen=True, eq=False)
class TreeData:
    """Conditional distribution values, as points or intervals. Equal rows may be merged.

    The methods take `column_pairs` as a matrix, with one row of two positions per pair.

    Attributes
    ----------
    sample_rows
        The position of each of the sample's rows among the merged rows.
    design
        The sample's design, before any rows were merged.
    intervals_overlap
        Whether the rows' intervals may overlap even in the first tree, as censored ones do.
    covariates
        Those of the sample's rows, which are then not merged.
    size, lags
        The number of variables, and of the lags at which the data hold each of them too.
    """

    columns: TreeColumns
    positions: dict[Conditional, int]
    sample_rows: RowChoice
    design: SamplingDesign
    intervals_overlap: bool = False
    covariates: Covariates | None = None
    size: int = 1
    lags: int = 0

    @classmethod
    def first(cls, copula_data: CopulaData) -> Self:
        """Return the first tree's data."""
        discrete = copula_data.discrete
        all_discrete = all(discrete) and copula_data.is_complete and copula_data.covariates is None
        merged = MergedRows.of(copula_data.ends, copula_data.design, all_discrete=all_discrete)
        has_missing = not copula_data.is_complete
        return cls(
            columns=TreeColumns.of(
                merged.matrix, discrete, merged.weights, has_missing=has_missing
            ),
            positions={marginal(k): k for k in range(len(discrete))},
            sample_rows=merged.places,
            design=copula_data.design,
            covariates=copula_data.covariates,
        )

    @property
    def rows(self) -> int:
        """The number of rows that a kernel runs over."""
        return self.columns.rows

    def ends(self, name: Conditional) -> np.ndarray:
        """Return the ends of one conditional distribution, one row per end."""
        return self.columns[self.positions[name]]

    def with_arguments(self, ends: Mapping[Conditional, np.ndarray]) -> TreeData:
        """Return data for the same rows, with other conditional distributions of one tree."""
        copula_data = CopulaData.of([list(logits) for logits in ends.values()])
        columns = TreeColumns.of(copula_data.ends, copula_data.discrete, self.columns.weights)
        positions = {name: k for k, name in enumerate(ends)}
        return replace(self, columns=columns, positions=positions)

    def locate(self, pairings: Iterable[Pairing]) -> np.ndarray:
        """Return the positions of each edge's two arguments."""
        return np.array([[self.positions[name] for name in edge.arguments] for edge in pairings])

    def complete_in(self, pair: np.ndarray) -> tuple[TreeData, np.ndarray]:
        """Return the data of a pair's complete rows, and the pair's columns in those data."""
        return self, pair

    def effective_rows_of(self, column_pairs: np.ndarray) -> np.ndarray:
        """Return the effective sample size of each pair."""
        return np.full(len(column_pairs), self.design.effective_rows)

    def design_effects(self, column_pairs: np.ndarray) -> np.ndarray:
        """Return each pair's design effect: how much weights inflate a spurious likelihood gain."""
        return np.full(len(column_pairs), self.design.design_effect)

    def variance_inflations(self, column_pairs: np.ndarray) -> np.ndarray:
        """Return how much more dependent rows inflate each pair's spurious likelihood gain.

        That is the inflation of a score at independence. The product of the arguments' linear
        polynomials stands for a family's first parameter, and that of the quadratic ones for tail
        dependence.
        """
        if self.design.has_uncorrelated_scores:
            return np.ones(len(column_pairs))
        return np.array([self._variance_inflation(pair) for pair in column_pairs])

    def _variance_inflation(self, pair: np.ndarray) -> float:
        ends = [self.columns[k][:, self.sample_rows] for k in pair]
        first, second = (association.polynomials(logits, degree=2)[:, 1:] for logits in ends)
        products = np.nan_to_num(first * second)
        # Under dependence the products' mean is lower in rows that have wide intervals or gaps. If
        # those lie together, that must not pass for persistence.
        widths = [probability_between(logits[0], logits[-1]) for logits in ends]
        shares = np.nan_to_num((1 - widths[0] ** 2) * (1 - widths[1] ** 2))
        products -= np.outer(
            shares, self.design.total(products) / self.design.total(shares + 1e-99)
        )
        return float(self.design.variance_inflation(products).max(initial=1))

    def are_scarce(self, column_pairs: np.ndarray) -> np.ndarray:
        """Return whether each pair has too few complete rows to be fitted."""
        return np.zeros(len(column_pairs), bool)

    def have_intervals(self, column_pairs: np.ndarray) -> np.ndarray:
        """Return whether each pair has an argument that is a probability interval."""
        return np.array(self.columns.discrete)[column_pairs].any(axis=1)

    def _have_no_order(self, column_pairs: np.ndarray) -> np.ndarray:
        """Return whether each pair has intervals that overlap between rows, as after tree 1.

        The intervals of two mostly zero variables then both move with the conditioning variables,
        so Kendall's tau is far from 0 even under conditional independence.
        """
        _, given = next(iter(self.positions))
        return self.have_intervals(column_pairs) & (bool(given) or self.intervals_overlap)

    def _right_ends(self, column_pairs: np.ndarray) -> np.ndarray:
        return np.array([places[-1] for places in self.columns.places])[column_pairs]

    def _residuals(self, pair: np.ndarray) -> np.ndarray:
        """Return probability-scale residuals, 2 u - 1 at each midpoint (Li and Shepherd, 2012).

        Under the model their mean is 0, whatever the conditioning variables are.
        """
        ends = [self.columns[k][:, self.sample_rows] for k in pair]
        return np.array([np.tanh(0.5 * logits).mean(axis=0) for logits in ends])

    def taus(self, column_pairs: np.ndarray, threads: int = 1) -> np.ndarray:
        """Return each pair's Kendall's tau, or `approximate_taus` if its intervals overlap."""
        unordered = self._have_no_order(column_pairs)
        taus = np.empty(len(column_pairs))
        if unordered.any():
            taus[unordered] = self.approximate_taus(column_pairs[unordered])
        ordered = self._right_ends(column_pairs[~unordered])
        taus[~unordered] = self._kendall_taus(ordered, threads)
        return taus

    def _kendall_taus(self, end_pairs: np.ndarray, threads: int) -> np.ndarray:
        return kendall_taus(self.columns.logits.values, end_pairs, threads, self.columns.weights)

    def approximate_taus(self, column_pairs: np.ndarray) -> np.ndarray:
        """Approximate each pair's tau from Spearman's rho, as if its copula were Gaussian."""
        ends = np.array([(places[0], places[-1]) for places in self.columns.places])
        if not self.have_intervals(column_pairs).any():
            ends = ends[:, :1]
        column_sets = ends[column_pairs].reshape(len(column_pairs), 2 * ends.shape[1])
        batch = self.columns.batch("logit", column_sets)
        no_numbers = np.empty((len(column_pairs), 0))
        formula = Formula(_residual_products)
        if self.columns.has_missing:
            formula = Formula(skipping_missing, (formula, column_sets.shape[1], 0.0))
        product, first, second = batch.sums(formula, no_numbers).T
        rhos = product / np.sqrt(first * second + 1e-300)
        return 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi / 6 * rhos), -1, 1))

    def independence_pvalues(self, column_pairs: np.ndarray, taus: np.ndarray) -> np.ndarray:
        """Return p-values for independence: from tau, or from residuals where tau is invalid."""
        by_residuals = self._have_no_order(column_pairs) | (not self.design.is_simple)
        pvalues = np.empty(len(column_pairs))
        pvalues[by_residuals] = [self._residual_pvalue(p) for p in column_pairs[by_residuals]]
        values = self.columns.logits.values[:, self.sample_rows]
        ordered = self._right_ends(column_pairs[~by_residuals])
        pvalues[~by_residuals] = independence_pvalues(values, ordered, taus[~by_residuals])
        return pvalues

    def _residual_pvalue(self, pair: np.ndarray) -> float:
        first, second = self._residuals(pair)
        weights = self.design.row_weights
        terms = weights * first * second
        # The empirical variance is too small if two rare values were never observed together.
        spreads = [np.average(side**2, weights=weights) for side in (first, second)]
        variance = max(np.sum(terms**2), np.sum(weights**2) * spreads[0] * spreads[1], 1e-300)
        inflation = self.design.variance_inflation(first * second)
        return float(self.design.pvalues(terms.sum() / np.sqrt(variance * inflation)))

    def _features(self, column_pairs: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        weights = or_ones(self.columns.weights, self.rows)
        features = cache(lambda k: association.orthonormal_features(self.columns[k], weights))
        return ((features(first), features(second)) for first, second in column_pairs.tolist())

    def associations(self, column_pairs: np.ndarray) -> np.ndarray:
        """Return the strength of each pair's dependence of any shape, on the scale of |tau|."""
        return np.array([association.strength(*pair) for pair in self._features(column_pairs)])

    def association_pvalues(self, column_pairs: np.ndarray) -> np.ndarray:
        """Test each pair for independence, against dependence of any shape."""
        pairs = self._features(column_pairs)
        rows = self.design.effective_rows / self.variance_inflations(column_pairs)
        by_pair = zip(pairs, rows, strict=True)
        return np.array([association.independence_pvalue(*pair, count) for pair, count in by_pair])

    def fit_nonparametric(self, family: Family, pair: np.ndarray) -> FittedPair:
        """Estimate the surface of one pair."""
        first, second = (list(self.columns[k]) for k in pair)
        weights = or_ones(self.columns.weights, self.rows)
        surface, loglik = fit_surface(first, second, weights, self.design.effective_rows)
        return FittedPair(Form(family, surface=surface), np.empty(0), loglik, converged=True)

    def batch(self, forms: Sequence[Form], column_pairs: np.ndarray, threads: int = 1) -> PairBatch:
        """Return a batch of forms of one family on these pairs of columns."""
        return PairBatch(forms, self.columns, column_pairs, threads)

    def arguments(self, pair: np.ndarray) -> CopulaData:
        """Return a pair's two arguments in all the sample's rows."""
        ends = [list(self.columns[k][:, self.sample_rows]) for k in pair]
        return CopulaData.of(ends, self.design, self.covariates)

    def with_extra_parameters(self, fit: FittedPair, pair: np.ndarray) -> FittedPair:
        """Return a fit with the `extra_parameters` that its scores show."""
        if self.design.has_uncorrelated_scores or fit.form.family.is_independence:
            return fit
        if fit.form.family.has_surface:
            terms = self.log_densities([fit], pair).T
        else:
            terms = pair_scores(fit.copula, self.arguments(pair))
        inflation = np.fmax(self.design.variance_inflation(terms), 1).mean()
        return fit._replace(extra_parameters=float((inflation - 1) * fit.degrees_of_freedom))

    def log_densities(self, fits: Iterable[FittedPair], pair: np.ndarray) -> np.ndarray:
        """Return the log densities of several fits to one pair, with shape (fits, sample rows)."""
        return np.array([self._log_densities(fit, pair) for fit in fits])

    def _log_densities(self, fit: FittedPair, pair: np.ndarray) -> np.ndarray:
        if fit.form.spec is not None:
            return varying.log_densities_of(fit, self.arguments(pair))
        [by_row] = self.batch([fit.form], pair[None]).log_densities(fit.values[None])
        return by_row[self.sample_rows]

    def following(
        self, pairings: Sequence[Pairing], fits: Sequence[FittedPair], threads: int = 1
    ) -> TreeData:
        """Apply the h-functions of a fitted tree, to give the next tree's data."""
        if self.lags:
            copies = [copies_of(pairing, self.size, self.lags) for pairing in pairings]
            pairings = list(itertools.chain(*copies))
            fits = [fit for fit, own in zip(fits, copies, strict=True) for _ in own]
        column_pairs = self.locate(pairings)
        forms = [fit.form for fit in fits]
        discrete = [self.columns.discrete[k] for k in column_pairs.ravel()]
        # A Gaussian tree gives normal scores, which the next tree is likely to read.
        keeps_scores = not any(discrete) and all(
            form.family.scale == "normal" and form.spec is None for form in forms
        )
        results = TreeColumns(
            discrete,
            self.rows,
            self.columns.weights,
            self.columns.has_missing,
            scale="normal" if keeps_scores else "logit",
        )
        places = np.arange(2 * len(pairings)).reshape(-1, 2)
        across, within = share_threads(self.rows, threads)

        def condition(share: int) -> None:
            for group in by_family(forms, share, across):
                batch = self.batch([forms[k] for k in group], column_pairs[group], within)
                batch.condition(np.array([fits[k].values for k in group]), results, places[group])

        in_threads(condition, range(across), across)
        # With an independent or a varying edge the results are logits, so no write is to a copy.
        independent = np.array([form.family.is_independence for form in forms])
        for source, target in zip(
            column_pairs[independent].flat, places[independent].flat, strict=True
        ):
            results[target][:] = self.columns[source]
        for edge in (edge for edge, form in enumerate(forms) if form.spec is not None):
            conditionals = varying.conditionals_of(fits[edge], self.arguments(column_pairs[edge]))
            for target, ends in zip(places[edge], conditionals, strict=True):
                results[target][:] = ends
        names = [name for pairing in pairings for name in pairing.results]
        return replace(self, columns=results, positions={name: k for k, name in enumerate(names)})
