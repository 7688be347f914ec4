"""`VineJoint` with discrete margins, against SciPy's margins joined by a Gaussian copula."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import pccmodels as pcc
from tests import mixed
from tests.margins.test_counts import hurdle, inflated, nbinom
from tests.pymc.distributions.gaussian import (
    assert_gradient,
    pair_log_density,
    posterior,
    predict,
    terms,
)

pytestmark = [
    pytest.mark.usefixtures("rewrites"),
    # PyMC 5 builds its truncated distributions with a form of scan that PyTensor has deprecated.
    pytest.mark.filterwarnings("ignore:Scan return signature:DeprecationWarning"),
]

PAIR = pcc.Gaussian(0.5)
LEVELS = np.arange(150)
CUTS = np.array([-1.0, 0.5, 2.0])


def ordered(link, s):
    masses = np.diff([0, *link(CUTS - s), 1])
    return lambda x: np.r_[masses, np.zeros(len(x))][x]


COUNTS = {
    "Poisson": (pm.Poisson.dist, lambda s: stats.poisson(s).pmf),
    "NegativeBinomial": (
        lambda s: pm.NegativeBinomial.dist(mu=s, alpha=2.5),
        lambda s: nbinom(s, 2.5).pmf,
    ),
    "Bernoulli": (
        lambda s: pm.Bernoulli.dist(logit_p=-s),
        lambda s: stats.bernoulli(special.expit(-s)).pmf,
    ),
    "Binomial": (lambda s: pm.Binomial.dist(6, s / 4), lambda s: stats.binom(6, s / 4).pmf),
    "Geometric": (lambda s: pm.Geometric.dist(s / 4), lambda s: stats.geom(s / 4).pmf),
    "BetaBinomial": (
        lambda s: pm.BetaBinomial.dist(alpha=s, beta=2.0, n=7),
        lambda s: stats.betabinom(7, s, 2).pmf,
    ),
    "OrderedLogistic": (
        lambda s: pm.OrderedLogistic.dist(eta=s, cutpoints=CUTS),
        lambda s: ordered(special.expit, s),
    ),
    "OrderedProbit": (
        lambda s: pm.OrderedProbit.dist(eta=s, cutpoints=CUTS),
        lambda s: ordered(special.ndtr, s),
    ),
    "ZeroInflatedPoisson": (
        lambda s: pm.ZeroInflatedPoisson.dist(psi=s / 4, mu=2 * s),
        lambda s: inflated(s / 4, stats.poisson(2 * s)),
    ),
    "ZeroInflatedBinomial": (
        lambda s: pm.ZeroInflatedBinomial.dist(psi=0.7, n=6, p=s / 4),
        lambda s: inflated(0.7, stats.binom(6, s / 4)),
    ),
    "HurdleNegativeBinomial": (
        lambda s: pm.HurdleNegativeBinomial.dist(psi=s / 4, mu=s, alpha=2.5),
        lambda s: hurdle(s / 4, nbinom(s, 2.5)),
    ),
}
FIXED = {
    "HyperGeometric": (lambda: pm.HyperGeometric.dist(20, 14, 9), stats.hypergeom(20, 14, 9).pmf),
    "DiscreteUniform": (lambda: pm.DiscreteUniform.dist(2, 5), stats.randint(2, 6).pmf),
    "Categorical": (
        lambda: pm.Categorical.dist([0.2, 0.0, 0.8]),
        stats.rv_discrete(values=([0, 2], [0.2, 0.8])).pmf,
    ),
}


def cases(names, quick):
    """Leave all but the `quick` cases to the slow run: each compiles a graph of its own."""
    return [pytest.param(name, marks=[] if name in quick else pytest.mark.slow) for name in names]


def log_density(pmf, count, y):
    """Give that of a count and a standard normal y, from the count's cell given y."""
    cdf = np.r_[0, np.cumsum(pmf(LEVELS))].clip(max=1)
    cdf[np.flatnonzero(pmf(LEVELS))[-1] + 1 :] = 1
    left, right = special.ndtri(cdf[[int(count), int(count) + 1]])
    given = stats.norm(0.5 * y, np.sqrt(0.75))
    return stats.norm.logpdf(y) + np.log(given.cdf(right) - given.cdf(left))


def some_rows(pmf):
    counts = np.resize(np.flatnonzero(pmf(LEVELS))[:7], 7)
    return np.column_stack([counts, np.linspace(-1, 1.5, 7)])


@pytest.mark.parametrize("name", cases(COUNTS, quick={"Poisson", "OrderedLogistic"}))
def test_the_density_and_its_gradient_with_parameters_by_row(name):
    margin, pmf = COUNTS[name]
    rows, covariate = some_rows(pmf(1.0)), np.linspace(0.8, 1.6, 7)
    with pm.Model() as model:
        slope = pm.Normal("slope", 1, 0.1)
        pcc.VineJoint("y", PAIR, [margin(slope * covariate), pm.Normal.dist()], observed=rows)
    expected = [log_density(pmf(1.2 * x), *row) for x, row in zip(covariate, rows, strict=True)]
    # PyMC 5's normal CDF takes the square root of 2 in single precision.
    tolerance = 1e-6 if name == "OrderedProbit" and pm.__version__ < "6" else 1e-9
    np.testing.assert_allclose(terms(model, "y", slope=1.2), expected, rtol=tolerance)
    assert_gradient(model)


@pytest.mark.parametrize("name", cases([*COUNTS, *FIXED], quick={"Poisson", "Categorical"}))
def test_draws_follow_the_density(name):
    margin, pmf = FIXED.get(name) or (lambda: COUNTS[name][0](1.5), COUNTS[name][1](1.5))
    joint = pcc.VineJoint.dist(PAIR, [margin(), pm.Normal.dist()], size=4000)
    rows = some_rows(pmf)
    expected = [log_density(pmf, *row) for row in rows]
    single = pcc.VineJoint.dist(PAIR, [margin(), pm.Normal.dist()])
    np.testing.assert_allclose(pm.logp(single, rows).eval(), expected, rtol=1e-6)
    count, y = pm.draw(joint, random_seed=0).T
    masses = pmf(LEVELS)
    assert (masses[count.astype(int)] > 0).all() and (count == count.round()).all()
    frequencies = np.bincount(count.astype(int), minlength=len(LEVELS)) / 4000
    assert (abs(frequencies - masses) <= 4 * np.sqrt(masses / 4000) + 1 / 4000).all()
    lowest = count == count.min()
    below = stats.truncnorm(-np.inf, special.ndtri(masses[int(count.min())]))
    assert y[lowest].mean() == pytest.approx(0.5 * below.mean(), abs=4 / np.sqrt(lowest.sum()))


def test_a_hurdle_amount_is_a_cell_at_zero_and_a_point_elsewhere():
    rows = np.array([[0, 0.3], [0.7, -1], [2.5, 1.1]])
    psi = np.array([0.4, 0.6, 0.8])
    amount = pm.HurdleGamma.dist(psi=psi, alpha=2.0, beta=4.0)
    found = pm.logp(pcc.VineJoint.dist(PAIR, [amount, pm.Normal.dist()]), rows).eval()
    (x, y), law = rows[1:].T, stats.gamma(2, scale=1 / 4)
    score = stats.norm.isf(psi[1:] * law.sf(x))
    positive = np.log(psi[1:] * law.pdf(x) * stats.norm.pdf(y)) + pair_log_density(score, y, 0.5)
    at_zero = log_density(stats.bernoulli(0.4).pmf, *rows[0])
    np.testing.assert_allclose(found, [at_zero, *positive], rtol=1e-9)


@pytest.mark.parametrize("levels", [list("wxyz"), [1, 2, 3, 4], [40, 30, 20, 10], [0, 1, 2, 3]])
def test_an_ordered_margin_counts_any_categories_from_zero(levels):
    margin, pmf = COUNTS["OrderedLogistic"]
    rows = np.array([[0, 0.3], [1, -1], [2, 1.1]])
    answer = pd.Categorical.from_codes([0, 1, 2], levels, ordered=True)
    with pm.Model() as model:
        data = pd.DataFrame({"answer": answer, "y": rows[:, 1]})
        pcc.VineJoint("y", PAIR, [margin(1.0), pm.Normal.dist()], observed=data)
    np.testing.assert_allclose(terms(model, "y"), [log_density(pmf(1.0), *row) for row in rows])


def mixed_model(data):
    with pm.Model() as model:
        margins = [
            pm.Normal.dist(pm.Normal("size.mu", 0, 10), pm.HalfNormal("size.sigma", 10)),
            pm.Poisson.dist(pm.HalfNormal("count.mu", 10)),
            pm.HurdleLogNormal.dist(
                psi=pm.Uniform("amount.psi"),
                mu=pm.Normal("amount.mu", 0, 10),
                sigma=pm.HalfNormal("amount.sigma", 10),
            ),
        ]
        pairs = [[pcc.Gumbel(), pcc.Frank()], [pcc.Clayton()]]
        vine = pcc.priors(pcc.Vine(mixed.VINE.structure, pairs))
        pcc.VineJoint("y", vine, margins, observed=data)
    return model


@pytest.mark.parametrize("method", cases(["ml", "ifm", "stepwise"], quick={"ml"}))
def test_find_mle_equals_fit(method):
    data = mixed.table(200)
    expected = pcc.fit(mixed.VINE, data, method, mixed.MARGINS)
    found = pcc.find_mle(mixed_model(data), method=method)
    assert found.loglik == pytest.approx(expected.loglik)
    np.testing.assert_allclose(found.params[expected.params.index], expected.params, atol=1e-4)
    np.testing.assert_allclose(found.se[expected.params.index], expected.se, rtol=1e-3)


def test_predictive_draws_come_from_the_discrete_model():
    # A rounded continuous vine would give (1, 0, 1) the probability 0.024.
    markov = [[pcc.Gaussian(0.8), pcc.Gaussian(0.8)]]
    with pm.Model():
        p = pm.Uniform("p")
        margins = [pm.Bernoulli.dist(0.3), pm.Bernoulli.dist(p), pm.Bernoulli.dist(0.5)]
        vine = pcc.Vine.dvine(range(3), markov)
        pcc.VineJoint("y", vine, margins, observed=np.tile(np.eye(3), (3000, 1)))
        drawn = predict(posterior(p=[0.4] * 4), "y")
    assert (drawn == [1, 0, 1]).all(axis=-1).mean() == pytest.approx(0.01398, abs=0.0025)


def test_a_latent_variable_is_refused_by_name():
    vine = pcc.Vine.dvine(["visits", "cost"], PAIR)
    with pm.Model(), pytest.raises(ValueError, match=r"'visits', Poisson.*cannot be latent"):
        pcc.VineJoint("y", vine, [pm.Poisson.dist(2), pm.Normal.dist()])


@pytest.mark.parametrize("name", ["Poisson", "Binomial", "OrderedLogistic", "ZeroInflatedPoisson"])
def test_a_fraction_is_refused_by_name(name):
    vine = pcc.Vine.dvine(["visits", "cost"], PAIR)
    with pm.Model(), pytest.raises(ValueError, match=r"'visits'.*0\.5.*whole numbers"):
        pcc.VineJoint("y", vine, [COUNTS[name][0](1.0), pm.Normal.dist()], observed=[[0.5, 1.0]])


@pytest.mark.slow
@pytest.mark.usefixtures("back_end")
def test_the_posterior_agrees_with_maximum_likelihood_and_loo_with_aic():
    import arviz as az

    data = mixed.table(500)
    fit = pcc.fit(mixed.VINE, data, "ml", mixed.MARGINS)
    with mixed_model(data):
        idata = pm.sample(500, tune=500, chains=2, cores=1, random_seed=0, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
    table = az.summary(idata, round_to="none").loc[fit.params.index[3:]]
    assert (abs(table["mean"] - fit.params[3:]) < 0.3 * fit.se[3:]).all()
    np.testing.assert_allclose(table["sd"], fit.se[3:], rtol=0.15)
    loo = az.loo(idata)
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(
        -fit.aic / 2, abs=2
    )
