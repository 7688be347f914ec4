"""`regress`, and selection for prediction."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pccmodels as pcc
from tests import mixed
from tests.models import random_vine

LEVELS = [0.1, 0.5, 0.9]
SIMPLE = [pcc.Independence, pcc.Gaussian]


def linear(rows, seed=0):
    weak, noise, other, error = np.random.default_rng(seed).normal(size=(4, rows))
    strong = 0.5 * weak + other
    return pd.DataFrame(
        {"weak": weak, "noise": noise, "y": 2 * strong - weak + error, "strong": strong}
    )


@pytest.fixture(scope="module")
def fit():
    return pcc.regress(linear(3000), "y", families=SIMPLE, criterion="bic")


def test_a_linear_model_is_recovered(fit):
    assert isinstance(fit, pcc.Fit)
    assert fit.order == ("strong", "weak")
    assert fit.vine.names == ("y", "strong", "weak")
    new = linear(200, seed=1).drop(columns=["y", "noise"])
    mean = (2 * new["strong"] - new["weak"]).to_numpy()
    assert np.abs(fit.predict(new) - mean).mean() < 0.06
    assert np.abs(fit.predict(new, LEVELS) - mean[:, None] - stats.norm.ppf(LEVELS)).mean() < 0.08


def test_with_normal_margins_it_is_least_squares():
    data = linear(300)
    fit = pcc.regress(data, "y", ["weak", "strong"], [pcc.Gaussian], margins=pm.Normal)
    design = np.c_[np.ones(300), data[["weak", "strong"]]]
    expected = design @ np.linalg.lstsq(design, data["y"])[0]
    np.testing.assert_allclose(fit.predict(data), expected, atol=1e-5)


def test_it_is_the_stepwise_fit_of_its_vine(fit):
    refitted = pcc.fit(fit.vine, linear(3000), "stepwise", "kernel")
    pd.testing.assert_frame_equal(fit.summary(), refitted.summary(), rtol=1e-5)
    assert fit.loglik == pytest.approx(refitted.loglik)


def test_quantiles_never_cross_even_far_from_the_data(fit):
    new = pd.DataFrame({"strong": [-30, 0, 30, 30], "weak": [30, 0, -30, 30]})
    levels = np.r_[np.linspace(0.001, 0.999, 500), 0.5 + 1e-16 * np.arange(9)]
    assert (np.diff(fit.predict(new, np.sort(levels))) >= 0).all()


def test_with_no_useful_covariate_it_predicts_the_margin():
    data = linear(500)
    fit = pcc.regress(data, "y", ["noise"], SIMPLE, "bic")
    assert fit.order == ()
    np.testing.assert_allclose(fit.predict(data[:3]), data["y"].mean(), atol=0.05)
    assert fit.predict({"noise": [1, 2, 3]}, LEVELS).shape == (3, 3)


def test_discrete_covariates_and_a_discrete_response():
    data = mixed.table(4000)
    families = [pcc.Gumbel, pcc.Frank, pcc.Clayton]
    fit = pcc.regress(data, "size", families=families)
    assert fit.order == fit.discrete == ("count", "amount")
    rows = data[(data["count"] == 1) & (data["amount"] == 0)]
    np.testing.assert_allclose(
        fit.predict(rows[:1], LEVELS)[0], rows["size"].quantile(LEVELS), 0, 0.2
    )
    of_count = pcc.regress(data, "count", families=families)
    assert of_count.predict(data).mean() == pytest.approx(data["count"].mean(), rel=0.02)
    assert set(of_count.predict(data, 0.9)) <= set(data["count"])


def test_a_hump_needs_the_nonparametric_family():
    x, noise = np.random.default_rng(0).normal(size=(2, 1500))
    fit = pcc.regress({"x": x, "y": 0.5 * noise - x**2}, "y", families=[*SIMPLE, pcc.Nonparametric])
    np.testing.assert_allclose(fit.predict({"x": [-1.5, 0, 1.5]}), [-2.25, 0, -2.25], atol=0.25)


def test_an_array_goes_by_position(fit):
    data = linear(3000).to_numpy()
    by_position = pcc.regress(data, 2, families=SIMPLE, criterion="bic")
    assert by_position.order == (3, 0)
    expected = fit.predict(linear(3000)[:4])
    for new in (data[:4], data[:4, [0, 1, 3]], {0: data[:4, 0], 3: data[:4, 3]}):
        np.testing.assert_allclose(by_position.predict(new), expected)


def test_the_model_of_an_array_does_not_misread_it(tmp_path):
    data = linear(300).to_numpy()
    pcc.regress(data, 2, families=SIMPLE, criterion="bic").model.save(tmp_path / "model.json")
    model = pcc.VineModel.load(tmp_path / "model.json")
    expected = pcc.regress(linear(300), "y", families=SIMPLE, criterion="bic").model
    assert model.loglik(pd.DataFrame(data)) == pytest.approx(expected.loglik(linear(300)))
    with pytest.raises(ValueError, match=r"order \(2, 3, 0\).*ambiguous"):
        model.logpdf(data[:, :3])


def test_an_array_follows_the_covariates_as_they_were_offered():
    data = linear(300)
    fit = pcc.regress(data, "y", ["strong", "noise", "weak"], SIMPLE)
    offered = data[["strong", "noise", "weak"]].to_numpy()
    np.testing.assert_array_equal(fit.predict(offered), fit.predict(data))


def test_a_value_on_a_bound_that_the_data_did_not_reach_warns():
    data = linear(300).assign(strong=lambda table: np.exp(table["strong"]))
    fit = pcc.regress(data, "y", ["strong"], SIMPLE)
    with pytest.warns(pcc.VineWarning, match=r"'strong' is held at 0.*nearest observed"):
        assert fit.predict({"strong": 0}) == fit.predict({"strong": data["strong"].min()})


def test_what_is_wrong_is_named(fit):
    data = linear(50)
    with pytest.raises(ValueError, match="no column 'weak'"):
        fit.predict(data.drop(columns="weak"))
    with pytest.raises(ValueError, match="no column 'z'"):
        pcc.regress(data, "y", ["z"])
    with pytest.raises(ValueError, match="without the response 'y'"):
        pcc.regress(data, "y", ["y", "weak"])


class TestAbalone:
    families = (pcc.Gaussian, pcc.StudentT, pcc.Clayton, pcc.Gumbel, pcc.Frank, pcc.Joe)
    covariates = ("length", "diameter", "height")

    @pytest.fixture
    def females(self, real_data):
        table = real_data("abalone").query("sex == 'F'")
        return table.drop(table["height"].idxmax())

    def test_the_order_and_quantiles_of_vinereg(self, females):
        fit = pcc.regress(females, "whole", self.covariates, self.families, discrete=())
        assert fit.order == ("length", "height", "diameter")
        np.testing.assert_allclose(fit.predict(females[:1], LEVELS), [[0.672, 0.767, 0.872]], 0.02)

    def test_held_out_rows_lose_less_than_under_linear_quantile_regression(self, females):
        import statsmodels.formula.api as smf

        train, test = females[::2], females[1::2]
        fit = pcc.regress(train, "whole", self.covariates, self.families, discrete=())
        for level in LEVELS:
            line = smf.quantreg("whole ~ length + diameter + height", train).fit(level)
            errors = test["whole"].to_numpy() - [fit.predict(test, level), line.predict(test)]
            ours, theirs = np.maximum(level * errors, (level - 1) * errors).mean(axis=1)
            assert ours < theirs


@pytest.mark.filterwarnings("ignore:The truncation leaves out")
@settings(max_examples=25)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["rvine", "cvine", "dvine"]),
    st.sets(st.integers(0, 5), max_size=6),
    st.sampled_from([None, 1, 2]),
)
def test_the_variables_in_given_are_drawn_first(seed, structure, early, trees):
    u = random_vine(seed, 6, families=[pcc.Gaussian]).sample(100, rng=seed)
    vine = pcc.select(u, structure, SIMPLE, trees=trees, given=early, progressbar=False).vine
    # Those that are drawn first do not depend on the uniforms of the others.
    w = np.random.default_rng(seed).random((2, 6))
    w[1, list(early)] = w[0, list(early)]
    first, second = vine.inverse_rosenblatt(w)[:, list(early)]
    np.testing.assert_array_equal(first, second)


def test_a_structure_that_cannot_draw_them_first_is_refused():
    structure = pcc.Structure.dvine(["weak", "y", "strong"])
    with pytest.raises(ValueError, match=r"cannot draw \['weak', 'strong'\] first"):
        pcc.select(linear(50), structure, given=["weak", "strong"])
    with pytest.raises(ValueError, match="given names 'z'"):
        pcc.select(linear(50), given=["z"])


def test_mbicv_keeps_the_edges_that_pyvinecopulib_keeps():
    import pyvinecopulib as pv

    pairs = [[pcc.Gaussian(0.08)] * (12 - t) for t in range(12)]
    truth = pcc.Vine.dvine(range(13), pairs)
    u = pcc.pseudo_obs(truth.sample(700, rng=0))
    ours = {
        criterion: pcc.select(u, truth.structure, SIMPLE, criterion, progressbar=False)
        for criterion in ("mbicv", "bic")
    }
    controls = pv.FitControlsVinecop(
        family_set=[pv.BicopFamily.indep, pv.BicopFamily.gaussian], selection_criterion="mbicv"
    )
    structure = truth.to_pyvinecopulib().structure
    peer = pv.Vinecop.from_data(np.asfortranarray(u), structure=structure, controls=controls)
    assert len(ours["mbicv"].params) == peer.npars != len(ours["bic"].params)
    assert ours["mbicv"].loglik == pytest.approx(peer.loglik(), rel=1e-4)
