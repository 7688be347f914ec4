"""What must hold for every copula, whatever its family."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import pccmodels as pcc
from tests.models import FAMILIES, PARAMETRIC, extreme_parameters, make, rotated, typical

METHODS = ["logpdf", "pdf", "cdf", "hfunc1", "hfunc2", "hinv1", "hinv2"]
EDGES = np.array([0, 5e-324, 1e-305, 1e-300, 1e-150, 1e-17, 0.5, 1 - 1e-9, 1 - 1e-16, 1])


def members(family, strongest):
    def values(p):
        strengths = st.floats(-strongest if p.signed else 0.001, strongest)
        return strengths.map(lambda strength: float(p.at(strength)))

    parameters = st.tuples(*map(values, family._parameters))
    return st.builds(make, st.just(family), parameters, st.sampled_from(family._rotations))


def probabilities(lowest):
    return st.one_of(st.floats(-5, 5), st.floats(lowest, 30)).map(special.expit)


@pytest.mark.parametrize("family", FAMILIES)
@given(data=st.data(), u=st.floats(0.001, 0.999))
def test_the_density_integrates_to_one_and_to_the_h_function(family, data, u):
    pair = data.draw(members(family, 0.7))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    v = special.expit(np.arange(-30, 30, 0.25)[:, None] + (nodes + 1) / 8)
    for density, h in [
        (pair.pdf(u, v), pair.hfunc1(u, 0.5)),
        (pair.pdf(v, u), pair.hfunc2(0.5, u)),
    ]:
        mass = (density * v * (1 - v)) @ weights / 8
        assert (mass.sum(), mass[:120].sum()) == pytest.approx((1, h), abs=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
@given(data=st.data(), known=probabilities(-300), p=probabilities(-300))
def test_an_inverse_brackets_its_probability(family, data, known, p):
    pair = data.draw(members(family, 0.99))
    for found, h in [
        (pair.hinv1(known, p), lambda x: pair.hfunc1(known, x)),
        (pair.hinv2(p, known), lambda x: pair.hfunc2(x, known)),
    ]:
        assert h(found * (1 - 1e-10)) <= p * (1 + 1e-9)
        assert h(min(found * (1 + 1e-10) + 1e-290, 1)) >= p * (1 - 1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_edges_of_the_square(family):
    u, v = np.meshgrid(EDGES, EDGES, indexing="ij")
    inside = (u > 0) & (u < 1) & (v > 0) & (v < 1)
    floor = np.maximum(np.minimum(u, v) - (1 - np.maximum(u, v)), 0)
    for k, values in enumerate(extreme_parameters(family)):
        pair = make(family, values, family._rotations[k % len(family._rotations)])
        with np.errstate(all="raise"):
            log_density, _, cdf = pair.logpdf(u, v), pair.pdf(u, v), pair.cdf(u, v)
            rising = [pair.hfunc1(u, v), pair.hfunc2(v, u), pair.hinv1(u, v), pair.hinv2(v, u)]
        assert np.isfinite(log_density[inside]).all(), values
        assert (log_density[~inside] == -np.inf).all()
        assert (cdf[:, -1] == EDGES).all() and (cdf[-1] == EDGES).all()
        assert ((cdf >= floor) & (cdf <= np.minimum(u, v))).all(), values
        for result in rising:
            assert (result[:, 0] == 0).all() and (result[:, -1] == 1).all()
            assert (np.diff(result) >= -1e-12 * result[:, 1:]).all(), values


def test_a_density_beyond_the_largest_float_saturates():
    with np.errstate(all="raise"):
        assert 1e307 < pcc.Clayton(1e12).pdf(1e-300, 1e-300) < np.inf


@pytest.mark.parametrize("pair", rotated(), ids=repr)
def test_nan_in_gives_nan_out(pair):
    for method in METHODS:
        found = getattr(pair, method)([np.nan, 0.3, np.nan, 0, 0.3], [0.3, np.nan, 1, np.nan, 0.3])
        assert np.isnan(found).tolist() == [True, True, True, True, False], method


@pytest.mark.parametrize("pair", rotated(), ids=repr)
def test_samples_follow_the_cdf(pair):
    sample = pair.sample(4000, rng=1)
    corners = np.array([[0.2, 0.2], [0.2, 0.8], [0.8, 0.2], [0.8, 0.8], [0.5, 0.5], [1, 0.3]])
    expected = pair.cdf(*corners.T)
    counts = (sample[:, None] <= corners).all(axis=2).sum(axis=0)
    low, high = stats.binom.interval(1 - 1e-5, 4000, expected)
    assert ((low <= counts) & (counts <= high)).all()
    np.testing.assert_array_equal(sample, pair.sample(4000, rng=np.random.default_rng(1)))


@pytest.mark.parametrize("pair", rotated(), ids=repr)
def test_transposing_swaps_the_arguments(pair):
    assert pair._transposed().logpdf(0.7, 0.2) == pytest.approx(pair.logpdf(0.2, 0.7), abs=1e-13)


@pytest.mark.parametrize("family", [pcc.Clayton, pcc.StudentT])
def test_array_parameters_broadcast_like_a_loop(family):
    pairs = [typical(family, strength=strength) for strength in (0.1, 0.4, 0.8)]
    together = family(*np.array([list(pair.parameters.values()) for pair in pairs]).T)
    u = np.array([[0.1], [0.95]])
    for method in ["logpdf", "hfunc2", "hinv1"]:
        expected = [[getattr(pair, method)(x, 0.6) for pair in pairs] for [x] in u]
        np.testing.assert_allclose(getattr(together, method)(u, 0.6), expected, rtol=1e-12)
    np.testing.assert_allclose(together.tau, [pair.tau for pair in pairs], rtol=1e-14)
    assert together.sample(3, rng=0).shape == (3, 2)
    assert pairs[0].logpdf(np.empty((0, 4)), 0.5).shape == (0, 4)


@pytest.mark.parametrize("family", PARAMETRIC)
def test_a_number_outside_the_range_is_refused_by_name(family):
    for p in family._parameters:
        ends = [
            end for end, bracket in zip((p.low, p.high), p.ends, strict=True) if bracket in "()"
        ]
        for value in [np.nan, p.low - 0.01, p.high + 0.01, *ends]:
            with pytest.raises(ValueError, match=f"{family.__name__}: {p.name} must lie in"):
                family(**{**typical(family).parameters, p.name: [p.at(0.3), value]})


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: pcc.Clayton(-2), ValueError, "rotation=90"),
        (lambda: pcc.Clayton(2, rotation=45), ValueError, "rotation must be one of"),
        (lambda: pcc.Clayton("two"), TypeError, "must be a number"),
        (lambda: pcc.Gumbel().logpdf(0.5, 0.5), ValueError, "no value for theta"),
        (lambda: pcc.Frank(lambda x: x).tau, ValueError, "conditional edge"),
        (lambda: pcc.Gumbel.from_tau(-0.3), ValueError, "rotation=90"),
        (lambda: pcc.Gumbel.from_tau(0.3, rotation=90), ValueError, "Rotations 0 and 180"),
        (lambda: pcc.Frank.from_tau(1.0), ValueError, r"inside \(-1, 1\)"),
        (lambda: pcc.Gaussian.from_tau(1.5), ValueError, r"inside \(-1, 1\)"),
        (lambda: pcc.BB1.from_tau(0.1, delta=3), ValueError, "No value of theta"),
        (lambda: pcc.BB1.from_tau(0.5), ValueError, "exactly one parameter"),
        (lambda: pcc.StudentT.from_tau(0.5, rho=0.3), ValueError, "does not depend on nu"),
        (lambda: pcc.Gumbel(2).hfunc1(1.5, 0.5), ValueError, "pseudo_obs"),
        (lambda: pcc.Gumbel(2).sample(2.5), ValueError, "whole number"),
        (lambda: pcc.PairCopula(), TypeError, "base class"),
    ],
)
def test_mistakes_are_explained(build, error, message):
    with pytest.raises(error, match=message):
        build()


@pytest.mark.parametrize("pair", [*map(typical, FAMILIES), pcc.Joe([2, 3], rotation=90)], ids=repr)
def test_pair_copulas_are_values(pair):
    for twin in (pickle.loads(pickle.dumps(pair)), copy.deepcopy(pair)):
        assert twin == pair and hash(twin) == hash(pair)
        assert not any(np.ndim(v) and v.flags.writeable for v in twin.parameters.values())
    assert pair != pcc.Gumbel(17)
    with pytest.raises(AttributeError, match="immutable"):
        pair.rotation = 180


def test_an_array_parameter_is_copied():
    theta = np.array([2.0, 3.0])
    pair = pcc.Gumbel(theta)
    theta[0] = 9
    assert pair.theta.tolist() == [2, 3]
