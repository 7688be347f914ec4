"""The choice of a bandwidth and a family."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pccmodels as pcc
from tests.conditional.weighted import draw, estimate, others


def left_out_densities(start, data, rows, bandwidth, **options):
    u, v, x = data
    fits = [
        estimate(start, *(np.delete(c, k, axis=0) for c in data), x[k], bandwidth, **options)
        for k in rows
    ]
    return type(start)(fits, **others(start)).logpdf(u[rows], v[rows])


@pytest.mark.parametrize(
    ("pair", "options"),
    [(pcc.Clayton(rotation=90), {}), (pcc.Frank(), {"degree": 0, "kernel": "gaussian"})],
    ids=repr,
)
def test_the_score_is_the_leave_one_out_likelihood(pair, options):
    u, v, x = draw(pair, lambda x: 0.4 + 0.3 * x, 50)
    data = u, v, x.round(1)  # A row's twins must stay in when it is left out.
    local = pcc.local_fit(pair, *data, [0.55], **options)
    expected = left_out_densities(local.constant, data, np.arange(50), 0.55, **options).sum()
    assert local.cv["score"].item() == pytest.approx(expected, abs=1e-3)


def test_a_subset_is_spread_along_the_covariate_and_scaled_up():
    data = draw(pcc.Frank(), lambda x: 0.8 * x, 200)
    local = pcc.local_fit(pcc.Frank(), *data, [0.3], left_out=10)
    expected = left_out_densities(local.constant, data, np.argsort(data[2])[10::20], 0.3)
    assert local.cv["score"].item() == pytest.approx(200 * expected.mean(), abs=1e-2)


def test_two_covariates_are_cross_validated_in_pairs():
    u, v, x = draw(pcc.Frank(), lambda x: 0.8 * x, 200)
    data = u, v, np.column_stack([x, np.random.default_rng(1).random(200)])
    local = pcc.local_fit(pcc.Frank(), *data, [(0.5, 0.9), 0.7], left_out=5)
    rows = np.argsort(x)[20::40]
    expected = [left_out_densities(local.constant, data, rows, h).mean() for h in ([0.5, 0.9], 0.7)]
    assert list(local.cv["bandwidth"]) == [(0.5, 0.9), (0.7, 0.7)]
    assert_allclose(local.cv["score"], 200 * np.array(expected), atol=1e-2)


def test_the_default_candidates_run_up_to_the_range_and_the_best_is_kept():
    u, v, x = draw(pcc.Frank(), lambda x: 0.7 * np.sin(12 * x))
    local = pcc.local_fit(pcc.Frank(), u, v, 10 * x)
    assert_allclose(local.cv["bandwidth"], np.geomspace(0.05, 1, 6) * np.ptp(10 * x))
    assert local.bandwidth == local.cv["bandwidth"][local.cv["score"].idxmax()]
    assert local.bandwidth < 2  # The period is 5.2.


def test_one_number_is_not_cross_validated_but_any_collection_is():
    data = draw(pcc.Frank(), lambda x: 0.5 * x, 100)
    assert pcc.local_fit(pcc.Frank(), *data, np.array(0.4)).cv is None
    for candidates in ([0.4], (0.4, 0.8), np.array([0.4])):
        assert_array_equal(pcc.local_fit(pcc.Frank(), *data, candidates).cv.bandwidth, candidates)


def test_the_true_family_is_chosen_with_any_number_of_threads():
    data = draw(pcc.Clayton(rotation=180), lambda x: 0.3 + 0.5 * x)
    families = [pcc.Frank, pcc.Clayton(), pcc.Clayton(rotation=180), pcc.Gaussian()]
    one, two = (pcc.local_fit(families, *data, [0.3, 0.6], n_jobs=jobs) for jobs in (1, 2))
    assert (type(one.constant), one.constant.rotation) == (pcc.Clayton, 180)
    assert list(one.cv["family"][::2]) == ["Frank", "Clayton", "Clayton 180", "Gaussian"]
    assert one.cv.equals(two.cv)


@pytest.mark.parametrize("left_out", [None, 10])
def test_one_undefined_fit_costs_the_bandwidth_and_drops_no_row(left_out):
    u, v, x = draw(pcc.Frank(), lambda x: 0.7 * np.sin(12 * x))
    x[:5] = np.linspace(2, 2.01, 5)  # Five rows fill a window, but the other four do not.
    local = pcc.local_fit(pcc.Frank(), u, v, x, [0.1, 1.5], left_out=left_out)
    assert_array_equal(np.isneginf(local.cv["score"]), [True, False])
    assert local.bandwidth == 1.5
    with pytest.raises(ValueError, match="Pass larger bandwidths"):
        pcc.local_fit(pcc.Frank(), u, v, x, [0.1, 0.2], left_out=left_out)


def test_progress_counts_the_candidates(capsys):
    u, v, x = np.random.default_rng(0).random((3, 200))
    pcc.local_fit(pcc.Frank(), u, v, x, [0.3, 0.5, 1.0], progressbar=True)
    assert "3/3" in capsys.readouterr().err
