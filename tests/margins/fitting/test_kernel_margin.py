"""A kernel margin stays near its data, however awkward they are."""

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from tests.margins.fitting.test_margin_choices import margin_of

LEVELS = np.array([0.01, 0.1, 0.5, 0.9, 0.99])


def kernel_of(x, **options):
    return margin_of(x, "kernel", **options)


def kolmogorov_distance(margin, x):
    return stats.kstest(x, margin.cdf).statistic


@pytest.mark.parametrize("seed", range(4))
def test_one_mistyped_score_moves_only_its_own_share(seed):
    x = 100 - np.random.default_rng(seed).exponential(3, 300)
    x[0] = 0.5
    margin = kernel_of(x)
    ordered = np.sort(x)
    # The 1% quantile of the data is the third row, and the mistyped one is the first.
    assert ordered[1] - 5 < margin.ppf(0.01) < ordered[6]
    assert margin.cdf(60) == pytest.approx(1 / 300, rel=0.25)


@pytest.mark.parametrize("outlier", [9999, -9999, 1e15, 1e-200])
def test_an_outlier_leaves_the_far_tail_on_the_other_side_alone(outlier):
    x = stats.gamma(20).rvs(1000, random_state=0)
    levels = np.r_[LEVELS, 0.0005 if outlier > 100 else 0.9995]
    np.testing.assert_allclose(
        kernel_of(np.r_[x, outlier]).ppf(levels), kernel_of(x).ppf(levels), rtol=0.03
    )


def test_two_modes_of_very_different_widths():
    rng = np.random.default_rng(0)
    modes = [stats.norm(5, 0.05), stats.norm(900, 20)]
    x, new = (np.concatenate([mode.rvs(500, rng) for mode in modes]) for _ in range(2))
    margin = kernel_of(x)
    assert kolmogorov_distance(margin, x) < 0.043
    truth = np.log(sum(mode.pdf(new) for mode in modes) / 2)
    assert margin.logpdf(new).mean() > truth.mean() - 0.02


@pytest.mark.parametrize("size", [1e-7, 1e-3, 1.0])
def test_twelve_decades_with_a_few_negative_values(size):
    rng = np.random.default_rng(0)
    x = np.r_[10 ** rng.uniform(-6, 6, 495), -size * rng.uniform(size=5)]
    margin = kernel_of(x)
    assert margin.cdf(0) == pytest.approx(0.01, abs=0.003)
    assert kolmogorov_distance(margin, x) < 0.04


@pytest.mark.parametrize(
    "law", [stats.genextreme(-0.2), stats.gumbel_l(), stats.expon(), stats.t(3), stats.lognorm(0.7)]
)
def test_a_shift_of_the_data_shifts_the_far_quantiles(law):
    x = law.rvs(1000, random_state=0)
    plain, shifted = (kernel_of(x + shift).ppf([0.001, 0.999]) - shift for shift in (0, 1000))
    np.testing.assert_allclose(shifted, plain, atol=0.07 * np.ptp(plain))


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: np.r_[np.zeros(100), rng.lognormal(7, 0.7, rng.integers(3, 7))],
        lambda rng: np.maximum(rng.lognormal(size=rng.integers(15, 45)), 0.6),
        lambda rng: rng.normal(50, 10, rng.integers(4, 9)),
    ],
    ids=["a few claims", "a detection limit", "a few rows"],
)
def test_few_values_get_no_absurd_tail(make):
    for seed in range(25):
        x = make(np.random.default_rng(seed))
        assert kernel_of(x).ppf(1 - 0.3 / len(x)) < 10 * x.max()


def test_a_spike_within_the_body_is_followed():
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=800), rng.normal(0.7, 1e-3, 200)]
    assert kolmogorov_distance(kernel_of(x), x) < 0.035


def test_a_top_coded_value_keeps_its_share():
    x = np.minimum(stats.lognorm(1, scale=30).rvs(1000, random_state=0), 180)
    margin = kernel_of(x)
    assert np.exp(margin.logpdf(180)) == pytest.approx(np.mean(x == 180))
    assert margin.sf(180) < 0.003


class TestRounded:
    law = stats.norm(2, 0.4)
    x = law.rvs(1000, random_state=0).round(1)

    def test_values_that_were_not_seen_have_the_probability_of_their_interval(self):
        margin = kernel_of(self.x)
        points = np.array([2.3, 2.1 + 0.2, 2.35, np.float32(2.3)])
        expected = self.law.cdf(points + 0.05) - self.law.cdf(points - 0.05)
        np.testing.assert_allclose(np.exp(margin.logpdf(points)), expected, rtol=0.1)
        assert margin.logpdf(2.1 + 0.2) == margin.logpdf(2.3)
        assert np.isfinite(margin.logpdf(self.x.max() + 0.2))

    def test_the_masses_add_up_to_the_cdf(self):
        margin = kernel_of(self.x)
        points = np.arange(-10, 60) / 10
        cumulated = np.cumsum(np.exp(margin.logpdf(points)))
        for shift in (0, 0.04, 0.09):
            np.testing.assert_allclose(margin.cdf(points + shift), cumulated, atol=1e-12)
        assert cumulated[-1] == pytest.approx(1)
        seen = np.unique(self.x)
        np.testing.assert_array_equal(margin.ppf(margin.cdf(seen)), seen)

    @pytest.mark.parametrize(("step", "offset"), [(0.25, 0), (5, 0), (1, 0.5), (0.3, 0), (1e-9, 0)])
    def test_any_lattice(self, step, offset):
        indices = np.random.default_rng(0).normal(-3, 3, 500).round()
        margin = kernel_of((indices + offset) * step)
        drawn = margin.ppf(np.linspace(1e-6, 1 - 1e-6, 99)) / step - offset
        np.testing.assert_allclose(drawn, drawn.round(), atol=1e-9)
        assert drawn.max() > indices.max()

    def test_the_first_value_of_a_falling_law_gets_its_own_interval(self):
        law = stats.geom(0.3)
        margins = [kernel_of(law.rvs(300, random_state=seed)) for seed in range(8)]
        masses = np.mean([np.exp(margin.logpdf([1, 2, 3])) for margin in margins], axis=0)
        np.testing.assert_allclose(masses, law.pmf([1, 2, 3]), atol=0.02)

    def test_single_precision_is_kept(self):
        margins = pcc.fit_margins({"x": self.x.astype("float32"), "y": self.x[::-1]}, "kernel")
        model = pcc.VineModel(pcc.Vine.dvine(["x", "y"], pcc.Gaussian(0.5)), margins)
        assert model.sample(5, rng=0).dtypes.tolist() == ["float32", "float64"]

    def test_heaps_are_followed(self):
        rng = np.random.default_rng(0)
        exact = rng.gamma(16, 2.5, 5000)
        ages = np.where(rng.uniform(size=5000) < 0.3, 5 * np.round(exact / 5), exact.round())
        points = np.arange(35, 46)
        shares = np.mean(ages[:, None] == points, axis=0)
        np.testing.assert_allclose(np.exp(kernel_of(ages).logpdf(points)), shares, rtol=0.15)

    @pytest.mark.parametrize(
        ("x", "ends"),
        [
            (stats.poisson(8).rvs(2000, random_state=0), [1, np.inf]),
            (stats.geom(0.2).rvs(2000, random_state=0) - 1, [0, np.inf]),
            (stats.randint(1, 13).rvs(2000, random_state=0), [1, 12]),
        ],
    )
    def test_counts_and_months_keep_their_range(self, x, ends):
        assert kernel_of(x[x >= ends[0]]).ppf([0, 1]).tolist() == ends

    def table(self, rows=600):
        z = stats.norm.ppf(pcc.Gaussian(0.7).sample(rows, rng=0))
        return pd.DataFrame({"x": (2 + 0.4 * z[:, 0]).round(1), "y": z[:, 1]})

    def test_in_a_fit_with_weights_and_gaps(self):
        table = self.table()
        weights = np.random.default_rng(0).uniform(0.5, 2, len(table))
        table.loc[::9, "x"] = np.nan
        with pytest.warns(pcc.VineWarning, match="missing values"):
            fit = pcc.fit(pcc.Gaussian(), table, "stepwise", "kernel", weights=weights)
        assert fit.params.item() == pytest.approx(0.7, abs=0.05)
        [completed] = fit.model.impute(table, rng=0)
        np.testing.assert_array_equal(completed["x"], completed["x"].round(1))

    def test_in_a_conditional_distribution_and_an_interval(self):
        model = pcc.fit(pcc.Gaussian(), self.table(), "stepwise", "kernel").model
        drawn = np.asarray(model.sample(20_000, rng=0, given={"y": 1.0}))[:, 0]
        points = np.array([2.0, 2.07, 2.3])
        found = model.conditional("x", {"y": 1.0}).cdf(points)
        np.testing.assert_allclose(found, np.mean(drawn[:, None] <= points, axis=0), atol=0.01)
        between = pd.Interval(2.1 + 0.2, 2.47, closed="left")
        drawn = np.asarray(model.sample(200, rng=0, given={"x": between}))[:, 0]
        assert set(drawn) == {2.3, 2.4}

    def test_in_pymc(self):
        table = self.table(100)
        margins = pcc.fit_margins(table, "kernel")
        vine = pcc.Vine.dvine(["x", "y"], pcc.Gaussian(0.7))
        variable = pcc.VineJoint.dist(vine, margins)
        found = pm.logp(variable, pm.math.constant(table.to_numpy())).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(found, pcc.VineModel(vine, margins).logpdf(table))
        drawn = pm.draw(variable, 20, random_seed=0, mode="FAST_COMPILE")[:, 0]
        # PyTensor turns a division by 10 into a product, which may differ in the last bit.
        np.testing.assert_allclose(drawn, drawn.round(1), rtol=3e-16)


class TestBounds:
    x = 40 * stats.beta(1.5, 0.8).rvs(1000, random_state=0)

    @pytest.mark.parametrize("choice", ["kernel", "auto"])
    @pytest.mark.parametrize("shift", [0, -25])
    def test_a_margin_keeps_to_them(self, choice, shift):
        margin = margin_of({"x": self.x + shift}, choice, bounds={"x": (shift, 40 + shift)})
        assert margin.ppf([0, 1]).tolist() == [shift, 40 + shift]
        truth = stats.beta(1.5, 0.8, shift, 40)
        new = truth.rvs(5000, random_state=1)
        assert margin.logpdf(new).mean() > truth.logpdf(new).mean() - 0.01

    def test_one_bound_far_bounds_and_values_on_them(self):
        assert kernel_of(self.x, bounds={0: (None, 40)}).ppf([0, 1]).tolist() == [0, 40]
        assert kernel_of(self.x, bounds={0: (-5, None)}).ppf([0, 1]).tolist() == [-5, np.inf]
        assert kolmogorov_distance(kernel_of(self.x, bounds={0: (-1e6, 1e9)}), self.x) < 0.04
        assert kernel_of(np.r_[self.x, 40], bounds={0: (0, 40)}).sf(39.9999999) > 1 / 1002
        assert kernel_of(self.x.round(), bounds={0: (0, 40)}).ppf([0, 1]).tolist() == [0, 40]

    def test_they_are_read_in_the_columns_precision(self):
        x = np.minimum(self.x / 100, 0.3).astype("float32")
        assert kernel_of(x, bounds={0: (0, 0.3)}).ppf(1) == x.max()

    def test_values_that_crowd_an_upper_bound_of_zero(self):
        x = -stats.gamma(0.1).rvs(500, random_state=0)
        assert np.isfinite(kernel_of(x, bounds={0: (-50, 0)}).logpdf(x)).all()

    def test_a_censored_column_is_told_what_it_can_have(self):
        column = {"x": pcc.censored(np.minimum(self.x, 35), right=self.x > 35)}
        with pytest.raises(ValueError, match=r"censored.*none keeps to its bounds"):
            pcc.fit_margins(column, bounds={"x": (0, 40)})
        assert margin_of(column, "empirical", bounds={"x": (0, 40)}).ppf(1) <= 40

    def test_a_family_within_them_is_kept(self):
        x = stats.lognorm(1).rvs(500, random_state=0)
        assert margin_of(x, "auto", bounds={0: (0, None)}).family == "LogNormal"

    @pytest.mark.parametrize(
        ("choice", "bounds", "message"),
        [
            ("kernel", {"x": (0, 30)}, "values, such as .* outside its bounds"),
            ("kernel", {"x": (40, 0)}, "a lower and a greater upper bound"),
            ("kernel", {"x": (0, np.nan)}, "a lower and a greater upper bound"),
            ("kernel", {"x": 40}, "a lower and a greater upper bound"),
            ("kernel", {"z": (0, 40)}, "names 'z'"),
            ("kernel", (0, 40), "a dict by name"),
            (pm.Gamma, {"x": (0, 40)}, "Gamma margin of 'x' has mass outside"),
        ],
    )
    def test_mistakes_are_refused(self, choice, bounds, message):
        with pytest.raises((ValueError, TypeError), match=message):
            pcc.fit_margins({"x": self.x}, choice, bounds=bounds)


@pytest.mark.parametrize(
    ("change", "bounds", "version"),
    [
        (lambda x: x, None, 1),
        (lambda x: np.r_[x[1:], 9999], None, 1),
        (lambda x: x, {"x": (-50, 50)}, 2),
        (lambda x: x.round(1), None, 2),
    ],
    ids=["plain", "outlier", "bounds", "rounded"],
)
def test_a_file_has_the_oldest_version_that_holds_the_margin(change, bounds, version, tmp_path):
    z = stats.norm.ppf(pcc.Gaussian(0.5).sample(400, rng=0))
    table = pd.DataFrame({"x": change(0.4 * z[:, 0]), "y": z[:, 1]})
    vine = pcc.Vine.dvine(["x", "y"], pcc.Gaussian(0.5))
    model = pcc.VineModel(vine, pcc.fit_margins(table, "kernel", bounds=bounds))
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == version
    loaded = pcc.VineModel.load(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.logpdf(table), model.logpdf(table))
    pd.testing.assert_frame_equal(loaded.sample(9, rng=0), model.sample(9, rng=0))
    for margins in (model.margins, loaded.margins):
        only_x = {"x": margins["x"], "y": pm.Normal}
        assert pcc.fit(vine, table, "stepwise", only_x).covariance.endswith("with ranks")


@pytest.mark.parametrize(
    ("key", "value"),
    [("shift", "0"), ("rounding", 0.1), ("rounding", {"step": 0, "offset": 0}), ("rounding", {})],
)
def test_a_damaged_shift_or_rounding_is_refused(key, value, tmp_path):
    path = tmp_path / "model.json"
    pcc.VineModel(pcc.Frank(2.0), [kernel_of(TestRounded.x), None]).save(path)
    document = json.loads(path.read_text())
    document["margins"][0][key] = value
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="The margin of 0 is damaged"):
        pcc.VineModel.load(path)


def test_regression_names_a_mistyped_row_and_keeps_its_quantiles():
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    clean = pd.DataFrame({"x": x, "y": 10 + 2 * x + rng.normal(size=500)}, range(1000, 1500))
    mistyped = clean.copy()
    mistyped.loc[1234, "y"] = 9999
    with pytest.warns(pcc.VineWarning, match="9999 in row 1234") as caught:
        fit = pcc.regress(mistyped, "y", families=[pcc.Gaussian, pcc.StudentT])
    assert len(caught) == 1
    expected = pcc.regress(clean, "y", families=[pcc.Gaussian, pcc.StudentT])
    new, levels = {"x": [-2, 0, 1.5]}, [0.1, 0.5, 0.9]
    np.testing.assert_allclose(fit.predict(new, levels), expected.predict(new, levels), atol=0.3)
