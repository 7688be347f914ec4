"""The hypothesis tests, and the table of fits."""

import itertools

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pccmodels as pcc
from pccmodels._fit.result import solution_of
from pccmodels._inference.calibration import bootstrap_tests
from pccmodels._jobs import SERIAL
from tests.monte_carlo import assert_uniform

ROWS = 200
COSTS = {None: 0, "akaike": 1, "schwarz": np.log(ROWS) / 2}


def gof(fit, draws=19, **options):
    return pcc.gof_test(fit, draws, **{"rng": 0, "progressbar": False} | options)


@pytest.fixture(scope="module")
def data():
    pairs = [[pcc.Clayton(1.5), pcc.Gumbel(1.8)], [pcc.Gaussian(0.3)]]
    return pcc.Vine.dvine(list("abc"), pairs).sample(ROWS, rng=0)


@pytest.fixture(scope="module", params=["pairs", "vines"])
def rivals(request, data):
    """Two fits of different sizes, and the differences of their log densities."""
    if request.param == "pairs":
        data, models = data[["a", "b"]], (pcc.Clayton(), pcc.Independence())
    else:  # Their columns are in different orders.
        models = (
            pcc.Vine.dvine(list("abc"), pcc.Gaussian()),
            pcc.Vine.cvine(list("bca"), [[pcc.Gumbel(), pcc.Clayton()]]),
        )
    a, b = (pcc.fit(model, data, "sp") for model in models)
    u = pcc.pseudo_obs(data)
    return a, b, np.asarray(a.vine.logpdf(u) - b.vine.logpdf(u))


def test_independence_follows_the_normal_approximation():
    u, v = pcc.Gaussian(-0.2).sample(80, rng=0).T
    tau = np.sum(np.sign(u - u[:, None]) * np.sign(v - v[:, None])) / (80 * 79)
    z = tau * np.sqrt(9 * 80 * 79 / (2 * (2 * 80 + 5)))
    statistic, pvalue = pcc.independence_test(np.log(u), v)
    assert (statistic, pvalue) == pytest.approx((tau, 2 * stats.norm.sf(abs(z))))


def test_independence_with_ties_uses_the_variance_over_all_permutations():
    u, v = np.array([1, 1, 2, 2, 2, 3, 4]), np.array([1, 2, 1, 3, 3, 3, 5])
    orders = np.array(list(itertools.permutations(v)))
    balances = np.sum(
        np.sign(u - u[:, None]) * np.sign(orders[:, None] - orders[..., None]), (1, 2)
    )
    expected = 2 * stats.norm.sf(balances[0] / balances.std())
    assert pcc.independence_test(u, v).pvalue == pytest.approx(expected)


def test_independence_accepts_perfect_dependence():
    assert pcc.independence_test(range(30), range(30, 0, -1)).statistic == pytest.approx(-1)


@pytest.mark.parametrize("correction", COSTS)
def test_vuong_with_the_rank_term_of_chen_and_fan(rivals, data, correction):
    a, b, gaps = rivals
    u = pcc.pseudo_obs(data.iloc[:, : len(a.vine.names)])
    terms = gaps.copy()
    for name, column in u.items():
        below, above = (u.assign(**{name: column + step}) for step in (-1e-7, 1e-7))
        of_a, of_b = ((fit.vine.logpdf(above) - fit.vine.logpdf(below)) / 2e-7 for fit in (a, b))
        raises = np.heaviside(column.to_numpy() - column.to_numpy()[:, None], 0.5)
        terms += raises @ np.asarray(of_a - of_b) / (ROWS + 1)
    lead = gaps.sum() - COSTS[correction] * (len(a.params) - len(b.params))
    z = lead / terms.std() / ROWS**0.5
    pvalue = 2 * stats.norm.sf(abs(z))
    assert tuple(pcc.vuong_test(a, b, correction)) == pytest.approx((z, pvalue), rel=1e-4)
    assert tuple(pcc.vuong_test(b, a, correction)) == pytest.approx((-z, pvalue), rel=1e-4)


@pytest.mark.parametrize("correction", COSTS)
@pytest.mark.filterwarnings("ignore:Clarke's p-value")
def test_clarke(rivals, correction):
    a, b, gaps = rivals
    won = int(np.sum(gaps > COSTS[correction] * (len(a.params) - len(b.params)) / ROWS))
    pvalue = stats.binomtest(won, ROWS).pvalue
    assert tuple(pcc.clarke_test(a, b, correction)) == pytest.approx((won, pvalue))
    assert tuple(pcc.clarke_test(b, a, correction)) == pytest.approx((ROWS - won, pvalue))


@pytest.mark.filterwarnings("ignore:Clarke's p-value")
def test_one_density_twice_differs_only_by_the_penalty(data):
    flat = pcc.fit(pcc.Clayton(rotation=90), data[["a", "b"]])
    independent = pcc.fit(pcc.Independence(), data[["a", "b"]])
    assert tuple(pcc.vuong_test(flat, independent)) == (0, 1)
    assert pcc.clarke_test(flat, independent).pvalue == 1
    assert tuple(pcc.vuong_test(flat, independent, "akaike")) == (-np.inf, 1)


def test_columns_with_one_name_can_be_compared(data):
    twins = data[["a", "b"]].set_axis(["x", "x"], axis=1)
    fits = [pcc.fit(family(), twins) for family in (pcc.Clayton, pcc.Gumbel)]
    assert pcc.vuong_test(*fits).statistic > 0


@pytest.mark.slow
def test_parametric_margins_count_in_the_comparison(data):
    import pymc as pm

    x, margins = stats.norm.ppf(data[["a", "b"]]), [pm.Normal] * 2
    a, b = (pcc.fit(family(), x, "ml", margins) for family in (pcc.Clayton, pcc.Gaussian))

    def log_density(fit):
        fitted = stats.norm(*fit.params.to_numpy()[1:].reshape(2, 2).T)
        return fit.vine.logpdf(fitted.cdf(x)) + fitted.logpdf(x).sum(axis=1)

    gaps = log_density(a) - log_density(b)
    assert pcc.vuong_test(a, b).statistic == pytest.approx(gaps.mean() / gaps.std() * ROWS**0.5)
    assert gof(a, 9).pvalue >= gof(b, 9).pvalue == 0.1
    with pytest.raises(ValueError, match="parametric margins"):
        pcc.vuong_test(a, pcc.fit(pcc.Clayton(), x))


@pytest.mark.parametrize(
    "compare", [pcc.vuong_test, pcc.clarke_test, lambda a, b, *c: pcc.compare_fits([a, b], *c)]
)
def test_what_cannot_be_compared_is_refused(data, compare):
    fit = pcc.fit(pcc.Clayton(), data[["a", "b"]])
    for other in (data[["a", "c"]], data[["a", "b"]][1:], data[["a", "b"]][::-1]):
        with pytest.raises(ValueError, match="same data"):
            compare(fit, pcc.fit(pcc.Gumbel(), other))
    with pytest.raises(ValueError, match="'schwarz', not 'bic'"):
        compare(fit, pcc.fit(pcc.Gumbel(), data[["a", "b"]]), "bic")
    with pytest.raises(TypeError, match="not a Vine"):
        compare(fit, fit.vine)


def test_the_table_of_fits(rivals):
    a, b, _ = rivals
    best, other = sorted([a, b], key=lambda fit: fit.aic)
    table = pcc.compare_fits({"other": other, "best": best})
    assert list(table.index) == ["best", "other"] and np.isnan(table.loc["best", "vuong"])
    numbers = [len(other.params), other.loglik, other.aic, other.bic]
    assert list(table.loc["other"]) == ["sp", *numbers, *pcc.vuong_test(best, other, "akaike")]
    assert list(pcc.compare_fits([other, best]).index) == [1, 0]
    with pytest.raises(ValueError, match="at least one"):
        pcc.compare_fits([])


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_the_statistic_for_a_pair(order):
    x = pcc.Clayton(2.0, rotation=90).sample(300, rng=0)
    fit, u = pcc.fit(pcc.Vine.dvine(order, pcc.Clayton(rotation=90)), x), pcc.pseudo_obs(x)
    theta, (a, b) = fit.params.iloc[0], u.T[order]
    fitted = b - ((1 - a) ** -theta + b**-theta - 1) ** (-1 / theta)
    empirical = np.array([(u <= row).all(axis=1).mean() for row in u])
    assert gof(fit, 1).statistic == pytest.approx(np.sum((empirical - fitted) ** 2))


def test_the_statistic_for_a_vine_adds_two_smooth_tests(data):
    fit = pcc.fit(pcc.Vine.dvine(list("abc"), pcc.Gaussian()), data)

    def squares(x, y, degrees):
        def polynomial(k, at):
            return np.sqrt(2 * k + 1) * special.eval_sh_legendre(k, at)

        pairs = [pair for pair in itertools.product(degrees, repeat=2) if any(pair)]
        return [ROWS * np.mean(polynomial(j, x) * polynomial(k, y)) ** 2 for j, k in pairs]

    of_edges = 0
    for edge in fit.vine.edges:
        u, v = fit.pseudo_obs(edge).to_numpy().T
        of_edges += np.sum(squares(u, edge.copula.hfunc1(u, v), range(5))) / 2
        of_edges += np.sum(squares(v, edge.copula.hfunc2(u, v), range(5))) / 2
    w = fit.vine.rosenblatt(pcc.pseudo_obs(data)).to_numpy().T
    left = np.sum([squares(x, y, (1, 2)) for x, y in itertools.combinations(w, 2)])
    expected = (of_edges - 72) / np.sqrt(2 * 72) + (left - 12) / np.sqrt(2 * 12)
    assert gof(fit, 1).statistic == pytest.approx(expected)


def test_goodness_of_fit_tells_clayton_from_gumbel():
    for truth, model in itertools.permutations([pcc.Clayton, pcc.Gumbel]):
        u = truth.from_tau(0.5).sample(300, rng=0)
        assert gof(pcc.fit(model(), u)).pvalue == 1 / 20
    u = pcc.Vine.dvine(range(3), pcc.Clayton(2.0)).sample(300, rng=0)
    assert gof(pcc.fit(pcc.Vine.dvine(range(3), pcc.Gumbel()), u)).pvalue == 1 / 20


@pytest.mark.filterwarnings("ignore:The truncation leaves out")
def test_goodness_of_fit_of_a_model_without_edges(data):
    assert gof(pcc.select(data[["a", "b"]], trees=0, progressbar=False)).pvalue == 1 / 20


def test_goodness_of_fit_depends_on_the_seed_and_not_on_the_workers(data):
    fit = pcc.fit(pcc.Clayton(), data[["a", "b"]][:60])
    with joblib.parallel_config("threading"):
        assert gof(fit, n_jobs=2) == gof(fit)
    assert len({gof(fit, rng=seed).pvalue for seed in range(4)}) > 1
    with pytest.raises(ValueError, match="draws"):
        gof(fit, 0)
    with pytest.raises(TypeError, match="gof_test"):
        gof(fit.vine)


def test_an_undefined_statistic_is_not_significant(data):
    observed = solution_of(pcc.fit(pcc.Clayton(), data[["a", "b"]]), "a test")

    def statistics(solution):
        return np.array([np.nan if solution is observed else 1.0])

    assert np.isnan(bootstrap_tests(observed, statistics, [0, 1, 2], SERIAL)[0].pvalue)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data have many ties")
@pytest.mark.parametrize("discrete", [(), (0, 1)], ids=["mid-ranks", "cells"])
def test_ties_do_not_count_against_a_true_model(discrete):
    def pvalue(rng):
        x = pd.DataFrame(np.ceil(12 * pcc.Gaussian(0.5).sample(150, rng=rng)))
        return gof(pcc.fit(pcc.Gaussian(), x, discrete=discrete), 9, rng=rng).pvalue

    assert_uniform(list(map(pvalue, np.random.default_rng(0).spawn(200))), draws=9, level=0.1)
