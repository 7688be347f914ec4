"""SciPy's distributions as margins."""

import numpy as np
import pytest
from scipy import stats

import pccmodels as pcc

HISTOGRAM = np.histogram(stats.norm.rvs(size=500, random_state=0), 12)
DISCRETE = {
    "hypergeom": stats.hypergeom(30, 12, 6),
    "logser": stats.logser(0.6),
    "yulesimon": stats.yulesimon(11),
    "shifted": stats.binom(5, 0.4, loc=0.1),
    "table": stats.rv_discrete(values=([-1.5, 0.25, 4], [0.2, 0.5, 0.3])),
}


def model_of(margin):
    return pcc.VineModel(pcc.Frank(4.0), [margin, stats.bernoulli(0.4)])


def needs(name):
    if not hasattr(stats, name):
        pytest.skip(f"This SciPy has no {name}.")
    return getattr(stats, name)


@pytest.mark.parametrize("name", DISCRETE)
def test_a_discrete_distributions_masses_add_up(name):
    law = DISCRETE[name]
    values = getattr(law, "xk", np.arange(60) + (0.1 if name == "shifted" else 0))
    masses = stats.binom(5, 0.4).pmf(np.arange(60)) if name == "shifted" else law.pmf(values)
    model = model_of(law)
    joint = sum(np.exp(model.logpdf({0: values, 1: other})) for other in (0, 1))
    np.testing.assert_allclose(joint, masses, atol=1e-12)
    for shift in (0, 0.5):
        np.testing.assert_allclose(model.margins[0].cdf(values + shift), masses.cumsum(), atol=1e-9)
    assert np.isin(model.sample(200, rng=0)[:, 0], values).all()


@pytest.mark.parametrize(
    "make",
    [
        lambda: (stats.rv_histogram(HISTOGRAM), stats.rv_histogram(HISTOGRAM)),
        lambda: (needs("Normal")(mu=2, sigma=3), stats.norm(2, 3)),
        lambda: (needs("make_distribution")(stats.gamma)(a=2) * 3, stats.gamma(2, scale=3)),
        lambda: (needs("Binomial")(n=9, p=0.3), stats.binom(9, 0.3)),
        lambda: (needs("poisson_binom")([0.3] * 9), stats.binom(9, 0.3)),
    ],
    ids=["rv_histogram", "Normal", "make_distribution", "Binomial", "poisson_binom"],
)
def test_other_kinds_are_margins_that_refuse_to_be_saved(make, tmp_path):
    margin, law = make()
    model = model_of(margin)
    levels = np.array([0.01, 0.4, 0.9])
    points = law.ppf(levels)
    ours = model.margins[0]
    np.testing.assert_allclose(ours.ppf(levels), points)
    np.testing.assert_allclose(ours.cdf(points + 0.3), law.cdf(points + 0.3))
    log_density = law.logpmf if ours.discrete else law.logpdf
    np.testing.assert_allclose(ours.logpdf(points), log_density(points))
    assert np.isfinite(model.logpdf(model.sample(5, rng=0))).all()
    assert ours.family in repr(model)
    with pytest.raises(ValueError, match="margin of 0 cannot be saved") as caught:
        model.save(tmp_path / "model.json")
    assert ours.family in str(caught.value)


def test_a_family_without_its_parameters_is_refused():
    for family in (stats.norm, stats.gamma):
        with pytest.raises(TypeError, match="a frozen SciPy distribution"):
            model_of(family)


def test_a_stable_distribution_keeps_its_form(tmp_path, monkeypatch):
    path = tmp_path / "model.json"
    law = stats.levy_stable(1.5, 0.8)
    model_of(law).save(path)
    expected = law.cdf(0.3)
    monkeypatch.setattr(stats.levy_stable, "parameterization", "S0")
    assert pcc.VineModel.load(path).margins[0].cdf(0.3) == pytest.approx(expected)
    with pytest.raises(ValueError, match="levy_stable is in its S0 form"):
        model_of(stats.levy_stable(1.5, 0.8)).save(path)


def test_an_older_file_that_calls_fractions_integers(tmp_path):
    path = tmp_path / "model.json"
    model = model_of(DISCRETE["shifted"])
    model.save(path)
    path.write_text(path.read_text().replace("float64", "int64"))
    np.testing.assert_array_equal(pcc.VineModel.load(path).sample(9, 0), model.sample(9, 0))
