import tracemalloc

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc

VINE = pcc.Vine.dvine(["x", "y", "z"], pcc.Gaussian(0.4))
U = VINE.sample(200, rng=0)
DATA = U.apply(stats.norm.ppf)
ENTRIES = {
    "ssp": lambda data: pcc.fit(VINE, data),
    "itau": lambda data: pcc.fit(VINE, data, "itau"),
    "ml": lambda data: pcc.fit(VINE, data, "ml", pm.Normal),
    "rolling": lambda data: pcc.rolling(VINE, data, 100, 100, progressbar=False),
}
BAD = {
    "constant": (DATA.assign(y=5), "'y' is constant"),
    "duplicate": (DATA.assign(y=DATA.x), "'x' and 'y'"),
    "mirrored": (DATA.assign(y=-DATA.x), "'x' and 'y'"),
    "missing": (DATA.assign(z=np.nan), "'z' has no observed value|200 in column 'z'"),
    "infinite": (DATA.assign(z=DATA.z.shift(1, fill_value=np.inf)), "infinite.*'z'"),
    "dates": (DATA.assign(y=pd.date_range("2020", periods=200)), "'y' holds dates"),
    "text": (DATA.assign(z="1,5"), "'z' holds text"),
    "one row": (DATA[:1], "1 row"),
    "no rows": (DATA[:0], "0 rows"),
}


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("kind", BAD)
def test_bad_data_are_refused_by_name(kind, entry):
    data, message = BAD[kind]
    with pytest.raises(ValueError, match=message):
        ENTRIES[entry](data)


@pytest.mark.parametrize("method", ["ml", "stepwise"])
@pytest.mark.parametrize("column", [U.y.rank() / 200, DATA.y], ids=["ranks over n", "raw"])
def test_known_margins_need_uniforms(column, method):
    with pytest.raises(ValueError, match=r"column 'y'.*pseudo_obs"):
        pcc.fit(VINE, U.assign(y=column), method)


@pytest.mark.parametrize("entry", ENTRIES)
def test_other_number_types(entry):
    whole = np.round(1000 * DATA.to_numpy())
    frozen, frame = whole.copy(), pd.DataFrame(whole, columns=list(DATA))
    frozen.flags.writeable = False
    expected = ENTRIES[entry](whole.copy()).params
    for data in [
        whole.astype(int),
        whole.astype(np.float32),
        whole.tolist(),
        np.asfortranarray(whole),
        np.repeat(whole, 2, axis=1)[:, ::2],
        frozen,
        frame.astype("Float64"),
        frame[["z", "x", "y"]],
    ]:
        before = np.array(data)
        np.testing.assert_allclose(ENTRIES[entry](data).params, expected, rtol=1e-12)
        np.testing.assert_array_equal(np.array(data), before)


def test_a_fit_keeps_its_own_copy_of_the_data():
    data = U.to_numpy().copy()
    fit = pcc.fit(VINE, data, "ml")
    data[:] = 0.5
    np.testing.assert_allclose(fit.se, pcc.fit(VINE, U, "ml").se)


@pytest.mark.parametrize("method", ["ssp", "sp", "itau"])
def test_ties_warn_and_ignore_the_order_of_rows(method, brief_bootstrap):
    data = np.ceil(5 * U)
    with pytest.warns(pcc.VineWarning, match="ties"):
        fit, shuffled = (
            pcc.fit(VINE, x, method, discrete=())
            for x in (data, data.sample(frac=1, random_state=0))
        )
    np.testing.assert_allclose(shuffled.params, fit.params, rtol=1e-9)
    np.testing.assert_allclose(shuffled.cov, fit.cov, rtol=1e-8)


@pytest.mark.parametrize("method", ["ssp", "itau", "stepwise"])
@pytest.mark.parametrize("rows", [2, 3, 8])
def test_fewer_rows_than_parameters(rows, method):
    vine = pcc.Vine.dvine(range(6), pcc.StudentT(0.3, 5))
    u = vine.sample(rows, rng=0)
    with pytest.warns(pcc.VineWarning) as caught:
        fit = pcc.fit(vine, u, method)
    assert f"only {rows} rows for 30 parameters" in str(caught[0].message)
    assert np.isfinite(fit.loglik) and np.isfinite(fit.vine.logpdf(u)).all()
    with pytest.raises(ValueError, match="too few for a joint fit"):
        pcc.fit(vine, u, "sp")


@pytest.mark.parametrize("method", ["ssp", "sp", "itau", "ml", "stepwise"])
def test_no_parameters(method):
    fit = pcc.fit(pcc.Vine.dvine(list(U), pcc.Independence()), U, method)
    assert (fit.loglik, fit.aic, fit.converged) == (0, 0, True)
    assert fit.cov.shape == (0, 0) and fit.summary().empty
    drawn = fit.vine.sample(2000, rng=0)
    assert stats.kstest(np.ravel(drawn), "uniform").pvalue > 1e-3
    assert np.abs(drawn.corr() - np.eye(3)).max(axis=None) < 0.08
    assert fit.sample(4, rng=0).shape == (4, 3)


def test_margins_alone():
    fit = pcc.fit(pcc.Vine.dvine(list(U), pcc.Independence()), DATA, "ml", pm.Normal)
    np.testing.assert_allclose(fit.params[::2], DATA.mean(), atol=1e-9)
    np.testing.assert_allclose(fit.se[::2], DATA.std(ddof=0) / np.sqrt(200))


def test_300_variables_in_two_trees():
    vine = pcc.Vine.dvine(range(300), [[pcc.Gaussian(0.5)] * 299, [pcc.Gaussian(0.2)] * 298])
    u = vine.sample(500, rng=0)
    tracemalloc.start()
    try:
        with pytest.warns(pcc.VineWarning, match="500 rows for 597 parameters"):
            fit = pcc.fit(vine, u)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # A column for each of the 44,850 edges of the whole vine would take 180 MB.
    assert peak < 40e6
    assert np.std((fit.params - vine.parameters) / fit.se) == pytest.approx(1, abs=0.15)
