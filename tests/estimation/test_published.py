"""Fits to real data, against R's VineCopula and the papers."""

import numpy as np
import pandas as pd
import pytest

import pccmodels as pcc
from tests.models import make


def read_model(path):
    table = pd.read_csv(path).fillna({"given": ""})
    edges = {
        (row.first, row.second, tuple(row.given.split())): make(
            getattr(pcc, row.family), [], row.rotation
        )
        for row in table.itertuples()
    }
    return pcc.Vine.from_edges(edges), table


def flat(table, *columns):
    values = table[list(columns)].to_numpy().ravel()
    return values[~np.isnan(values)]


def assert_close(found, expected, tolerance):
    """Compare parameters, but 1 / nu in place of nu, in which the likelihood can be very flat."""
    nu = found.index.str.startswith("nu")
    np.testing.assert_allclose(found[~nu], expected[~nu], atol=tolerance)
    np.testing.assert_allclose(1 / found[nu], 1 / expected[nu], atol=tolerance)


@pytest.mark.parametrize(
    ("method", "column", "loglik"), [("ssp", "stepwise", 2208.77), ("sp", "joint", 2211.36)]
)
def test_the_c_vine_of_czado_schepsmeier_and_min(reference, real_data, method, column, loglik):
    vine, table = read_model(reference / "exchange_cvine.csv")
    fit = pcc.fit(vine, real_data("exchange_residuals"), method)
    assert_close(fit.params, flat(table, column, f"{column}_nu"), 1e-3)
    assert fit.loglik == pytest.approx(loglik, abs=0.01)


def test_the_r_vine_of_stoeber_and_schepsmeier(reference, real_data):
    vine, table = read_model(reference / "exchange_rvine.csv")
    fit = pcc.fit(vine, pcc.pseudo_obs(real_data("exchange_residuals")), "ml", serial=False)
    assert_close(fit.params, flat(table, "joint", "joint_nu"), 1e-3)
    np.testing.assert_allclose(fit.se, flat(table, "joint_se", "joint_nu_se"), rtol=0.01)
    assert fit.loglik == pytest.approx(2207.41, abs=0.01)


@pytest.mark.parametrize(
    ("columns", "rho", "nu"),
    [(["Co", "Ti"], 0.526, 7.21), (["Ti", "Sc"], 0.623, 5.93), (["Co", "Sc"], 0.737, 8.02)],
)
def test_the_t_copulas_of_acar_genest_and_neslehova(real_data, columns, rho, nu):
    found = pcc.fit(pcc.StudentT(), real_data("uranium")[columns]).params
    assert (round(found.iloc[0], 3), round(found.iloc[1], 2)) == (rho, nu)


@pytest.mark.parametrize(
    ("order", "top", "theta"),
    [(["Co", "Ti", "Sc"], pcc.Gumbel(), 1.653), (["Co", "Sc", "Ti"], pcc.Frank(), 0.721)],
)
def test_their_simplified_vines(real_data, order, top, theta):
    fit = pcc.fit(pcc.Vine.dvine(order, [[pcc.StudentT()] * 2, [top]]), real_data("uranium"))
    assert round(fit.params.iloc[-1], 3) == theta


def test_four_estimators_on_precipitation(real_data):
    from examples.papers.hobaek_haff_2013_precipitation import fit_all

    fits = fit_all(real_data("precipitation"))
    assert all(fit.converged and np.isfinite(fit.se).all() for fit in fits.values())
    assert fits["ml"].loglik > fits["ifm"].loglik
    assert fits["sp"].loglik > fits["ssp"].loglik
