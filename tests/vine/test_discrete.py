"""A vine whose arguments are cells, against mpmath, pyvinecopulib and the laws of probability."""

import itertools
import json

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pccmodels as pcc
from tests import oracle, oracle_discrete
from tests.models import FAMILIES, PARAMETRIC, make, random_pair, random_vine, rotated, typical

CONTRACT = 1e-7
FEW = [pcc.Gaussian, pcc.Clayton, pcc.Gumbel, pcc.Frank, pcc.Tawn]  # Each has kernels to compile.
ELLIPTICAL = [family for family in PARAMETRIC if family.__name__ not in oracle.CDFS]


def name_of(family):
    return family.__name__


def of_pair(pair):
    return pcc.Vine.dvine([0, 1], [[pair]])


def assert_within_contract(found, expected):
    errors = np.abs(found - np.asarray(expected, float)) / np.maximum(np.abs(expected), 1)
    assert errors.max() <= CONTRACT, f"row {errors.argmax()} is off by {errors.max():.1e}"


def outcomes(cuts):
    """List every outcome of variables whose CDFs take these values, as left and right ends."""
    cells = itertools.product(*(itertools.pairwise([0, *inner, 1]) for inner in cuts))
    return np.moveaxis(np.array(list(cells), float), -1, 0)


def probabilities(vine, left, right):
    return vine.pdf(right, left=left) * (right - left).prod(axis=1)


def test_the_reference_cells(reference):
    table = pd.read_csv(reference / "cells.csv", dtype={"parameters": str})
    for (name, rotation, values), rows in table.groupby(["family", "rotation", "parameters"]):
        pair = make(getattr(pcc, name), map(float, values.replace(";", " ").split()), rotation)
        left = rows[["u_left", "v_left"]].to_numpy()
        found = of_pair(pair).logpdf(rows[["u", "v"]].to_numpy(), left=left)
        assert_within_contract(found, rows["logpdf"].to_numpy())


@pytest.mark.parametrize("name", ["frank_binary", "markov_binary", "mixed"])
def test_the_reference_vines(reference, name):
    case = json.loads((reference / "discrete_vines.json").read_text())[name]
    vine = pcc.Vine.from_edges(
        {
            (edge["first"], edge["second"], tuple(edge["given"])): make(
                getattr(pcc, edge["family"]), edge["parameters"], edge["rotation"]
            )
            for edge in case["edges"]
        }
    )
    left, right = np.array(case["left"], float), np.array(case["rows"], float)
    assert_within_contract(vine.logpdf(right, left=left), case["logpdf"])
    assert_within_contract(vine.score(right, left=left), case["score"])
    if "probability" in case:
        np.testing.assert_allclose(probabilities(vine, left, right), case["probability"], rtol=1e-9)


def assert_as_the_oracle(vine, left, right, digits=60):
    expected = [oracle_discrete.logpdf(vine, *row, digits) for row in zip(left, right, strict=True)]
    assert_within_contract(vine.logpdf(right, left=left), expected)


@pytest.mark.parametrize("family", [f for f in PARAMETRIC if f not in ELLIPTICAL], ids=name_of)
def test_narrow_wide_and_far_cells_against_mpmath(family):
    rng = np.random.default_rng(1)
    for rotation in family._rotations:
        vine = of_pair(typical(family, rotation, strength=rng.uniform(0.2, 0.7)))
        assert_as_the_oracle(vine, *oracle_discrete.random_cells(rng, (8, 2)))


@pytest.mark.slow
@pytest.mark.parametrize("family", ELLIPTICAL, ids=name_of)
def test_elliptical_cells_against_mpmath(family):
    rng = np.random.default_rng(2)
    vine = of_pair(random_pair(rng, [family], strongest=0.7))
    # Quadrature is dear at many digits, and the oracle doubles them until its answer is stable.
    assert_as_the_oracle(vine, *oracle_discrete.random_cells(rng, (5, 2), deepest=6), digits=16)


def test_a_vine_hands_cells_from_tree_to_tree_as_mpmath_does():
    rng = np.random.default_rng(3)
    for _ in range(3):
        vine = random_vine(rng, 4, families=FEW[1:])
        assert_as_the_oracle(vine, *oracle_discrete.random_cells(rng, (5, 4), deepest=6))


def assert_derivatives(vine, left, right):
    exact = [oracle_discrete.derivatives(vine, *row) for row in zip(left, right, strict=True)]
    scores, hessians = (np.array([jet[k] for jet in exact], float) for k in (-2, -1))
    assert_within_contract(vine.score(right, left=left), scores)
    np.testing.assert_allclose(vine.hessian(right, left=left), hessians.sum(axis=0), 1e-6, 1e-6)


def test_scores_and_the_hessian_of_a_vine_against_mpmath():
    pairs = [[pcc.Gumbel(1.8), pcc.Clayton(1.2, rotation=270)], [pcc.Frank(3.0)]]
    left, right = oracle_discrete.random_cells(np.random.default_rng(4), (6, 3), deepest=6)
    assert_derivatives(pcc.Vine.dvine(range(3), pairs), left, right)


@pytest.mark.slow
@pytest.mark.parametrize("family", PARAMETRIC, ids=name_of)
def test_every_familys_derivatives(family):
    vine = of_pair(typical(family, family._rotations[-1]))
    left, right = oracle_discrete.random_cells(np.random.default_rng(5), (10, 2), deepest=6)
    if family not in ELLIPTICAL:
        assert_derivatives(vine, left, right)
        return
    # mpmath's quadrature is too slow at these digits. The density was checked against it above.
    values = vine.parameters.to_numpy()
    hessian = vine.hessian(right, left=left)
    for k, step in enumerate(1e-5 * np.eye(len(values))):
        ahead, behind = (vine.with_parameters(values + way * step) for way in (1, -1))
        slope = (ahead.logpdf(right, left) - behind.logpdf(right, left)) / 2e-5
        bend = (ahead.score(right, left) - behind.score(right, left)).sum(axis=0) / 2e-5
        np.testing.assert_allclose(vine.score(right, left)[:, k], slope, rtol=1e-5, atol=1e-5)
        np.testing.assert_allclose(hessian[k], bend, rtol=1e-5, atol=1e-5)


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_all_outcomes_sum_to_one(seed, size):
    rng = np.random.default_rng(seed)
    vine = random_vine(rng, size, families=FAMILIES, strongest=0.8)
    cuts = [
        np.sort(rng.beta(0.3, 0.3, rng.integers(1, 4))).clip(1e-9, 1 - 1e-9) for _ in range(size)
    ]
    left, right = outcomes(map(np.unique, cuts))
    masses = probabilities(vine, left, right)
    assert masses.sum() == pytest.approx(1, abs=1e-8)
    lowest = left[:, 0] == 0
    assert masses[lowest].sum() == pytest.approx(right[0, 0], rel=1e-7)


@pytest.mark.parametrize("pair", rotated(FEW), ids=repr)
def test_a_cell_of_no_width_is_a_point(pair):
    vine = pcc.Vine.dvine(range(3), [[pair, pair], [pair]])
    u = np.random.default_rng(6).random((20, 3))
    left = u.copy()
    left[0] = 0  # One row has cells, and the others go through the same kernels.
    np.testing.assert_allclose(vine.logpdf(u, left)[1:], vine.logpdf(u)[1:], atol=1e-9)
    np.testing.assert_allclose(vine.logpdf(u, u * (1 - 1e-11)), vine.logpdf(u), atol=1e-8)


def test_ordinary_cells_against_pyvinecopulib():
    rng = np.random.default_rng(7)
    vine = random_vine(rng, 5, families=[pcc.Gaussian, pcc.StudentT, pcc.Gumbel, pcc.BB1])
    vine = vine.with_parameters(vine.parameters.mask(vine.parameters.index.str[:2] == "nu", 5.0))
    right = rng.uniform(0.3, 0.9, (30, 5))
    left = right - [0.2, 0, 0.1, 0.25, 0]
    peer = vine.to_pyvinecopulib()
    peer.var_types = ["d", "c", "d", "d", "c"]
    expected = peer.pdf(np.asfortranarray(np.hstack([right, left])))
    np.testing.assert_allclose(vine.pdf(right, left=left), expected, rtol=1e-6)


def test_parameters_by_row_and_symbolic_ones():
    left, right = outcomes([[0.3], [0.2, 0.9]])
    thetas = np.linspace(1.2, 3, len(left))
    one_by_one = [of_pair(pcc.Gumbel(t)).logpdf(right, left)[k] for k, t in enumerate(thetas)]
    np.testing.assert_allclose(of_pair(pcc.Gumbel(thetas)).logpdf(right, left), one_by_one)
    theta = pt.dscalar()
    slope = pytensor.grad(of_pair(pcc.Gumbel(theta)).loglik(right, left), theta)
    expected = of_pair(pcc.Gumbel(2.0)).score(right, left).sum()
    assert slope.eval({theta: 2.0}, mode="FAST_COMPILE") == pytest.approx(expected)


class TestLeftLimits:
    vine = pcc.Vine.dvine(["rain", "flow"], pcc.Clayton(2.0))
    u = pd.DataFrame({"rain": [0.3, 1.0], "flow": [0.5, 0.8]})
    left = pd.DataFrame({"rain": [0.0, 0.3], "flow": [0.5, 0.8]})

    def test_are_matched_by_name(self):
        expected = self.vine.logpdf(self.u, self.left)
        np.testing.assert_array_equal(self.vine.logpdf(self.u, self.left.iloc[:, ::-1]), expected)

    def test_above_u_name_the_column(self):
        with pytest.raises(ValueError, match=r"'flow', left is above u.*F\(x-\) as left"):
            self.vine.logpdf(self.u, self.left.assign(flow=[0.5, 0.9]))

    def test_of_another_length_are_refused(self):
        with pytest.raises(ValueError, match="left"):
            self.vine.logpdf(self.u.to_numpy(), np.zeros((3, 2)))

    def test_give_nan_for_nan(self):
        found = self.vine.logpdf(self.u, self.left.assign(rain=[np.nan, 0.3]))
        assert np.isnan(found).tolist() == [True, False]
