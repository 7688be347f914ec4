"""Covariates that are NaN where a response is missing."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

import pccmodels as pcc
from tests.incomplete.tables import allowing_gaps

pytestmark = [allowing_gaps, pytest.mark.usefixtures("rewrites")]
X = np.linspace(-1, 1, 40)
U = pcc.Gaussian(0.6).sample(40, rng=0)
IS_MISSING = np.arange(40) % 7 == 3
GAPPY = np.where(IS_MISSING, np.nan, X)
DATA = stats.norm.ppf(U) + np.outer(X, [2, 0])
DATA[IS_MISSING, 0] = np.nan
COUNTS = np.column_stack([np.floor(abs(DATA[:, 0])), DATA[:, 1]])


def regression(covariate, data=DATA):
    with pm.Model() as model:
        mean = pm.Deterministic("mean", pm.Normal("slope") * covariate)
        margins = [pm.Normal.dist(mean), pm.Normal.dist()]
        pcc.VineJoint("x", pcc.Gaussian(0.6), margins, observed=data)
    return model


def test_the_fit_is_the_least_squares_of_the_seen_rows():
    found = pcc.find_mle(regression(GAPPY))
    x, (y, other) = X[~IS_MISSING], DATA[~IS_MISSING].T
    assert found.params["slope"] == pytest.approx(x @ (y - 0.6 * other) / (x @ x))
    assert found.se["slope"] == pytest.approx(0.8 / np.sqrt(x @ x))
    assert found.params.isna().tolist() == [False, *IS_MISSING]


def design(x, b):
    return pm.Normal.dist(pt.dot(np.column_stack([np.ones(40), x]), pt.stack([b, 2 * b])))


def mixture(x, b):
    return pm.NormalMixture.dist([0.5, 0.5], pt.stack([b * x, b * x + 1], axis=-1), 1.0)


USES = {
    "design matrix": (DATA, design, None),
    "mixture": pytest.param(DATA, mixture, None, marks=pytest.mark.slow),
    "offset": (DATA, lambda x, b: pm.Normal.dist(x, 1 + b**2), None),
    "scale": (DATA, lambda x, b: pm.Logistic.dist(0, 2 + b * x), None),
    "shared": (DATA, lambda x, b: pm.Normal.dist(b * pytensor.shared(x)), None),
    "counts": (COUNTS, lambda x, b: pm.Poisson.dist(pt.exp(b * x)), None),
    "edge": (DATA, lambda x, b: pm.Normal.dist(), lambda x, b: pt.tanh(b * x)),
}


@pytest.mark.parametrize(("data", "margin", "rho"), USES.values(), ids=USES)
def test_the_log_density_and_its_gradient_are_those_under_any_filler(data, margin, rho):
    results = []
    for x in (GAPPY, np.where(IS_MISSING, -0.3, X)):
        with pm.Model() as model:
            b = pm.Normal("b")
            pair = pcc.Gaussian(rho(x, b) if rho else 0.6)
            pcc.VineJoint("x", pair, [margin(x, b), pm.Normal.dist()], observed=data)
        results.append(np.hstack(model.compile_fn([model.logp(), model.dlogp()])({"b": 0.4})))
    assert np.isfinite(results).all()
    np.testing.assert_allclose(*results, rtol=1e-12)


def test_a_test_for_nan_still_sees_it():
    model = regression(pt.switch(pt.isnan(np.roll(GAPPY, 1)), 5.0, GAPPY))
    plain = regression(np.where(np.roll(IS_MISSING, 1), 5, X))
    assert model.compile_logp()({"slope": 1}) == pytest.approx(plain.compile_logp()({"slope": 1}))


def test_no_filler_reaches_the_draws_or_other_rows():
    model = regression(GAPPY)
    draws = pm.draw(model["x"], random_seed=0)
    np.testing.assert_array_equal(np.isnan(draws[:, 0]), IS_MISSING)
    moved = pm.do(model, {"mean": np.roll(GAPPY, 1)})
    assert not np.isfinite(moved.compile_logp()({"slope": 1}))


def test_a_gap_that_the_likelihood_reads_is_refused():
    with pytest.raises(ValueError, match="margin of 0 is NaN in row 4"):
        regression(np.roll(GAPPY, 1))
    with pytest.raises(ValueError, match="margin of 0 is NaN in row 3"):
        regression(GAPPY, np.nan_to_num(DATA))
    vine = pcc.Vine.dvine(list("abc"), pcc.Gaussian(0.5))
    data = np.column_stack([DATA[:, 1], COUNTS[:, 0], X])
    with pm.Model():
        slope = pm.Normal("slope")
        # The sum over a missing count between two others depends on its margin.
        margins = [pm.Normal.dist(), pm.Poisson.dist(pt.exp(slope * GAPPY)), pm.Normal.dist()]
        with pytest.raises(ValueError, match="margin of 'b' is NaN in row 3"):
            pcc.VineJoint("x", vine, margins, observed=data)
        pairs = [pcc.Gaussian(pt.tanh(slope * GAPPY)), pcc.Gaussian(0.5)]
        vine = pcc.Vine.dvine(list("abc"), [pairs])
        with pytest.raises(ValueError, match="edge of 'a' and 'b' is NaN in row 3"):
            pcc.VineJoint("x", vine, [pm.Normal.dist()] * 3, observed=np.c_[X, DATA])
