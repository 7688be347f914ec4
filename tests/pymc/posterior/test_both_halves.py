"""Tools for fits take PyMC's estimates, and tools for posteriors take any data that fits take."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._pymc import compat

NAMES = ["a", "b"]
U = pcc.Vine.dvine(NAMES, pcc.Gumbel(2.0)).sample(300, rng=0)
COUNTS = pd.DataFrame(stats.poisson([0.7, 3]).ppf(U).astype(int), columns=NAMES)

pytestmark = pytest.mark.usefixtures("interpreted")


def vine(family):
    return pcc.Vine.dvine(NAMES, family())


def in_pymc(family, u, method="ml"):
    with pm.Model():
        pcc.VineCopula("u", pcc.priors(vine(family)), observed=u)
        return pcc.find_mle(method=method)


@pytest.mark.parametrize("method", ["ml", "sp"])
def test_estimates_of_pymc_are_compared_as_fits_are(method):
    u = U if method == "ml" else pcc.pseudo_obs(U)
    fits = [pcc.fit(vine(family), u, method) for family in (pcc.Gumbel, pcc.Frank)]
    found = [in_pymc(family, u, method) for family in (pcc.Gumbel, pcc.Frank)]
    expected = pcc.vuong_test(*fits)
    for pair in (found, (fits[0], found[1])):
        test = pcc.vuong_test(*pair)
        assert test.statistic == pytest.approx(expected.statistic, rel=1e-3)
        assert test.pvalue == pytest.approx(expected.pvalue, rel=0.02)
    with pytest.warns(pcc.VineWarning, match="Clarke's p-value"):
        assert pcc.clarke_test(*found) == pcc.clarke_test(*fits)
    of_pymc, of_fits = (pcc.compare_fits(dict(zip("GF", x, strict=True))) for x in (found, fits))
    pd.testing.assert_frame_equal(of_pymc, of_fits, rtol=0.02)


def test_a_joint_is_compared_with_separate_variables_and_with_no_other_data():
    def estimate(data, *, joined):
        with pm.Model():
            mu = pm.HalfFlat("mu", shape=2)
            if joined:
                margins = [pm.Poisson.dist(mu[0]), pm.Poisson.dist(mu[1])]
                pcc.VineJoint("y", pcc.priors(vine(pcc.Gumbel)), margins, observed=data)
            else:
                for k, name in enumerate(NAMES):
                    pm.Poisson(name, mu[k], observed=data[name])
            return pcc.find_mle()

    joint = estimate(COUNTS, joined=True)
    fits = [pcc.fit(vine(f), COUNTS, "ml", "Poisson") for f in (pcc.Gumbel, pcc.Independence)]
    test = pcc.vuong_test(joint, estimate(COUNTS, joined=False))
    assert test.statistic == pytest.approx(pcc.vuong_test(*fits).statistic, rel=1e-3)
    with pytest.raises(ValueError, match="same data"):
        pcc.compare_fits({"one": joint, "other": estimate(COUNTS + 1, joined=False)})


def naive_posterior(model):
    """Draw from the normal approximation that takes the data's margins as known."""
    return pcc.find_mle(model, "ml").to_arviz(2000, chains=2, rng=0)


def widened_spread(model, **options):
    idata = pcc.adjust_for_ranks(naive_posterior(model), model, **options)
    return float(idata.posterior["theta"].std())


@pytest.mark.parametrize("gaps", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore:.*missing")
def test_a_joint_with_its_own_empirical_margins_is_widened_to_the_sandwich(gaps):
    data = COUNTS.mask(np.arange(600).reshape(300, 2) % 17 == 0) if gaps else COUNTS
    fit = pcc.fit(vine(pcc.Gumbel), data, "sp")
    with pm.Model() as model:
        declared = pcc.Vine.dvine(NAMES, pcc.Gumbel(pm.Uniform("theta", 1, 9)))
        pcc.VineJoint("y", declared, fit.model.margins, observed=data)
    # With gaps the fit's own error comes from a short bootstrap, which is too noisy to judge by.
    [se] = pcc.bootstrap(fit, 2000, kind="rows", rng=0, progressbar=False).se if gaps else fit.se
    assert widened_spread(model) == pytest.approx(se, rel=0.04)
    assert float(naive_posterior(model).posterior["theta"].std()) < 0.92 * se


@pytest.mark.filterwarnings("ignore:The ranks bias")
def test_rows_that_were_ranked_within_groups():
    labels = np.arange(300) % 3
    u = U.groupby(labels, group_keys=False).apply(pcc.pseudo_obs)

    def model_of(table):
        with pm.Model() as model:
            declared = pcc.Vine.dvine(NAMES, pcc.Gumbel(pm.Uniform("theta", 1, 9)))
            pcc.VineCopula("u", declared, observed=table)
        return model

    in_runs = model_of(u.iloc[np.argsort(labels, kind="stable")])  # These groups are guessed.
    idata = naive_posterior(in_runs)
    expected = pcc.adjust_for_ranks(idata, in_runs).posterior["theta"]
    found = pcc.adjust_for_ranks(idata, model_of(u), groups=labels).posterior["theta"]
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    with pytest.warns(pcc.VineWarning, match="not the ranks within `groups`"):
        pcc.adjust_for_ranks(idata, model_of(u), groups=np.arange(300) // 10)
    with pytest.raises(ValueError, match="a label for each of the 300 rows"):
        pcc.adjust_for_ranks(idata, in_runs, groups=labels[1:])


@pytest.mark.filterwarnings("ignore:.*missing")
@pytest.mark.parametrize(("family", "is_right"), [(pcc.Gumbel, True), (pcc.Clayton, False)])
def test_a_predictive_check_completes_the_table(family, is_right):
    x = pd.DataFrame(stats.norm.ppf(pcc.Gumbel(2.0).sample(800, rng=0)), columns=NAMES)
    low, high = np.where(x["b"] < -1, -np.inf, x["b"]), np.maximum(x["b"], -1)
    data = x.assign(
        a=x["a"].mask(x.index % 7 == 0), b=pd.arrays.IntervalArray.from_arrays(low, high)
    )
    theta = pcc.fit(family(), stats.norm.cdf(x), "ml").params.iloc[0]
    with pm.Model() as model:
        declared = pcc.Vine.dvine(NAMES, family(pm.Uniform("theta", 1, 9)))
        pcc.VineJoint("y", declared, [pm.Normal.dist()] * 2, observed=data)
        idata = compat.posterior_data({"theta": np.full((1, 100), theta)}, {}, {})
        pm.sample_posterior_predictive(idata, extend_inferencedata=True, progressbar=False)
    table = pcc.predictive_check(idata, model=model, rng=0)
    assert (table["pvalue"].min() > 0.02) == is_right
    with pytest.raises(ValueError, match="Pass `model`"):
        pcc.predictive_check(idata)


def test_cells_that_are_censored_differently_are_not_the_same_data():
    is_high = U["b"] > 0.8
    censored = U.assign(b=pcc.censored(U["b"].clip(upper=0.8), right=is_high))
    with pytest.warns(pcc.VineWarning, match="missing-values"):
        missing = in_pymc(pcc.Gumbel, U.assign(b=U["b"].mask(is_high)))
    gumbel = in_pymc(pcc.Gumbel, censored)
    assert pcc.vuong_test(gumbel, pcc.fit(vine(pcc.Frank), censored, "ml")).statistic > 0
    with pytest.raises(ValueError, match="same cells as censored"):
        pcc.vuong_test(gumbel, missing)


def test_an_intervention_on_the_model_of_a_fit_reaches_its_members():
    data = pd.DataFrame(stats.norm.ppf(U), columns=NAMES)
    model = pcc.to_pymc(pcc.fit(vine(pcc.Gumbel), data, "ml", "Normal"))
    idata = pcc.find_map(model=model).to_arviz(5, chains=1, rng=0)
    post = pcc.posterior_model(idata, "y", pm.do(model, {"a.mu": 5.0}))
    assert post.conditional("a").ppf(0.5) == pytest.approx(5)


def test_a_new_variable_has_the_error_of_the_observed_ones_margins():
    margins = pcc.fit_margins(U, "empirical")
    with pm.Model():
        uncertain = pcc.priors(vine(pcc.Gumbel))
        pcc.VineJoint("y", uncertain, margins, observed=U)
        idata = pcc.adjust_for_ranks(pcc.find_map().to_arviz(40, chains=1, rng=0))
        pcc.VineJoint("new", uncertain, margins, observed=U[:3])
        post = pcc.posterior_model(idata, "new", rng=0)
    spread = post.summary(lambda model: model.margins["a"].cdf(0.5))["sd"][0]
    assert spread == pytest.approx(0.5 / np.sqrt(len(U)), rel=0.35)
