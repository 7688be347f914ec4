"""Every family against mpmath: the reference file, then points between and beyond its own."""

import csv

import numpy as np
import pytest
from scipy import special

import pccmodels as pcc
from tests import oracle
from tests.models import (
    FAMILIES,
    ONE_PARAMETER,
    PARAMETRIC,
    extreme_parameters,
    make,
    tail_points,
    typical,
)


def assert_within_contract(pair, u, v, expected):
    for method, value in expected.items():
        tolerance = 1e-9 * max(1, abs(value)) if method == "logpdf" else 1e-9 * value + 1e-290
        found = getattr(pair, method)(u, v)
        assert abs(found - value) <= tolerance, (method, pair.parameters, pair.rotation, u, v)


def extreme_cases(family, count, deepest=290):
    rng, options = np.random.default_rng(0), extreme_parameters(family)
    for u, v in tail_points(rng, count, deepest).tolist():
        values = options[rng.integers(len(options))]
        yield make(family, values, int(rng.choice(family._rotations))), u, v


def reference_rows(reference):
    for row in csv.DictReader((reference / "pairs.csv").read_text().splitlines()):
        values = map(float, row["parameters"].split())
        pair = make(getattr(pcc, row["family"]), values, int(row["rotation"]))
        expected = {method: float(row[method]) for method in ("logpdf", "hfunc1", "hfunc2")}
        yield pair, float(row["u"]), float(row["v"]), expected


def test_reference_file(reference):
    rows = list(reference_rows(reference))
    assert len(rows) == 873
    for row in rows:
        assert_within_contract(*row)


def test_the_oracle_agrees_with_the_reference_file(reference):
    for pair, u, v, expected in list(reference_rows(reference))[::29]:
        found = oracle.values(pair, u, v)
        assert {name: found[name] for name in expected} == pytest.approx(expected, 1e-11, 1e-20)


@pytest.mark.parametrize("count", [12, pytest.param(500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", FAMILIES)
def test_extreme_parameters_in_the_far_tails(family, count):
    for pair, u, v in extreme_cases(family, count):
        assert_within_contract(pair, u, v, oracle.values(pair, u, v))


@pytest.mark.parametrize(
    ("pair", "u", "v"),
    [
        (pcc.Gaussian(0.6), 0.3, 0.8),
        (pcc.Gaussian(-0.9), 1e-8, 1e-5),
        (pcc.Gaussian(0.999), 1e-200, 2e-200),
        (pcc.Gaussian(-0.99), 1e-13, 1 - 2e-13),
        (pcc.StudentT(0.5, 0.6), 0.3, 0.8),
        (pcc.StudentT(-0.95, 4), 1e-100, 1e-90),
        (pcc.StudentT(-0.5, 2.5), 3e-13, 1 - 2e-13),
    ],
    ids=repr,
)
def test_elliptical_cdf(pair, u, v):
    assert pair.cdf(u, v) == pytest.approx(oracle.elliptical_cdf(pair, u, v), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("pair", "u", "v"),
    [
        (pcc.Clayton(150, rotation=90), 0.999999999999998, 2.11e-15),
        (pcc.Gumbel(1.7, rotation=270), 1 - 3e-14, 3.2e-14),
        (pcc.Tawn(0.3, 1, 150, rotation=180), 2e-6, 1e-6),
        (pcc.Tawn(1, 0.3, 150, rotation=90), 1 - 2e-6, 3e-6),
        (pcc.Tawn(0.3, 1, 150, rotation=270), 3e-6, 1 - 2e-6),
        (pcc.Tawn(1, 0, 7, rotation=270), 0.7, 1e-206),
        (pcc.Tawn(0, 0.6, 1.7, rotation=180), 0.3, 1e-280),
    ],
    ids=repr,
)
def test_corners_where_a_rounding_or_a_floor_would_show(pair, u, v):
    assert_within_contract(pair, u, v, oracle.values(pair, u, v))


@pytest.mark.parametrize("rho", [-0.9, -0.6, 0.3, 0.9, 0.9001])
def test_the_gaussian_cdf_on_both_sides_of_the_short_rules_limits(rho):
    pair = pcc.Gaussian(rho)
    for u, v in [(1.1e-5, 0.999), (2e-5, 3e-5), (0.003, 0.004), (0.05, 0.4), (0.9999, 0.7)]:
        assert pair.cdf(u, v) == pytest.approx(oracle.elliptical_cdf(pair, u, v), rel=1e-12, abs=0)


@pytest.mark.parametrize(("rho", "nu"), [(-0.999, 1), (0.5, 2), (0.999, 3), (-0.6, 4), (0.2, 29)])
def test_the_t_cdf_on_both_sides_of_the_series_limits(rho, nu):
    pair = pcc.StudentT(rho, nu)
    for u, v in [(1.9e-3, 0.999), (2.1e-3, 0.9999), (0.05, 0.97), (1 - 1e-15, 0.7)]:
        assert pair.cdf(u, v) == pytest.approx(oracle.elliptical_cdf(pair, u, v), rel=1e-11, abs=0)


def test_the_t_cdfs_series_agrees_with_its_integral_in_every_row():
    rng = np.random.default_rng(1)
    u, v = special.expit(rng.standard_t(2, (2, 50, 400)))
    u[0, :4] = [0, 1, -1, np.nan]
    pair = pcc.StudentT(
        np.tanh(rng.normal(0, 2, 400)).clip(-0.9999, 0.9999), rng.integers(1, 31, 400)
    )
    np.testing.assert_allclose(pair.cdf(u, v), pcc.PairCopula.cdf(pair, u, v), rtol=1e-11)


@pytest.mark.parametrize("rho", [-0.999999, -0.5, 0.0, 0.9, 0.999999])
def test_elliptical_quadrant_probability(rho):
    expected = np.arccos(-rho) / (2 * np.pi)
    assert pcc.Gaussian(rho).cdf(0.5, 0.5) == pytest.approx(expected, rel=1e-9)
    assert pcc.StudentT(rho, 3.3).cdf(0.5, 0.5) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("pair", "u", "v", "expected"),
    [
        (pcc.Gumbel(60, rotation=180), 0.002, 0.0021, 7.25963384775),
        (pcc.Clayton(50), 1e-8, 2e-8, -12.9979998319),
        (pcc.Frank(0), 0.2, 0.7, 0.0),
        (pcc.Gaussian(0.99), 0.001, 0.999, -943.445517129),
        (pcc.Gaussian(0.5), 1e-20, 1e-20, 28.7408223493),
    ],
    ids=repr,
)
def test_inputs_that_have_broken_other_libraries(pair, u, v, expected):
    assert pair.logpdf(u, v) == pytest.approx(expected, rel=1e-11, abs=1e-14)


@pytest.mark.parametrize("family", PARAMETRIC)
def test_tau(family):
    for pair in [typical(family), *(case[0] for case in extreme_cases(family, 3))]:
        assert pair.tau == pytest.approx(oracle.tau(pair), abs=1e-9), pair.parameters


@pytest.mark.parametrize("family", PARAMETRIC)
def test_from_tau_solves_for_each_parameter(family):
    for rotation in family._rotations[:2]:
        pair = typical(family, rotation)
        tau = oracle.tau(pair)
        for name in [name for name in pair.parameters if name != "nu"]:
            others = {key: value for key, value in pair.parameters.items() if key != name}
            found = family.from_tau(tau, **others, **({"rotation": rotation} if rotation else {}))
            assert found.parameters == pytest.approx(pair.parameters, rel=1e-7)
            assert found.rotation == rotation


@pytest.mark.parametrize("family", ONE_PARAMETER)
def test_from_tau_over_the_whole_range(family):
    tau = np.array([0, 1e-12, 1e-5, 0.3, 0.9, 0.999, 0.999999])
    tau = np.concatenate([tau, -tau]) if family._parameters[0].signed else tau
    np.testing.assert_allclose(family.from_tau(tau).tau, tau, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("theta", "delta"), [(1.7, 6), (30, 150), (1.01, 0.5), (500, 2)])
def test_bb7_from_tau_where_tau_first_falls_with_theta(theta, delta):
    tau = oracle.tau(pcc.BB7(theta, delta))
    found = pcc.BB7.from_tau(tau, delta=delta)
    assert oracle.tau(found) == pytest.approx(tau, abs=1e-10)
    assert found.theta >= theta * (1 - 1e-7)


def test_frank_near_tau_one():
    assert pcc.Frank.from_tau(0.97).theta == pytest.approx(131.667588985, rel=1e-10)


@pytest.mark.parametrize("family", FAMILIES)
def test_tail_dependence(family):
    for rotation in family._rotations[:3]:
        pair = typical(family, rotation)
        assert pair.tail_dependence == pytest.approx(oracle.tail_dependence(pair), abs=1e-12)


@pytest.mark.parametrize(
    "pair",
    [pcc.BB8(3, 1), pcc.Clayton(0), pcc.BB1(0, 2), pcc.BB7(2, 0), pcc.Tawn(0, 1, 3), pcc.Joe(1)],
    ids=repr,
)
def test_tail_dependence_at_the_ends_of_a_range(pair):
    assert pair.tail_dependence == pytest.approx(oracle.tail_dependence(pair), abs=1e-12)
