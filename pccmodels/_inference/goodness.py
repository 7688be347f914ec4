"""Goodness of fit, of one pair-copula or of a whole vine."""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np

from pccmodels._data.association import polynomials
from pccmodels._data.copula_data import CopulaData
from pccmodels._data.ranks import count_below
from pccmodels._diagnostics.bias import biased_edges
from pccmodels._diagnostics.dependent_rows import inflations_of_estimates, warn_without_remedy
from pccmodels._estimation.estimator import Solution
from pccmodels._families import Independence, PairCopula
from pccmodels._fit.result import Fit, simple_solution_of
from pccmodels._inference.calibration import HypothesisTest, Statistics, bootstrap_tests
from pccmodels._jobs import Execution
from pccmodels._randomness import Seed, seeds
from pccmodels._uncertainty.covariance import CovarianceEstimator
from pccmodels._vine import Edge, EdgeKey, VineCore, core_of
from pccmodels._warnings import listed, warn, warns_once


def _pair_distance(pair: PairCopula, copula_data: CopulaData) -> float:
    """Return the sum of squared differences between the empirical and fitted copulas at the data.

    This is the Cramér-von Mises statistic of Genest, Rémillard and Beaudoin (2009).
    """
    _, u = copula_data.bounds
    empirical = count_below(u, u, strictly=False) / len(u)
    return float(np.sum((empirical - pair.cdf(*u.T)) ** 2))


def _standardised(squares: np.ndarray) -> float:
    """Return the z-score of a sum of squared standard normals."""
    return float((squares.sum() - squares.size) / np.sqrt(2 * max(squares.size, 1)))


def _misfit_of_edges(copula: VineCore, copula_data: CopulaData) -> float:
    """Return a smooth test statistic for the fit of all edges.

    On a correct edge, each argument is independent of the h-function of the other given it. The
    terms are the means of products of polynomials, as in Neyman's smooth test. A discrete value
    enters by the polynomials' means over its probability interval, so no random jitter is needed.
    """
    if not copula.pairings:
        return 0.0
    # Pair each argument with the other variable's h-function, which conditions on that argument.
    pairs = [zip(edge.arguments, edge.results[::-1], strict=True) for edge in copula.pairings]
    wanted = tuple(itertools.chain.from_iterable(itertools.chain(*pairs)))
    ends = copula.conditionals(copula_data, wanted)
    sums = np.array(
        [
            polynomials(argument).T @ polynomials(residual)
            for argument, residual in zip(ends[::2], ends[1::2], strict=True)
        ]
    )
    squares = sums.reshape(len(copula.pairings), 2, -1)[..., 1:] ** 2 / len(copula_data)
    return _standardised(squares.mean(axis=1))


def _dependence_left(copula: VineCore, copula_data: CopulaData) -> float:
    """Measure the dependence between all pairs of the Rosenblatt transform's columns."""
    degree = 2  # Enough to detect correlation, of the values and of their magnitudes.
    variables = copula.rosenblatt_data(copula_data).variables
    features = np.hstack([polynomials(ends, degree)[:, 1:] for ends in variables])
    owners = np.repeat(np.arange(len(variables)), degree)
    return _standardised((features.T @ features)[owners[:, None] < owners] ** 2 / len(copula_data))


def _edge_statistic(edge: int, solution: Solution) -> np.ndarray:
    with np.errstate(under="ignore"):
        pair = solution.model_in_rows.copula.pairs[edge]
        arguments = solution.edge_data(edge)
        if arguments.covariates is None:
            return np.array([_pair_distance(pair, arguments)])
        # Rows with different copulas, or different intervals, share no empirical copula.
        return np.array([_misfit_of_edges(core_of(pair), arguments)])


def _statistic(solution: Solution) -> np.ndarray:
    copula = solution.model_in_rows.copula
    copula_data = solution.copula_data
    if len(copula.names) > 2:
        return np.array(
            [_misfit_of_edges(copula, copula_data) + _dependence_left(copula, copula_data)]
        )
    if copula.pairs:
        return _edge_statistic(0, solution)
    return np.array([_pair_distance(Independence(), copula_data)])


def _warn_if_biased(solution: Solution) -> None:
    """Warn of biased estimates, whose samples are less dependent than the data and fit better."""
    labels = [solution.model.copula.edges[edge].label for edge in biased_edges(solution)]
    if labels:
        warn(
            "biased-test",
            f"Strong dependence biases the estimates on edge {listed(labels)}, so this test "
            "rejects a true vine too often. Test single edges of the lower trees with `edge`, or "
            "fit by method='ml' with parametric margins.",
            concerns=labels,
        )


@warns_once
def gof_test(
    fit: Fit,
    draws: int = 199,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    edge: EdgeKey | Edge | None = None,
    progressbar: bool = True,
) -> HypothesisTest:
    """Test whether the data could have come from the fitted model, or from one of its edges.

    For a pair or an edge, the statistic is the Cramér-von Mises distance between the empirical
    copula and the fitted one. For a vine it adds up a smooth test of every edge, and a test of the
    dependence that remains after the Rosenblatt transform. With covariates, an edge has the smooth
    test too. The null distribution comes from a parametric bootstrap that repeats the fit, but not
    a selection.

    Parameters
    ----------
    fit
        The result of `fit` or `select`, without `weights`, `clusters` or `serial`.
    draws, rng, n_jobs, progressbar
        As in `bootstrap`.
    edge
        (first, second, given), or one of `fit.vine.edges`, to test that edge alone. The test
        assumes that the trees below it are correctly specified.

    Returns
    -------
    HypothesisTest
        A small p-value is evidence that the model does not fit.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> data = pcc.Clayton(2.0).sample(300, rng=1)
    >>> wrong = pcc.fit(pcc.Gumbel(), data)
    >>> pcc.gof_test(wrong, draws=99, rng=1, progressbar=False).pvalue
    0.01
    """
    solution = simple_solution_of(fit, "gof_test")
    statistic: Statistics = _statistic
    if edge is None:
        _warn_if_biased(solution)
    else:
        position = solution.model.copula.locate(edge)
        solution = solution.up_to(position)
        statistic = partial(_edge_statistic, position)
    if (inflations_of_estimates(CovarianceEstimator(solution)) > 1).any():
        warn_without_remedy("this test rejects a true model too often")
    execution = Execution(n_jobs, progressbar)
    [result] = bootstrap_tests(solution, statistic, seeds(rng, draws), execution)
    return result
