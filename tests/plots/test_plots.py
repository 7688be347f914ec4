"""What the plots draw, and that it can be read."""

import itertools
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

import pccmodels as pcc
from pccmodels import plots
from tests.models import random_vine

# The first is not valid as mathematics, so drawing it as such would raise.
NAMES = ["$\\no{$", "US$ per A$", "Euro area reference rate", "real_spot_price", *"wxyz"]
FAMILIES = [pcc.Gaussian, pcc.Clayton, pcc.Independence]


@pytest.fixture(scope="module")
def data():
    vine = pcc.Vine.dvine(NAMES[:3], [[pcc.Clayton(2.0), pcc.Gaussian(-0.6)], [pcc.Gaussian(0.4)]])
    return vine.sample(1500, rng=0).set_axis(pd.date_range("2001", periods=1500))


@pytest.fixture(scope="module")
def fit(data):
    pairs = [[pcc.Clayton(), pcc.Gaussian()], [pcc.Gaussian()]]
    return pcc.fit(pcc.Vine.dvine(NAMES[:3], pairs), data)


@pytest.fixture(scope="module")
def windows(fit, data):
    return pcc.rolling(fit.vine, data, 300, 400, progressbar=False)


@pytest.fixture(scope="module")
def local(fit):
    return pcc.conditional_fit(fit, fit.vine.edges[2], bandwidth=0.4)


@pytest.fixture(scope="module")
def comparison(fit):
    table = fit.summary()[["estimate", "lower", "upper"]]
    posterior = table.set_axis(["mean", "posterior_lower", "posterior_upper"], axis=1) + 0.01
    return table.join(posterior)


@pytest.fixture(scope="module")
def check():
    index = pd.MultiIndex.from_product(
        [["tau", "lower_tail", "upper_tail"], [f"{NAMES[0]},{name}" for name in NAMES[1:3]]],
        names=["statistic", "pair"],
    )
    return pd.DataFrame({"observed": np.arange(6) / 10, "lower": 0.05, "upper": 0.6}, index)


@pytest.fixture(scope="module")
def calls(fit, data, windows, local, comparison, check):
    varying = pcc.Vine.dvine(NAMES[:2], pcc.Varying(pcc.Gaussian(), "t"))
    ensemble = pcc.Ensemble([fit.model, fit.model])
    return {
        "forecast": (fit.model.forecast(data, 3, n=20, rng=0), NAMES[0], data),
        "exceedance": (ensemble, NAMES[0]),
        "conditional_quantile": (
            ensemble,
            NAMES[0],
            {NAMES[1]: data[NAMES[1]].quantile([0.2, 0.8])},
        ),
        "varying_tau": (pcc.fit(varying, data.assign(t=np.arange(len(data)))),),
        "trees": (fit,),
        "pairs": (data,),
        "contours": (fit, fit.vine.edges[0]),
        "pseudo_obs": (fit, fit.vine.edges[0]),
        "lambda_function": (fit, fit.vine.edges[2]),
        "margin": (pcc.fit_margins(data, "kernel")[NAMES[0]], data[NAMES[0]]),
        "regression": (pcc.regress(data, NAMES[0], families=FAMILIES),),
        "rolling": (windows,),
        "constancy": (fit, fit.vine.edges[0]),
        "conditional_tau": (local,),
        "intervals": (comparison,),
        "predictive_check": (check,),
    }


def shown(text):
    """A text as it reads on the page, less its spaces and line breaks."""
    return re.sub(r"\s", "", text.replace(r"\$", "$"))


def line(ax, label):
    return next(own for own in ax.lines if own.get_label() == label).get_xydata().T


def band(ax):
    vertices = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1]
    return vertices.min(), vertices.max()


def test_matplotlib_is_imported_only_to_plot():
    script = """
import sys, pccmodels as pcc, pccmodels.plots
u = pcc.Gaussian(0.5).sample(50, rng=0)
fit = pcc.select(u, families=[pcc.Gaussian])
pcc.gof_test(fit, 2), pcc.independence_test(*u.T), pcc.compare_fits([fit])
print("matplotlib" in sys.modules)
pcc.plots.trees(fit)
print("matplotlib" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False", b"True"]


@pytest.mark.parametrize("name", plots.__all__)
@pytest.mark.parametrize("own_axes", [False, True])
def test_each_plot_returns_its_axes_and_shows_names_as_they_are(calls, name, own_axes):
    settings, ax = dict(plt.rcParams), plt.subplots()[1] if own_axes else None
    result = getattr(plots, name)(*calls[name], ax=ax)
    assert result is ax if own_axes else all(isinstance(a, plt.Axes) for a in np.ravel(result))
    [number] = plt.get_fignums()
    figure = plt.figure(number)
    figure.draw_without_rendering()
    assert any(NAMES[0] in shown(text.get_text()) for text in figure.findobj(Text))
    assert dict(plt.rcParams) == settings


@pytest.mark.parametrize(
    "vine",
    [
        pcc.Vine.cvine(NAMES, pcc.Clayton(1.0, rotation=270)),
        pcc.Vine.dvine(NAMES, pcc.Gaussian(0.5)),
        random_vine(0, 8, families=FAMILIES, names=NAMES),
    ],
    ids=["cvine", "dvine", "rvine"],
)
def test_no_label_of_a_tree_covers_another_at_eight_variables(vine):
    axes = plots.trees(vine, [1, 2, 4, 7])
    axes[0].figure.draw_without_rendering()
    for tree, ax in zip([1, 2, 4, 7], axes, strict=True):
        boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
        assert len(boxes) == 2 * (8 - tree) + 1
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
        assert min(text.get_size() for text in ax.texts) >= 6.5


def test_each_line_of_a_tree_joins_its_own_nodes_and_bears_its_family_and_tau():
    vine = random_vine(1, 6, families=FAMILIES, names="abcdef")
    for tree in (1, 2, 3):
        ax = plots.trees(vine, tree)
        at = {tuple(np.round(text.get_position(), 9)): text.get_text() for text in ax.texts}
        drawn = {}
        for own in ax.lines:
            ends = own.get_xydata()
            a, b = (set(re.findall("[a-f]", at[tuple(end.round(9))])) for end in ends)
            drawn[frozenset(a ^ b), frozenset(a & b)] = at[tuple(ends.mean(axis=0).round(9))]
        for edge in (edge for edge in vine.edges if edge.tree == tree):
            caption = drawn.pop((frozenset([edge.first, edge.second]), frozenset(edge.given)))
            assert caption.startswith(type(edge.copula).__name__)
            assert caption.endswith(f"{edge.copula.tau:.2f}") == bool(edge.copula.parameters)
        assert not drawn


def test_which_trees_are_drawn():
    vine = pcc.Vine.dvine(range(6), pcc.Gumbel())
    assert [ax.get_title() for ax in plots.trees(vine)] == [f"Tree {t}" for t in (1, 2, 3, 4)]
    assert [ax.get_title() for ax in plots.trees(vine, [5, 1, 2])] == ["Tree 5", "Tree 1", "Tree 2"]
    assert plots.trees(vine, ax=plt.subplots()[1]).get_title() == "Tree 1"
    assert plots.trees(vine, ax=plt.subplots(2)[1])[1].get_title() == "Tree 2"
    assert len(plots.trees(vine, [1, 2], plt.subplots()[1]).child_axes) == 2
    assert {text.get_text() for text in plots.trees(pcc.Gumbel()).texts} == {"0", "1", "Gumbel"}
    for tree in (0, 6, [], 1.5):
        with pytest.raises(ValueError, match="5 trees"):
            plots.trees(vine, tree)


def test_pairs_at_eight_variables():
    x = np.random.default_rng(0).normal(size=(100, 8)).cumsum(axis=1) * [1, -1, 1, 1, 1, 1, 1, 1]
    axes, u = plots.pairs(pd.DataFrame(x, columns=NAMES)), stats.rankdata(x, axis=0) / 101
    for i, j in itertools.combinations(range(8), 2):
        assert axes[i, j].texts[0].get_text() == f"{stats.kendalltau(x[:, i], x[:, j])[0]:.2f}"
        np.testing.assert_allclose(axes[j, i].collections[0].get_offsets(), u[:, [i, j]])
    for name, ax in zip(NAMES, axes.diagonal(), strict=True):
        [text] = ax.texts
        assert shown(text.get_text()) == shown(name) and text.get_size() >= 7
        assert all(ax.bbox.contains(*corner) for corner in text.get_window_extent().corners())


def test_contours_follow_the_normal_density_on_a_conditional_edge(fit):
    empirical, fitted = plots.contours(fit, (NAMES[2], NAMES[0], (NAMES[1],))).collections
    rho = fit.params.iloc[2]
    density = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).pdf
    for k, level in enumerate(fitted.levels[:4]):
        np.testing.assert_allclose(density(fitted.get_paths()[k].vertices), level, rtol=0.01)
        assert np.median(density(empirical.get_paths()[k].vertices)) == pytest.approx(level, 0.15)


def test_contours_put_the_first_variable_across():
    fit = pcc.fit(pcc.Clayton(rotation=90), pcc.Clayton(3.0, rotation=90).sample(1000, rng=0))
    for contours in plots.contours(fit).collections:
        x, y = contours.get_paths()[1].vertices.T
        # This rotation's narrow tail is where the first variable is high and the second low.
        assert np.ptp((x + y)[x - y > 2]) < 0.7 * np.ptp((x + y)[x - y < -2])


def test_the_lambda_function_is_the_generator_over_its_slope(fit):
    ax, theta = plots.lambda_function(fit, fit.vine.edges[0]), fit.params.iloc[0]
    t, fitted = line(ax, "Clayton")
    np.testing.assert_allclose(fitted, -t * (1 - t**theta) / theta, atol=0.003)
    np.testing.assert_allclose(line(ax, "empirical")[1], fitted, atol=0.03)
    np.testing.assert_allclose(line(ax, "independence")[1][1:], t[1:] * np.log(t[1:]))


def test_on_discrete_data_the_true_family_matches_and_a_wrong_one_does_not():
    counts = stats.poisson(2).ppf(pcc.Clayton(3.0).sample(3000, rng=0))

    def gap(pair):
        ax = plots.lambda_function(pcc.fit(pair, counts))
        return np.abs(line(ax, "empirical")[1] - line(ax, type(pair).__name__)[1]).max()

    # Over 30 seeds the true family's gap is 0.0125 ± 0.0022, and the wrong one's 0.092 ± 0.006.
    # Each bound is about four such errors away. Against the copula unspread, the first is 0.07.
    assert gap(pcc.Clayton()) < 0.022
    assert gap(pcc.Gumbel()) > 0.065
    for contours in plots.contours(pcc.fit(pcc.Clayton(), counts)).collections:
        x, y = contours.get_paths()[1].vertices.T
        assert np.corrcoef(x, y)[0, 1] > 0.4
    dots = plots.pairs(counts)[1, 0].collections[0].get_offsets()
    assert stats.kstest(dots[:, 0], "uniform").pvalue > 0.01


def test_plots_of_an_edge_follow_the_weights():
    mixture = np.vstack([pcc.Clayton(3.0).sample(1500, rng=0), pcc.Frank(-9.0).sample(1500, rng=1)])
    fit = pcc.fit(pcc.Clayton(), mixture, weights=np.repeat([1, 1e-4], 1500))
    ax = plots.lambda_function(fit)
    np.testing.assert_allclose(line(ax, "empirical")[1], line(ax, "Clayton")[1], atol=0.03)


def test_a_margin_over_its_histogram():
    x = stats.gamma(3).rvs(2000, random_state=0) * (np.arange(2000) % 4 > 0)
    body, tails = plots.margin(pcc.fit_margins(x, "kernel")[0], x)
    points, density = line(body, "Kernel")
    np.testing.assert_allclose(density, 0.75 * stats.gamma(3).pdf(points), atol=0.02)
    heights, edges, _ = body.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(0.75, abs=0.01)
    assert "at 0: 25.0% (data 25.0%)" in body.get_legend_handles_labels()[1]
    fitted, seen = np.asarray(tails.collections[0].get_offsets()).T
    assert np.median(np.abs(fitted - seen)) < 0.03


def test_a_margin_of_categories_shows_their_names():
    grade = pd.Series(pd.Categorical.from_codes([0, 1, 1, 2] * 9, ["b", "a", "c"], ordered=True))
    body, _ = plots.margin(pcc.fit_margins(grade)[0], grade)
    assert [label.get_text() for label in body.get_xticklabels()] == ["b", "a", "c"]
    np.testing.assert_allclose(line(body, "Empirical")[1], [0.25, 0.5, 0.25])


@pytest.mark.parametrize("place", [0, 1])
def test_a_regressions_curves_have_their_share_of_the_dots_below(data, place):
    fit = pcc.regress(data, NAMES[2], families=FAMILIES)
    ax = plots.regression(fit, fit.order[place])
    x, y = ax.collections[0].get_offsets().T
    for level in (10, 50, 90):
        below = np.mean(y < np.interp(x, *line(ax, f"{level}%")))
        assert below == pytest.approx(level / 100, abs=0.03)


def test_rolling(windows, fit):
    label = fit.params.index[1]
    ax = plots.rolling(windows, label, constant=fit, level=0.8)
    np.testing.assert_allclose(line(ax, "windows of 300 rows")[1], windows.params[label])
    np.testing.assert_allclose(line(ax, "all rows")[1], fit.params[label])
    np.testing.assert_allclose(band(ax), [end[label] for end in windows.confint(0.8)])


@pytest.mark.parametrize(
    "index", [pd.period_range("2001", periods=200, freq="M"), [f"$\\{k}{{$" for k in range(200)]]
)
def test_rolling_over_other_indices(data, index):
    rows = data.iloc[:200, 1:].set_axis(index)
    result = pcc.rolling(pcc.Gaussian(), rows, 100, 50, progressbar=False)
    ax = plots.rolling(result)
    ax.figure.draw_without_rendering()
    x, y = line(ax, "windows of 100 rows")
    assert (np.diff(x) > 0).all() and list(y) == list(result.params.iloc[:, 0])


def test_conditional_tau(local):
    x = np.linspace(0.2, 0.8, 5)
    ax = plots.conditional_tau(local, x, 0.8)
    np.testing.assert_allclose(line(ax, "local Gaussian"), [x, local.tau(x)])
    np.testing.assert_allclose(band(ax), local.bands(x, 0.8).T)


def test_intervals(fit):
    idata = fit.to_arviz(rng=0)
    table, axes = pcc.compare_posterior(fit, idata, 0.8), plots.intervals(fit, idata, 0.8)
    for ax, rows in zip(axes, (table[:1], table[1:]), strict=True):
        assert [shown(t.get_text()) for t in ax.get_yticklabels()] == list(map(shown, rows.index))
        np.testing.assert_allclose(line(ax, "estimate")[0], rows["estimate"])
        np.testing.assert_allclose(line(ax, "posterior")[0], rows["mean"])
        for bars, prefix in zip(ax.collections, ("", "posterior_"), strict=True):
            ends = np.array(bars.get_segments())[..., 0]
            np.testing.assert_allclose(ends, rows[[f"{prefix}lower", f"{prefix}upper"]])


def test_an_estimate_on_its_bound_does_not_squeeze_the_others(comparison):
    table = comparison.set_axis(["nu[a]", "nu[b]", "nu[c]"]).abs() + 4
    table.loc["nu[c]", ["estimate", "lower", "upper"]] = [1000, np.nan, np.nan]
    assert plots.intervals(table).get_xscale() == "log"


def test_predictive_check_keeps_rows_aligned_and_rings_misses(check):
    tau, lower, _ = plots.predictive_check(check.drop(check.index[2]))
    np.testing.assert_allclose(line(tau, "observed"), [[0, 0.1], [0, 1]])
    np.testing.assert_allclose(line(lower, "observed"), [[np.nan, 0.3], [0, 1]])
    assert tau.lines[1].get_xydata().tolist() == [[0, 0]] and not len(lower.lines[1].get_xdata())


def test_wrong_arguments(fit, data, windows):
    for call, error, message in [
        (lambda: plots.contours(fit), ValueError, "3 edges"),
        (lambda: plots.contours(fit.vine), TypeError, "result of `fit`"),
        (lambda: plots.lambda_function(fit, ("a", "b", ())), ValueError, "no edge"),
        (lambda: plots.rolling(windows, "rho"), ValueError, "Choose among"),
        (lambda: plots.rolling(fit), TypeError, "result of `rolling`"),
        (lambda: plots.rolling(windows, ax=plt.subplots(2)[1]), ValueError, "one Axes"),
        (lambda: plots.conditional_tau(fit), TypeError, "local_fit"),
        (lambda: plots.intervals(fit.summary()), ValueError, "compare_posterior"),
        (lambda: plots.predictive_check(data), TypeError, "table from"),
        (lambda: plots.pairs(data, plt.subplots(2)[1]), ValueError, "3 x 3"),
        (lambda: plots.pairs(data.iloc[:, :1]), ValueError, "two columns"),
    ]:
        with pytest.raises(error, match=message):
            call()
