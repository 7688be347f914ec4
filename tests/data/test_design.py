"""The sampling design's sums and variances, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm

from pccmodels._data.design import SamplingDesign
from pccmodels._uncertainty.sandwich import invert


@pytest.mark.parametrize("spread", [0.0, 1.0])
def test_the_sandwich_of_least_squares_is_whites(spread):
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=(200, 2)))
    y = x.sum(axis=1) + np.abs(x[:, 1]) * rng.normal(size=200)
    design = SamplingDesign.weighted(rng.lognormal(5, spread, 200))
    expected = sm.WLS(y, x, design.row_weights).fit(cov_type="HC0")

    inverse = invert(-(x.T * design.row_weights) @ x, definite=True)
    root = design.variance_root(x * expected.resid[:, None] @ inverse.T)

    assert design.is_simple == (spread == 0)
    np.testing.assert_allclose(root.T @ root, expected.cov_params(), rtol=1e-10)


def test_a_subset_has_weights_that_average_one():
    design = SamplingDesign.weighted(np.array([1.0, 1.0, 3.0, 5.0]))
    assert design.effective_rows == pytest.approx(100 / 36)
    assert design.design_effect == pytest.approx(1.44)
    np.testing.assert_allclose(design.take(np.array([2, 2, 3])).weights, np.array([9, 9, 15]) / 11)
    assert design.take(slice(2)).is_simple
    assert SamplingDesign(4).take(np.array([True, False, True, True])).rows == 3
