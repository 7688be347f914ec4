"""Any distribution of PyMC's is either right as a margin, or refused by name."""

import inspect
import re

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pccmodels as pcc
from tests.pymc.distributions.catalogue import MARGINS, REFUSED

pytestmark = pytest.mark.usefixtures("rewrites")

RHO = 0.6
VINE = pcc.Vine.dvine(["amount", "z"], pcc.Gaussian(RHO))


def cases(names):
    """Leave all but one of each kind to the slow run."""
    quick = ["HalfNormal", "Binomial", "Truncated Normal", "Mixture with a truncated part"]
    return [pytest.param(name, marks=[] if name in quick else pytest.mark.slow) for name in names]


def joint(margin, **options):
    return pcc.VineJoint.dist(VINE, [margin, pm.Normal.dist()], **options)


def rows_of(x):
    return np.column_stack([x, np.linspace(-1, 1, len(x))])


def model_of(name, data):
    with pm.Model() as model:
        margin = MARGINS[name][0](pm.Normal("s", 1, 0.01))
        pcc.VineJoint("x", VINE, [margin, pm.Normal.dist()], observed=data)
    return model


def expected_log_density(law, rows):
    """Give the density of z, times that of the amount given z, or its mass if it is an atom."""
    x, z = rows.T
    given = stats.norm(RHO * z, np.sqrt(1 - RHO**2))
    score = special.ndtri(np.clip(law.cdf(x), 0, 1))
    with np.errstate(all="ignore"):
        before = special.ndtri(np.clip(law.cdf(x - 1e-9), 0, 1))
        density = law.density(x) * given.pdf(score) / stats.norm.pdf(score)
    mass = given.cdf(score) - given.cdf(before)
    return stats.norm.logpdf(z) + np.log(np.where(law.is_atom(x), mass, density))


def test_the_catalogue_has_every_univariate_distribution():
    bases = {"Continuous", "Discrete", "Distribution", "DensityDist", "Lognormal"}
    classes = {name: getattr(pm, name) for name in set(pm.distributions.__all__) - bases}
    univariate = {
        name
        for name, kind in classes.items()
        if inspect.isclass(kind) and hasattr(kind, "dist")
        if not kind.__module__.endswith(("multivariate", "timeseries"))
    }
    assert len(univariate) > 55
    assert univariate <= {re.match(r"\w+", name).group() for name in MARGINS | REFUSED}


def assert_density_and_gradient(name):
    law = MARGINS[name][1]
    rows = rows_of(law.values)
    model = model_of(name, rows)
    [terms] = model.logp(model["x"], sum=False)
    s = model.rvs_to_values[model["s"]]
    slope = pt.grad(terms.sum(), s, disconnected_inputs="ignore")
    function = pm.compile([s], [terms, slope], on_unused_input="ignore")
    found, gradient = function(1.0)
    np.testing.assert_allclose(found, expected_log_density(law, rows), atol=1e-6)
    difference = (function(1 + 1e-5)[0] - function(1 - 1e-5)[0]).sum() / 2e-5
    np.testing.assert_allclose(gradient, difference, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", cases(MARGINS))
def test_the_density_and_its_gradient(name):
    assert_density_and_gradient(name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["HalfNormal", "Truncated Normal"])
def test_they_are_the_same_when_compiled(name, back_end):
    assert_density_and_gradient(name)


@pytest.mark.parametrize("name", cases(MARGINS))
def test_a_draw_is_the_quantile_of_the_copulas_draw(name):
    make, law = MARGINS[name]
    x = pm.draw(joint(make(1.0), size=20), random_seed=1)[:, 0]
    u = pm.draw(pcc.VineJoint.dist(VINE, [pm.Normal.dist()] * 2, size=20), random_seed=1)[:, 0]
    u = special.ndtr(u)
    if law.atoms == "all":
        assert (law.density(x) > 0).all()
    assert (law.cdf(x) >= u - 1e-7).all()
    assert (law.cdf(x - 1e-9) <= u + 1e-7).all()


def outside(law):
    """List values on the ends of the support, unless they are atoms, and beyond them."""
    ends = np.array(law.ends, float)
    values = np.concatenate([ends[~law.is_atom(ends)], ends + np.array([-1, 1])])
    return values[np.isfinite(values)]


@pytest.mark.parametrize("name", cases(n for n in MARGINS if len(outside(MARGINS[n][1]))))
def test_data_on_or_beyond_an_end_are_refused_by_name(name):
    law = MARGINS[name][1]
    for wrong in outside(law):
        with pytest.raises(ValueError, match=r"Column (0|'amount') has 1 values"):
            model_of(name, rows_of([*law.values, wrong]))


@pytest.mark.parametrize("name", REFUSED)
def test_the_others_are_refused_by_name(name):
    with pytest.raises(ValueError, match="The margin of 'amount'"):
        joint(REFUSED[name]())
