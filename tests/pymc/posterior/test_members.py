"""Each member of a posterior's ensemble is the PyMC model at one draw."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._pymc import compat
from tests.pymc.distributions.catalogue import MARGINS
from tests.pymc.distributions.test_contract import cases, model_of, rows_of

X = np.linspace(-1, 1, 6)
GROUP = np.array([0, 1, 2, 0, 1, 2])
ROWS = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 2)), columns=["a", "b"])
DRAWS = {
    "slope": np.array([0.5, 1.5, -1.0]),
    "sigma": np.array([1.0, 2.0, 0.5]),
    "rho": np.array([[0.1, 0.5, -0.4], [0.3, 0.7, 0.0], [-0.8, 0.2, 0.9]]),
}

pytestmark = pytest.mark.usefixtures("interpreted")


def posterior(**draws):
    return compat.posterior_data({name: np.asarray(x)[None] for name, x in draws.items()}, {}, {})


@pytest.fixture
def grouped():
    with pm.Model() as model:
        x, group = pm.Data("x", X), pm.Data("group", GROUP)
        rho = pm.Uniform("rho", -1, 1, shape=3)
        margins = [
            pm.Normal.dist(pm.Normal("slope") * x, 1),
            pm.Normal.dist(3, pm.HalfNormal("sigma")),
        ]
        vine = pcc.Vine.dvine(["a", "b"], pcc.Gaussian(rho[group]))
        pcc.VineJoint("y", vine, margins, observed=ROWS)
    return model


def assert_closed_forms(post, x, group):
    a = np.linspace(-1, 2, len(x))
    for member, slope, sigma, by_group in zip(post.models, *DRAWS.values(), strict=True):
        rho = by_group[group]
        law = stats.norm(3 + sigma * rho * (a - slope * x), sigma * np.sqrt(1 - rho**2))
        found = member.conditional("b", {"a": a})
        np.testing.assert_allclose(found.ppf(0.99), law.ppf(0.99), rtol=1e-9)
        np.testing.assert_allclose(found.mean(), law.mean(), atol=1e-7)
        density = stats.norm(slope * x).logpdf(a) + law.logpdf(2)
        np.testing.assert_allclose(member.logpdf({"a": a, "b": 0 * a + 2}), density, rtol=1e-9)
        orthant = member.probability({"a": slope * x, "b": 3}, rng=0)
        np.testing.assert_allclose(orthant, 0.25 + np.arcsin(rho) / (2 * np.pi), rtol=2e-3)


def test_a_gaussian_member_is_the_closed_form_at_its_draw(grouped):
    assert_closed_forms(pcc.posterior_model(posterior(**DRAWS), "y", grouped), X, GROUP)


def test_new_rows_leave_the_model_as_it_was(grouped):
    new = {"x": np.array([4.0, -3.0]), "group": np.array([2, 0])}
    assert_closed_forms(
        pcc.posterior_model(posterior(**DRAWS), "y", grouped, data=new), *new.values()
    )
    np.testing.assert_array_equal(grouped["x"].get_value(), X)


def test_the_mixture_answers_row_by_row_and_is_saved(grouped, tmp_path):
    post = pcc.posterior_model(posterior(**DRAWS), "y", grouped)
    np.testing.assert_allclose(post.conditional("a").mean(), DRAWS["slope"].mean() * X, atol=1e-7)
    assert post.sample(6, rng=0).shape == (6, 2)
    post.save(tmp_path / "post.json")
    assert_closed_forms(pcc.Ensemble.load(tmp_path / "post.json"), X, GROUP)


def test_a_variable_that_the_posterior_lacks_is_drawn_given_the_rest():
    with pm.Model() as model:
        centre = pm.Normal("centre")
        new = pm.Normal("new", centre, 0.5)
        vine = pcc.Vine.dvine(["a", "b"], pcc.Gaussian(0.5))
        pcc.VineJoint("y", vine, [pm.Normal.dist(new), pm.Normal.dist()])
    centres = np.arange(300.0)
    post = pcc.posterior_model(posterior(centre=centres), "y", model, draws=300, rng=0)
    means = np.array([member.margins["a"].ppf(0.5) for member in post.models])
    assert stats.kstest(means - centres, stats.norm(0, 0.5).cdf).pvalue > 0.003


@pytest.mark.filterwarnings("ignore:No safe default transform")
@pytest.mark.parametrize("name", cases(MARGINS))
def test_a_members_density_is_pymcs(name):
    rows = rows_of(MARGINS[name][1].values)
    model = model_of(name, rows)
    scales = [1.0, 0.97]
    post = pcc.posterior_model(posterior(s=scales), "x", model)
    logp = model.compile_logp([model["x"]], sum=False)
    for member, s in zip(post.models, scales, strict=True):
        np.testing.assert_allclose(member.logpdf(rows), logp({"s": s})[0], atol=1e-7)

    law, q = MARGINS[name][1], np.array([0.03, 0.41, 0.93])
    [quantiles] = post.models[0].conditional("amount").ppf(q)
    assert (law.cdf(quantiles) >= q - 1e-7).all()
    assert (law.cdf(quantiles - 1e-7) <= q + 1e-7).all()


def test_margins_put_a_copula_on_the_datas_scale():
    with pm.Model() as model:
        vine = pcc.Vine.dvine(["a", "b"], pcc.Gaussian(pm.Uniform("rho", -1, 1)))
        pcc.VineCopula("u", vine, observed=stats.norm.cdf(ROWS))
    margins = {"b": stats.norm(10, 2), "a": stats.norm()}
    post = pcc.posterior_model(posterior(rho=[0.2, 0.6]), "u", model, margins=margins)
    np.testing.assert_allclose(post.conditional("b", {"a": [1.0]}).mean(), 10.8)


def test_an_estimate_stands_in_for_a_posterior():
    data = pcc.VineModel(pcc.Gaussian(0.5), [stats.norm(2)] * 2).sample(200, rng=0)
    with pm.Model():
        margins = [pm.Normal.dist(pm.Flat("mu")), pm.Normal.dist(2)]
        pcc.VineJoint("y", pcc.Gaussian(0.5), margins, observed=data)
        estimate = pcc.find_mle()
    post = pcc.posterior_model(estimate, "y", draws=400, rng=0)
    [(mean, sd, *_)] = post.summary(lambda member: member.margins[0].ppf(0.5)).to_numpy()
    assert sd == pytest.approx(np.sqrt(0.75 / 200), rel=0.11)
    assert mean == pytest.approx(estimate.params["mu"], abs=0.15 * sd)


def test_mistakes_get_clear_messages(grouped):
    def make(variable="y", draws=DRAWS, **options):
        return pcc.posterior_model(posterior(**draws), variable, grouped, **options)

    with pytest.raises(ValueError, match=r"'slope' is no VineJoint or VineCopula.*\['y'\]"):
        make("slope")
    with pytest.raises(ValueError, match="'z' is not in the model"):
        make("z")
    with pytest.raises(ValueError, match=r"data\['x'\] has shape \(2, 2\)"):
        make(data={"x": np.ones((2, 2))})
    with pytest.raises(ValueError, match=r"Give new values to every pm\.Data"):
        make(data={"x": [1.0, 2.0]})
    with pytest.raises(ValueError, match=r"Give new values to every pm\.Data"):
        make(data={"x": [1.0]})
    with pytest.raises(ValueError, match="A new group needs a variable"):
        make(data={"x": [1.0], "group": [3]})
    with pytest.raises(ValueError, match="whole numbers"):
        make(data={"x": [1.0], "group": [0.5]})
    with pytest.raises(ValueError, match=r"'z', which is no pm\.Data"):
        make(data={"z": [1.0]})
    with pytest.raises(ValueError, match="margins of its own"):
        make(margins=[stats.norm()] * 2)
    with pytest.raises(ValueError, match="does not seem to be this model's"):
        make(draws={"other": [1.0]})


def by_label(labels):
    with pm.Model(coords={"group": labels}) as model:
        mean = pm.Normal("mean", dims="group")
        margins = [pm.Logistic.dist(mean[0], 1), pm.Normal.dist(pm.Normal("other"))]
        pcc.VineJoint("y", pcc.Vine.dvine(["a", "b"], pcc.Gaussian(0.5)), margins, observed=ROWS)
    return model


def test_groups_are_matched_by_label():
    draws = {"mean": np.array([[[1.0, 5.0]]]), "other": np.zeros((1, 1))}
    idata = compat.posterior_data(draws, {"group": ["p", "q"]}, {"mean": ["group"]})
    post = pcc.posterior_model(idata, "y", by_label(["q", "p"]))
    assert post.conditional("a").ppf(0.5) == pytest.approx(5)
    assert pickle.loads(pickle.dumps(post)).conditional("a").ppf(0.5) == pytest.approx(5)
    with pytest.raises(ValueError, match="For new groups"):
        pcc.posterior_model(idata, "y", by_label(["r", "s"]))


def test_a_lacking_variable_that_the_data_inform_warns():
    with pytest.warns(pcc.VineWarning, match="lacks 'mean'.*drawn-from-prior"):
        pcc.posterior_model(posterior(other=[0.0]), "y", by_label(["p", "q"]))
