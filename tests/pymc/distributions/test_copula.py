"""`VineCopula` in the places where any PyMC distribution can stand."""

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pccmodels as pcc
from tests.pymc.distributions import gaussian
from tests.pymc.distributions.gaussian import (
    assert_drawn_from,
    assert_gradient,
    posterior,
    predict,
    terms,
)

U = gaussian.rows(40)


def model_of(observed=U, **options):
    with pm.Model(coords={"variable": list("xyz")}) as model:
        a = pm.Uniform("a", -1, 1, default_transform=None)
        data = observed() if callable(observed) else observed
        pcc.VineCopula("u", gaussian.vine(a), observed=data, **options)
    return model


@pytest.mark.parametrize("shape", [(3,), (1, 3), (40, 3), (4, 10, 3)])
def test_log_density(shape):
    u = U.ravel()[: np.prod(shape)].reshape(shape)
    found = pm.logp(pcc.VineCopula.dist(gaussian.vine()), u).eval()
    assert found.shape == shape[:-1]
    np.testing.assert_allclose(found, gaussian.log_density(u))


def test_one_row_is_broadcast_to_the_size_as_for_a_multivariate_normal():
    ours = pm.logp(pcc.VineCopula.dist(gaussian.vine(), size=4), U[0]).eval()
    normal = pm.MvNormal.dist(np.zeros(3), gaussian.correlation(), size=4)
    z = special.ndtri(U[0])
    theirs = pm.logp(normal, z).eval() - stats.norm.logpdf(z).sum()
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours, theirs)


def test_only_rows_outside_the_cube_lose_their_density():
    u = [[0.5, 0.5, 0.5], [0, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 7]]
    found = pm.logp(pcc.VineCopula.dist(gaussian.vine()), u).eval()
    np.testing.assert_allclose(found, [gaussian.log_density(u[0]), *[-np.inf] * 3])


def test_a_pair_copula_is_a_vine_and_is_not_clipped():
    found = pm.logp(pcc.VineCopula.dist(pcc.Gaussian(0.5)), [1e-20, 1e-20]).eval()
    assert found == pytest.approx(28.7408223493, abs=1e-9)


def test_a_vine_without_parameters():
    rv = pcc.VineCopula.dist(pcc.Vine.dvine([0, 1, 2], pcc.Independence()), size=2000)
    assert_drawn_from(pm.draw(rv, random_seed=0), 0, 0, 0)
    assert not pm.logp(rv, gaussian.rows(2000)).eval().any()


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        ({}, (3,)),
        ({"size": ()}, (3,)),
        ({"size": 1}, (1, 3)),
        ({"size": 0}, (0, 3)),
        ({"size": (2, 5)}, (2, 5, 3)),
        ({"shape": 3}, (3,)),
        ({"shape": (5, 3)}, (5, 3)),
        ({"dims": "variable"}, (3,)),
        ({"dims": ("row", "variable")}, (4, 3)),
    ],
)
def test_shapes(options, shape):
    with pm.Model(coords={"row": range(4), "variable": list("xyz")}) as model:
        u = pcc.VineCopula("u", gaussian.vine(), **options)
    assert pm.draw(u).shape == model.initial_point()["u_logodds__"].shape == shape


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (5, 4)}, "length 4"),
        ({"shape": 5}, "length 5"),
        ({"dims": "row"}, "length 4"),
        ({"dims": ("row", "shuffled")}, "vine.names"),
    ],
)
def test_a_wrong_last_axis_is_refused(options, message):
    coords = {"row": range(4), "shuffled": list("zxy")}
    with pm.Model(coords=coords), pytest.raises(ValueError, match=message):
        pcc.VineCopula("u", gaussian.vine(), **options)


def test_draws_follow_the_law_and_the_seed():
    rv = pcc.VineCopula.dist(gaussian.vine(), size=(2, 1000))
    first, again = (pm.draw(rv, draws=2, random_seed=1) for _ in range(2))
    assert_drawn_from(first)
    assert (first == again).all() and (first[0] != first[1]).all()


def test_prior_predictive_draws_follow_each_draw_of_the_parameter():
    found = pm.sample_prior_predictive(3, model_of(gaussian.rows(2000)), random_seed=0)
    for a, u in zip(found.prior["a"].values[0], found.prior_predictive["u"].values[0], strict=True):
        assert_drawn_from(u, a)


def test_new_data_may_have_another_number_of_rows():
    new, idata = gaussian.rows(2000, seed=1), posterior(a=[-0.7, 0.2])
    with model_of(lambda: pm.Data("data", U)) as model:
        logp = model.compile_logp(vars=model.observed_RVs)
        pm.set_data({"data": new})
        drawn = predict(idata, "u")
    assert logp({"a": 0.2}) == pytest.approx(gaussian.log_density(new, 0.2).sum())
    assert drawn.shape == (2, 2000, 3)
    assert_drawn_from(drawn[0], -0.7)
    assert_drawn_from(drawn[1], 0.2)


def test_new_data_with_dims():
    dims = ("row", "variable")
    with model_of(lambda: pm.Data("data", U, dims=dims), dims=dims):
        pm.set_data({"data": U[:7]})
        assert predict(posterior(a=[0.1]), "u").shape == (1, 7, 3)


def test_pointwise_log_likelihood():
    with model_of():
        found = pm.compute_log_likelihood(posterior(a=[-0.7, 0.2]), progressbar=False)
    expected = [gaussian.log_density(U, a) for a in (-0.7, 0.2)]
    np.testing.assert_allclose(found.log_likelihood["u"][0], expected)


def test_the_map_of_pymc_agrees_with_a_fit():
    with pm.Model():
        pcc.VineCopula("u", pcc.Gaussian(pm.Uniform("rho", -1, 1)), observed=U[:, :2])
        found = pm.find_MAP(progressbar=False)["rho"]
    assert found == pytest.approx(pcc.fit(pcc.Gaussian(), U[:, :2], "ml").params.iloc[0], abs=1e-4)


def test_a_latent_variable_is_sampled_on_the_logit_scale():
    with pm.Model() as model:
        pcc.VineCopula("u", gaussian.vine(pm.Uniform("a", -1, 1)), size=4)
    u = U[:4]
    found = terms(model, "u", a_interval__=special.logit(0.8), u_logodds__=special.logit(u))
    np.testing.assert_allclose(found, gaussian.log_density(u) + np.log(u * (1 - u)).sum(axis=1))
    assert_gradient(model)
    far = {"a_interval__": 0.0, "u_logodds__": np.tile([-800.0, 0, 800], (4, 1))}
    assert np.isfinite(model.compile_logp()(far)) and np.isfinite(model.compile_dlogp()(far)).all()


@pytest.mark.parametrize("latent", [False, True])
def test_a_mixture(latent):
    with pm.Model() as model:
        a = pm.Uniform("a", -1, 1, default_transform=None)
        parts = [pcc.VineCopula.dist(gaussian.vine(value)) for value in (a, -0.9)]
        u = pm.Mixture("u", [0.3, 0.7], parts, **({"size": 40} if latent else {"observed": U}))
    densities = np.exp([gaussian.log_density(U, value) for value in (0.5, -0.9)])
    expected = np.log([0.3, 0.7] @ densities) + latent * np.log(U * (1 - U)).sum(axis=1)
    point = {"a": 0.5, **({"u_logodds__": special.logit(U)} if latent else {})}
    np.testing.assert_allclose(terms(model, "u", **point), expected)
    assert_gradient(model)
    z = special.ndtri(pm.draw(pm.do(model, {"a": 0.5})[u.name], draws=100, random_seed=0))
    assert np.mean(z[..., 0] * z[..., 1]) == pytest.approx(0.3 * 0.5 - 0.7 * 0.9, abs=0.1)


def test_a_mixture_whose_components_are_the_rows_of_one_distribution():
    mixture = pm.Mixture.dist([0.3, 0.7], pcc.VineCopula.dist(gaussian.vine([0.5, -0.9])))
    densities = np.exp([gaussian.log_density(U, value) for value in (0.5, -0.9)])
    np.testing.assert_allclose(pm.logp(mixture, U).eval(), np.log([0.3, 0.7] @ densities))


def test_do_and_observe():
    with pm.Model() as model:
        a = pm.Uniform("a", -1, 1, default_transform=None)
        pcc.VineCopula("u", gaussian.vine(a), size=2000)
    u = pm.draw(pm.do(model, {"a": -0.5})["u"], random_seed=0)
    assert_drawn_from(u, -0.5)
    found = terms(pm.observe(model, {"u": u}), "u", a=0.1)
    np.testing.assert_allclose(found, gaussian.log_density(u, 0.1))


def test_printing_names_the_distribution_and_its_parents():
    model = model_of()
    assert "u ~ VineCopula(f(a))" in model.str_repr()
    assert r"\operatorname{VineCopula}" in model.str_repr(formatting="latex")


def test_a_model_pickles():
    copy = cloudpickle.loads(cloudpickle.dumps(model_of()))
    np.testing.assert_allclose(terms(copy, "u", a=0.1), gaussian.log_density(U, 0.1))


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("n", [1, 3, 5])
def test_per_row_parameters_are_a_loop_over_rows(n, packed):
    values = np.random.default_rng(n).uniform(-0.8, 0.8, (n, 3))
    if packed:
        vine = gaussian.vine().with_parameters(pytensor.shared(values))
    else:
        vine = gaussian.vine(pytensor.shared(values[:, 0]), values[:, 1], values[:, 2])
    rv = pcc.VineCopula.dist(vine)
    for u in (U[:n], U[0], U[: 2 * n].reshape(2, n, 3)):
        full = np.broadcast_to(u, (*u.shape[:-2], n, 3))
        expected = [gaussian.log_density(full[..., k, :], *values[k]) for k in range(n)]
        np.testing.assert_allclose(pm.logp(rv, u).eval(), np.transpose(expected))
    assert pm.draw(rv).shape == (n, 3)
    drawn = pm.draw(pcc.VineCopula.dist(vine, size=(2000, n)), random_seed=0)
    for k in range(n):
        assert_drawn_from(drawn[:, k], *values[k])


def test_a_covariate_and_its_new_values():
    x = np.linspace(-1, 1, 40)
    with pm.Model() as model:
        slope, covariate = pm.Normal("slope"), pm.Data("x", x)
        pcc.VineCopula("u", gaussian.vine(pt.tanh(slope * covariate)), observed=pm.Data("data", U))
        expected = [gaussian.log_density(u, a) for u, a in zip(U, np.tanh(x), strict=True)]
        np.testing.assert_allclose(terms(model, "u", slope=1.0), expected)
        assert_gradient(model)
        pm.set_data({"x": np.tile([-1.0, 0.5], 1500), "data": np.full((3000, 3), 0.5)})
        [drawn] = predict(posterior(slope=[1.0]), "u")
    assert_drawn_from(drawn[::2], np.tanh(-1))
    assert_drawn_from(drawn[1::2], np.tanh(0.5))


def test_a_parameter_outside_its_range_has_no_density():
    assert (terms(model_of(), "u", a=1.5) == -np.inf).all()


@pytest.mark.parametrize(
    "convert",
    [
        lambda u: pd.DataFrame(u, columns=list("xyz"))[list("zxy")],
        lambda u: pd.DataFrame(u, columns=list("xyz")).astype("Float64"),
        lambda u: u.astype("float32"),
        lambda u: np.repeat(u, 2, axis=0)[::2],
        lambda u: np.broadcast_to(u, u.shape),
        np.asfortranarray,
        np.ndarray.tolist,
        pt.as_tensor,
    ],
)
def test_kinds_of_data(convert):
    u = U.astype("float32").astype(float)
    np.testing.assert_allclose(terms(model_of(convert(u)), "u", a=0.6), gaussian.log_density(u))


def changed(column, values):
    frame = pd.DataFrame(U, columns=list("xyz"))
    return frame.assign(**{column: values})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed("y", stats.rankdata(U[:, 1]) / 40), "column 'y'.*pseudo_obs"),
        (special.ndtri(U), "column 'x'.*pseudo_obs"),
        (lambda: pm.Data("data", special.ndtri(U)), "column 'x'.*pseudo_obs"),
        (changed("y", 0.5), "'y' is constant"),
        (changed("y", U[:, 0]), "'x' and 'y'"),
        (changed("y", 1 - U[:, 0]), "'x' and 'y'"),
        (changed("z", np.nan), "'z' has no observed value"),
        (np.ma.masked_greater(U, 0), "'x' has no observed value"),
        (changed("z", "1,5"), "'z' holds text"),
        (changed("z", pd.Timestamp("2020-01-01")), "'z' holds dates"),
        (changed("z", 0.5).drop(columns="z"), "no column 'z'"),
        (U[:, :2], "3 variables"),
        (U[:0], "no rows"),
    ],
)
def test_bad_data_are_refused_at_once(data, message):
    with pytest.raises(ValueError, match=message):
        model_of(data)


def test_ties_warn():
    with pytest.warns(pcc.VineWarning, match="ties"):
        model_of(changed("y", np.tile([0.25, 0.75], 20)))


def test_per_row_values_must_match_the_rows():
    with pm.Model(), pytest.raises(ValueError, match=r"7 values.*40 rows"):
        pcc.VineCopula("u", gaussian.vine(np.zeros(7)), observed=U)
