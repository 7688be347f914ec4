"""The ArviZ workflow on one real run of NUTS, against maximum likelihood and pyvinecopulib."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
import pyvinecopulib as pv
from scipy import stats
from scipy.special import logsumexp

import pccmodels as pcc

NAMES = ["a", "b", "c"]
TRUE = pcc.Vine.dvine(NAMES, [[pcc.StudentT(0.6, 5), pcc.Clayton(1.5)], [pcc.Frank(2.0)]])
WRONG = pcc.Vine.dvine(NAMES, [[pcc.StudentT(), pcc.Gumbel()], [pcc.Frank()]])
LABELS = ["rho[a,b]", "nu[a,b]", "theta[b,c]", "theta[a,c|b]"]
# Unlike FAST_COMPILE this simplifies the graph, and it too needs no compiler.
INTERPRETED = pytensor.compile.Mode("py", "fast_run").excluding(
    "fusion", "inplace", "cxx_only", "BlasOpt", "numba"
)


@pytest.fixture(scope="module", autouse=True)
def no_compiler():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def declare(template, u):
    with pm.Model(coords={"variable": NAMES, "row": range(len(u))}) as model:
        vine = pcc.priors(template)
        pcc.VineCopula("u", vine, observed=u, dims=("row", "variable"))
    return model, vine


def peer(values):
    """TRUE's families in pyvinecopulib, with these parameters."""
    rho, nu, clayton, frank = values
    families = pv.BicopFamily
    first = [
        pv.Bicop(family=families.student, parameters=np.array([[rho], [nu]])),
        pv.Bicop(family=families.clayton, parameters=np.array([[clayton]])),
    ]
    second = [pv.Bicop(family=families.frank, parameters=np.array([[frank]]))]
    return pv.Vinecop.from_structure(pv.DVineStructure([1, 2, 3]), pair_copulas=[first, second])


def columns(idata):
    """The draws of LABELS, as (chain, draw, parameter)."""
    return np.concatenate([idata.posterior[name] for name in ("rho", "nu", "theta")], axis=-1)


@pytest.fixture(scope="module")
def u():
    return TRUE.sample(2000, rng=0)


@pytest.fixture(scope="module")
def declared(u):
    return declare(TRUE, u)


@pytest.fixture(scope="module")
def mle(declared):
    return pcc.find_mle(declared[0])


@pytest.fixture(scope="module")
def fit(u):
    return pcc.fit(TRUE, u, "ml")


@pytest.fixture(scope="module")
def idata(declared, fit):
    with declared[0]:
        return pm.sample(
            600,
            tune=200,
            chains=2,
            cores=1,
            initvals=fit.initvals(),
            nuts_sampler="pymc",
            compile_kwargs={"mode": INTERPRETED},
            random_seed=0,
            progressbar=False,
        )


@pytest.fixture(scope="module")
def thinned(declared, idata):
    """Part of the run, with its pointwise log-likelihood and its predictive draws."""
    part = idata.isel(draw=slice(None, None, 6)).copy()
    with declared[0]:
        pm.compute_log_likelihood(part, progressbar=False)
        pm.sample_posterior_predictive(
            part, extend_inferencedata=True, random_seed=0, progressbar=False
        )
    return part


@pytest.fixture(scope="module")
def wrong(u):
    """The same for a vine with its tail in the wrong corner, from the normal approximation."""
    with pm.Model(coords={"variable": NAMES, "row": range(len(u))}):
        values = pm.Uniform("values", [-1, 2, 1, -50], [1, 50, 50, 50])
        pcc.VineCopula("u", WRONG.with_parameters(values), observed=u, dims=("row", "variable"))
        approximation = pcc.find_mle().to_arviz(draws=100, chains=2, rng=0)
        pm.compute_log_likelihood(approximation, progressbar=False)
        pm.sample_posterior_predictive(
            approximation, extend_inferencedata=True, random_seed=0, progressbar=False
        )
    return approximation


def test_summary_has_a_row_for_each_edge_label(idata):
    table = az.summary(idata, round_to=6)
    assert list(TRUE.parameters.index) == LABELS
    np.testing.assert_allclose(table.loc[LABELS, "mean"], columns(idata).mean((0, 1)), rtol=1e-5)
    vine = TRUE.with_parameters(table["mean"])
    np.testing.assert_allclose(vine.parameters, columns(idata).mean((0, 1)), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:The chains may not:pccmodels.VineWarning")
@pytest.mark.parametrize("source", ["mle", "fit"])
def test_with_2000_rows_the_posterior_agrees_with_maximum_likelihood(source, idata, request):
    estimate = request.getfixturevalue(source)
    table = pcc.compare_posterior(estimate, idata).loc[LABELS]
    np.testing.assert_allclose(table["mean"], columns(idata).mean((0, 1)))
    np.testing.assert_allclose(table["estimate"], estimate.params[LABELS])
    table = table.drop("nu[a,b]")
    shift, ratio = (table["mean"] - table["estimate"]) / table["se"], table["sd"] / table["se"]
    print(f"shifts {shift.round(3).tolist()}, ratios {ratio.round(3).tolist()}")
    assert shift.abs().max() < 0.3
    assert (ratio - 1).abs().max() < 0.15


def test_the_pointwise_log_likelihood_is_that_of_pyvinecopulib(thinned, u):
    expected = np.log(peer(columns(thinned)[1, 7]).pdf(np.asfortranarray(u)))
    np.testing.assert_allclose(thinned.log_likelihood["u"][1, 7], expected, atol=1e-7)


def elpd(result):
    return result.elpd if hasattr(result, "elpd") else result.elpd_loo


def test_loo_agrees_with_plain_importance_sampling_and_with_aic(thinned, fit):
    terms = thinned.log_likelihood["u"].to_numpy().reshape(-1, fit.nobs)
    plain = -(logsumexp(-terms, axis=0) - np.log(len(terms))).sum()
    found = elpd(az.loo(thinned))
    assert found == pytest.approx(plain, abs=0.2)
    assert found == pytest.approx(-fit.aic / 2, abs=1.5)


def test_compare_prefers_the_true_vine_by_what_aic_says(thinned, wrong, fit, u):
    table = az.compare({"wrong": wrong, "true": thinned})
    assert list(table.index) == ["true", "wrong"]
    gap = (pcc.fit(WRONG, u, "ml").aic - fit.aic) / 2
    assert abs(table.loc["wrong", "elpd_diff"]) == pytest.approx(gap, rel=0.05)


def test_predictive_check_accepts_the_true_vine(thinned, u):
    table = pcc.predictive_check(thinned)
    assert list(table.loc["tau"].index) == ["a,b", "a,c", "b,c"]
    observed = stats.kendalltau(u["a"], u["c"]).statistic
    assert table.loc[("tau", "a,c"), "observed"] == pytest.approx(observed)
    theta = columns(thinned)[..., 2]
    assert table.loc[("tau", "b,c"), "mean"] == pytest.approx(
        (theta / (theta + 2)).mean(), abs=4e-3
    )
    corner = (2 * 0.05**-theta - 1) ** (-1 / theta)
    assert table.loc[("lower_tail", "b,c"), "mean"] == pytest.approx(corner.mean(), abs=1e-3)
    assert table["pvalue"].min() > 0.01


def test_predictive_check_finds_a_tail_in_the_wrong_corner(wrong):
    table = pcc.predictive_check(wrong)
    lower, upper = table.loc[("lower_tail", "b,c")], table.loc[("upper_tail", "b,c")]
    assert lower["observed"] > lower["upper"]
    assert upper["observed"] < upper["lower"]
    assert max(lower["pvalue"], upper["pvalue"]) < 0.01


def test_the_plot_shows_the_table(thinned):
    table = pcc.predictive_check(thinned, draws=20)
    axes = pcc.plots.predictive_check(table)
    for ax, name in zip(axes, ["tau", "lower_tail", "upper_tail"], strict=True):
        np.testing.assert_allclose(ax.lines[0].get_xdata(), table.loc[name, "observed"])
        ends = np.array(ax.collections[0].get_segments())[..., 0]
        np.testing.assert_allclose(ends, table.loc[name, ["lower", "upper"]])
    assert [label.get_text() for label in axes[0].get_yticklabels()] == ["a,b", "a,c", "b,c"]


@pytest.mark.parametrize("symbolic", [True, False])
def test_a_draw_or_the_mean_becomes_a_numeric_vine(symbolic, declared, idata):
    vine, draws = declared[1] if symbolic else TRUE, columns(idata)
    np.testing.assert_allclose(pcc.from_posterior(vine, idata).parameters, draws.mean((0, 1)))
    assert pcc.from_posterior(vine, idata, draw=5, chain=1) == TRUE.with_parameters(draws[1, 5])


@pytest.mark.parametrize("source", ["mle", "fit"])
def test_an_estimate_becomes_its_normal_approximation(source, request):
    estimate = request.getfixturevalue(source)
    data = estimate.to_arviz(draws=5000, rng=0)
    # Like a posterior, a model's estimate also holds the variable that carries the priors.
    helpers = {f"prior_quantile[{label}]" for label in LABELS} if source == "mle" else set()
    assert set(az.summary(data, kind="stats").index) == {*LABELS, *helpers}
    draws, se = columns(data).reshape(-1, 4), estimate.se[LABELS].to_numpy()
    regular = [0, 2, 3]  # A fit moves nu on the scale 1 / nu.
    shift = (draws.mean(axis=0) - estimate.params[LABELS].to_numpy()) / se
    np.testing.assert_allclose(shift[regular], 0, atol=0.05)
    error = (np.cov(draws.T) - estimate.cov.loc[LABELS, LABELS].to_numpy()) / np.outer(se, se)
    np.testing.assert_allclose(error[np.ix_(regular, regular)], 0, atol=0.05)
    assert np.median(draws[:, 1]) == pytest.approx(estimate.params["nu[a,b]"], abs=0.05 * se[1])


@pytest.mark.parametrize("source", ["mle", "fit"])
def test_initvals_start_the_model_at_the_estimate(source, declared, request):
    estimate, (model, vine) = request.getfixturevalue(source), declared
    start = {model[name]: value for name, value in estimate.initvals(model).items()}
    np.testing.assert_allclose(
        pm.math.stack(list(vine.parameters)).eval(start), estimate.params[LABELS], rtol=1e-7
    )
