import pickle

import joblib
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pccmodels as pcc
from pccmodels._inference import rolling
from pccmodels._kernels import jit

VINE = pcc.Vine.dvine(["a", "b", "c"], [[pcc.Gumbel(2.0)] * 2, [pcc.Gaussian(0.3)]])
DATA = VINE.sample(400, rng=0).apply(stats.expon.ppf).set_axis(pd.bdate_range("2020", periods=400))
QUIET = {"progressbar": False}


@pytest.mark.parametrize("kind", ["parametric", "rows"])
@pytest.mark.parametrize(("method", "margins"), [("ssp", None), ("ifm", pm.Exponential)])
def test_the_bootstrap_allows_for_the_margins(method, margins, kind):
    # Known margins would make the standard error of theta 20% smaller.
    pair = pcc.Gumbel(3.0)
    fit = pcc.fit(pair, stats.expon.ppf(pair.sample(1500, rng=0)), method, margins)
    result = pcc.bootstrap(fit, 300, kind, rng=0, **QUIET)
    assert result.failed == 0 and list(result.draws) == list(fit.params.index)
    np.testing.assert_allclose(result.se, fit.se, rtol=0.13)
    np.testing.assert_allclose(
        result.confint(0.9, "percentile").T, np.quantile(result.draws, [0.05, 0.95], axis=0)
    )
    np.testing.assert_allclose(result.cov, np.cov(result.draws.T))


@pytest.mark.filterwarnings("ignore:There are only 8 rows")
def test_failed_draws_are_counted():
    # Resampling eight rows often leaves out the only one in which the second column differs.
    data = np.column_stack([np.arange(8), np.arange(8) == 4])
    with pytest.warns(pcc.VineWarning, match="ties"):
        fit = pcc.fit(pcc.Gaussian(), data, discrete=())
    with pytest.warns(pcc.VineWarning, match="of 40 bootstrap draws failed.*constant") as caught:
        result = pcc.bootstrap(fit, 40, "rows", rng=0, **QUIET)
    assert len(caught) == 1 and len(result.draws) == 40
    assert 0 < result.failed == result.draws.isna().any(axis=1).sum() < 40
    assert np.isfinite(result.se).all()


@pytest.mark.parametrize(("method", "margins"), [("sp", None), ("ifm", pm.Exponential)])
def test_each_window_is_a_fit_of_its_own(method, margins):
    result = pcc.rolling(VINE, DATA, 150, 100, method, margins, fixed=["rho"], **QUIET)
    assert list(result.params.index) == list(result.se.index) == list(DATA.index[[149, 249, 349]])
    lower, upper = result.confint(0.9)
    for start, date in zip([0, 100, 200], result.params.index, strict=True):
        fit = pcc.fit(VINE, DATA[start : start + 150], method, margins, ["rho"])
        found = np.column_stack([t.loc[date] for t in (result.params, result.se, lower, upper)])
        np.testing.assert_allclose(found, fit.summary(0.9)[["estimate", "se", "lower", "upper"]])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).confint(0.9)[0], lower)


def test_failed_windows_are_counted():
    data = DATA.to_numpy().copy()
    data[100:180, 1] = 1.0
    with pytest.warns(pcc.VineWarning, match="1 of 8 windows failed.*constant"):
        result = pcc.rolling(VINE, data, 50, 50, **QUIET)
    assert result.failed == 1
    assert list(result.params.index[result.params.isna().any(axis=1)]) == [149]


def test_windows_without_standard_errors_are_reported(monkeypatch):
    monkeypatch.setattr(
        rolling.CovarianceEstimator, "covariance", lambda *_: np.full((3, 3), np.nan)
    )
    with pytest.warns(pcc.VineWarning, match="2 of 2 windows have estimates but no standard"):
        pcc.rolling(VINE, DATA, 200, 200, **QUIET)


def test_windows_on_a_boundary_are_not_failures():
    result = pcc.rolling(pcc.Clayton(rotation=90), DATA[["a", "b"]], 200, 200, **QUIET)
    assert result.failed == 0 and (result.params == 0).all(axis=None)


def both(n_jobs):
    fit = pcc.fit(VINE, DATA, "ifm", pm.Exponential)
    draws = pcc.bootstrap(fit, 6, rng=3, n_jobs=n_jobs, **QUIET).draws
    windows = pcc.rolling(VINE, DATA, 200, 50, n_jobs=n_jobs, **QUIET)
    return np.concatenate([np.ravel(table) for table in (draws, windows.params, windows.se)])


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_the_same_numbers_for_any_n_jobs(backend):
    expected = both(1)
    with joblib.parallel_config(backend=backend):
        np.testing.assert_array_equal(both(2), expected)


def test_the_same_numbers_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    expected = both(1)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        np.testing.assert_array_equal(both(-1), expected)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0


def test_draws_compile_nothing(monkeypatch):
    fit = pcc.fit(VINE, DATA, "ml", pm.Exponential)
    pcc.bootstrap(fit, 1, rng=0, **QUIET)
    monkeypatch.setattr(jit, "load", lambda *_: pytest.fail("A draw compiled a kernel."))
    assert pcc.bootstrap(fit, 5, rng=1, **QUIET).failed == 0


def test_progress_is_shown_unless_turned_off(capsys):
    fit = pcc.fit(VINE, DATA)
    pcc.bootstrap(fit, 3, rng=0)
    pcc.rolling(VINE, DATA, 200, 200)
    shown = capsys.readouterr().err
    assert "3/3" in shown and "2/2" in shown
    pcc.bootstrap(fit, 3, rng=0, **QUIET)
    assert capsys.readouterr() == ("", "")


def test_bad_options():
    fit = pcc.fit(VINE, DATA)
    for call, message in [
        (lambda: pcc.bootstrap(fit, 0), "draws"),
        (lambda: pcc.bootstrap(fit, 5, "blocks"), "kind"),
        (lambda: pcc.rolling(VINE, DATA, 401), "window"),
        (lambda: pcc.rolling(VINE, DATA, "30D"), "window"),
        (lambda: pcc.rolling(VINE, DATA, 100, 0), "step"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="result of `fit`"):
        pcc.bootstrap(VINE)
