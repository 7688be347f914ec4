import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pccmodels as pcc


@pytest.mark.parametrize("second", [1.2, 2.0, 3.0])
@pytest.mark.parametrize("first", [1.2, 2.0, 3.0])
def test_the_gumbel_vine_of_hobaek_haff(reference, first, second):
    table = pd.read_csv(reference / "gumbel_variances.csv", index_col=[0, 1, 2])
    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Gumbel(first)] * 2, [pcc.Gumbel(second)]])
    margins = [pm.Exponential.dist(1.0)] * 3
    for method in ("ml", "ifm", "sp", "ssp"):
        cov = pcc.asymptotic_cov(vine, method, margins, rng=0, points=2**16)
        expected = table.loc[first, second, method].to_numpy()[[0, 0, 1]]
        np.testing.assert_allclose(np.diag(cov)[:3], expected, rtol=0.04)


@pytest.mark.parametrize(
    ("nu", "method", "expected"),
    [
        (None, "ml", [0.804, 0.295, 0.862]),
        (None, "stepwise", [0.828, 0.295, 0.862]),
        (3, "ml", [0.967, 11.0, 0.396, 12.1, 1.047, 12.2]),
        (3, "stepwise", [1.028, 12.0, 0.427, 13.5, 1.048, 12.3]),
    ],
)
def test_the_example_of_stoeber_and_schepsmeier(nu, method, expected):
    a, b, c = (pcc.StudentT(rho, nu) if nu else pcc.Gaussian(rho) for rho in (0.35, 0.79, 0.34))
    cov = pcc.asymptotic_cov(pcc.Vine.dvine([0, 1, 2], [[a, b], [c]]), method, rng=0)
    np.testing.assert_allclose(np.sqrt(np.diag(cov)), expected, rtol=0.02)


@pytest.mark.parametrize("method", ["ml", "ifm", "stepwise", "sp", "ssp"])
def test_every_estimator_of_a_gaussian_vine_is_efficient(method):
    # Hobæk Haff (2013), appendix A.3: the covariance of the correlations 12, 23 and 13.
    a, b, partial = 0.5, -0.3, 0.4
    spread = np.sqrt((1 - a * a) * (1 - b * b))
    r = np.array([a, b, a * b + partial * spread])
    determinant = 1 - r @ r + 2 * r.prod()
    expected = np.diag((1 - r * r) ** 2)
    for i, j, k in [(0, 1, 2), (0, 2, 1), (1, 2, 0)]:
        shared = r[k] * (1 - r[i] ** 2) * (1 - r[j] ** 2) - r[i] * r[j] * determinant / 2
        expected[i, j] = expected[j, i] = shared
    jacobian = np.eye(3)
    jacobian[2] = (
        b - partial * spread * a / (1 - a * a),
        a - partial * spread * b / (1 - b * b),
        spread,
    )

    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Gaussian(a), pcc.Gaussian(b)], [pcc.Gaussian(partial)]])
    margins = [pm.Normal.dist(k, 1.0 + k) for k in range(3)]
    cov = pcc.asymptotic_cov(vine, method, margins, rng=0).to_numpy()[:3, :3]
    np.testing.assert_allclose(jacobian @ cov @ jacobian.T, expected, atol=0.005)


def test_margins_have_their_own_variances_and_labels():
    margins = [pm.Normal.dist(1.0, 2.0), pm.Exponential.dist(3.0)]
    cov = pcc.asymptotic_cov(pcc.Gumbel(2.0), "ifm", margins, rng=0, points=2**16)
    assert list(cov) == ["theta[0,1]", "0.mu", "0.sigma", "1.lam"]
    np.testing.assert_allclose(np.diag(cov)[1:], [4, 2, 9], rtol=0.01)


def test_refusals():
    with pytest.raises(ValueError, match="bootstrap"):
        pcc.asymptotic_cov(pcc.Gumbel(2.0), "itau")
    with pytest.raises(ValueError, match="theta"):
        pcc.asymptotic_cov(pcc.Gumbel(), "sp")
    with pytest.raises(ValueError, match="needs `margins`"):
        pcc.asymptotic_cov(pcc.Gumbel(2.0), "ifm")
