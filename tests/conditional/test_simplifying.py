"""The test of the simplifying assumption."""

import pickle

import joblib
import numpy as np
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._randomness import seeds
from tests.conditional.weighted import estimate

EDGE = ("a", "c", ("b",))
QUIET = {"rng": 0, "progressbar": False}


def model(conditional):
    return pcc.Vine.dvine(list("abc"), [[pcc.Clayton(1.2), pcc.Gumbel(3.0)], [conditional]])


SIMPLIFIED, VARYING = model(pcc.Frank(2.0)), model(pcc.Frank(lambda b: (4 * b - 2) ** 3))


@pytest.fixture(scope="module")
def data():
    return VARYING.sample(500, rng=0)


@pytest.fixture(scope="module")
def fit(data):
    return pcc.fit(VARYING, data)


@pytest.mark.parametrize(
    ("options", "family"),
    [
        ({"method": "itau"}, None),
        ({"fixed": ["theta[a,c|b]"]}, None),
        ({}, pcc.Gaussian()),
        ({}, None),
    ],
    ids=str,
)
def test_the_statistic_is_a_likelihood_ratio(data, options, family):
    fit = pcc.fit(SIMPLIFIED, data, **options)
    (ab, bc, _), (a, b, c) = (e.copula for e in fit.vine.edges), pcc.pseudo_obs(data).to_numpy().T
    pair = ab.hfunc2(a, b), bc.hfunc1(b, c)
    constant = pcc.fit(family or pcc.Frank(), np.column_stack(pair), "stepwise")
    start, grid = constant.vine.edges[0].copula, np.linspace(b.min(), b.max(), 25)
    curve = np.interp(b, grid, [estimate(start, *pair, b, point, 500**-0.2) for point in grid])
    expected = 2 * (type(start)(curve).logpdf(*pair).sum() - constant.loglik)
    test = pcc.simplifying_test(fit, EDGE, draws=1, family=family, **QUIET)
    assert test.statistic == pytest.approx(expected, rel=0.01)  # Both interpolate, on other grids.


def test_the_pvalue_counts_refitted_samples_of_the_fitted_vine():
    fit = pcc.fit(SIMPLIFIED, SIMPLIFIED.sample(200, rng=0))
    test, null = pcc.simplifying_test(fit, EDGE, draws=19, **QUIET), []
    for seed in seeds(0, 19):
        refit = pcc.fit(SIMPLIFIED, fit.vine.sample(200, rng=seed))
        null.append(pcc.simplifying_test(refit, EDGE, draws=1, **QUIET).statistic)
    assert min(null) < test.statistic < max(null)
    assert test.pvalue == (1 + np.sum(np.array(null) >= test.statistic)) / 20


def test_it_finds_dependence_that_a_constant_fit_misses(fit):
    assert abs(fit.params.iloc[-1]) < 2 * fit.se.iloc[-1]
    statistic, pvalue = pcc.simplifying_test(fit, EDGE, draws=39, **QUIET)
    assert statistic > stats.chi2.isf(1e-6, 10)
    assert pvalue == 1 / 40


@pytest.mark.parametrize("family", [pcc.Independence(), pcc.BB1()], ids=repr)
def test_an_edge_without_a_single_parameter_is_tested_in_franks_family(data, fit, family):
    test = pcc.simplifying_test(pcc.fit(model(family), data), EDGE, draws=9, **QUIET)
    expected = pcc.simplifying_test(fit, EDGE, draws=1, **QUIET).statistic
    assert tuple(test) == pytest.approx((expected, 0.1))


def test_a_given_nu_is_used_on_a_t_edge(data):
    fit = pcc.fit(model(pcc.StudentT()), data)
    own, same, other = (
        pcc.simplifying_test(fit, EDGE, draws=1, family=family, **QUIET).statistic
        for family in (None, pcc.StudentT(nu=fit.params.iloc[-1]), pcc.StudentT(nu=100))
    )
    assert own == pytest.approx(same, 1e-4)
    assert own != pytest.approx(other, 1e-4)


@pytest.mark.parametrize("levels", [2, 300])
def test_a_covariate_of_the_users_own(levels):
    x = np.arange(300) * levels // 300
    fit = pcc.fit(pcc.Frank(), pcc.Frank(10 * x / x.max()).sample(300, rng=0))
    assert pcc.simplifying_test(fit, (0, 1, ()), x, draws=19, **QUIET).pvalue == 0.05


@pytest.mark.parametrize("timed", [False, True])
def test_neither_the_order_of_rows_nor_n_jobs_matters(timed):
    table = SIMPLIFIED.sample(200, rng=1)

    def run(rows, jobs):
        fit, x = pcc.fit(SIMPLIFIED, rows), rows.index if timed else None
        return pcc.simplifying_test(fit, EDGE, x, 39, n_jobs=jobs, **QUIET)

    with joblib.parallel_config("threading"):
        plain, shuffled = run(table, 1), run(table.sample(frac=1, random_state=0), 2)
    assert tuple(plain) == pytest.approx(tuple(shuffled), 1e-8)
    assert pickle.loads(pickle.dumps(plain)) == plain


@pytest.mark.filterwarnings("ignore:The pair's own values depend")
def test_the_table_covers_the_conditional_edges():
    vine = pcc.Vine.dvine(
        list("abcd"),
        [
            [pcc.Frank(3)] * 3,
            [pcc.Clayton(1), pcc.Frank(2)],
            [pcc.Frank(lambda b, c: 16 * c - 8)],
        ],
    )
    fit = pcc.fit(vine, vine.sample(300, rng=0))
    table = pcc.simplifying_table(fit, draws=19, **QUIET)
    assert list(table.index) == ["a,c|b", "b,d|c", "a,d|b,c"]
    assert list(table["family"]) == ["Clayton", "Frank", "Frank"]
    assert table.loc["a,d|b,c", "pvalue"] == 0.05
    assert not table["failed"].any()

    def statistic(edge, covariate=None):
        return pcc.simplifying_test(fit, edge, covariate, 1, **QUIET).statistic

    assert list(table["statistic"]) == pytest.approx([statistic(e) for e in fit.vine.edges[3:]])
    top = fit.vine.edges[5]
    assert statistic(top) == pytest.approx(statistic(top, "b") + statistic(top, "c"))
    assert statistic(EDGE, "d") == pytest.approx(statistic(EDGE, vine.sample(300, rng=0)["d"]))


def test_one_tree_gives_an_empty_table(data):
    assert pcc.simplifying_table(pcc.fit(SIMPLIFIED.truncate(1), data), **QUIET).shape == (0, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edge": ("a", "b", ())}, "no conditioning variable"),
        ({"span": 0}, "span is a share"),
        ({"span": 1.5}, "span is a share"),
        ({"span": 0.002}, "too few rows"),
        ({"draws": 0}, "draws must be"),
        ({"family": [pcc.Frank(), pcc.Gaussian()]}, "one family"),
        ({"family": pcc.BB1()}, "no single parameter"),
    ],
)
def test_bad_input(fit, options, message):
    with pytest.raises(ValueError, match=message):
        pcc.simplifying_test(fit, **{"edge": EDGE} | options, **QUIET)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pair", "decimals"), [(pcc.Gumbel(1.1), 12), (pcc.Frank(4.0), 1)], ids=["weak", "ties"]
)
def test_pvalues_are_uniform_under_a_simplified_vine(pair, decimals):
    vine, rng, pvalues = model(pair), np.random.default_rng(0), []
    for _ in range(200):
        fit = pcc.fit(vine, vine.sample(300, rng=rng).apply(stats.norm.ppf).round(decimals))
        pvalues.append(pcc.simplifying_test(fit, EDGE, draws=9, rng=rng, progressbar=False).pvalue)
    counts = np.bincount(np.round(10 * np.array(pvalues)).astype(int), minlength=11)[1:]
    assert stats.binomtest(counts[0], 200, 0.1).pvalue > 0.003
    assert stats.chisquare(counts).pvalue > 0.003
