"""Dates as the covariate, against the same fit on a count of days."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pccmodels as pcc

DAYS, ROWS = np.arange(300), [0, 120, 299]
DATES = pd.date_range("2020-01-01", periods=300, name="day")
KINDS = {
    **{unit: DATES.as_unit(unit) for unit in ("s", "ms", "us", "ns")},
    "series": pd.Series(DATES),
    "numpy days": DATES.to_numpy("datetime64[D]"),
    "before nanoseconds": np.datetime64("1500-01-01") + DAYS,
    "date objects": DATES.date,
    "periods": DATES.to_period("D"),
    "zone": DATES.tz_localize("Asia/Tokyo"),
    "series with a zone": pd.Series(DATES.tz_localize("Asia/Tokyo")),
}


@pytest.fixture(scope="module")
def pair():
    return pcc.Frank(DAYS / 30).sample(300, rng=0).T


@pytest.fixture(scope="module")
def counted(pair):
    return pcc.local_fit(pcc.Frank(), *pair, DAYS, 60)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_date_counts_in_days(pair, counted, kind):
    local = pcc.local_fit(pcc.Frank(), *pair, KINDS[kind], 60)
    assert_allclose(local.tau(KINDS[kind][ROWS]), counted.tau(ROWS), atol=1e-9)
    assert local.tau(KINDS[kind][120]) == pytest.approx(counted.tau(120), abs=1e-9)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_points_may_be_text_and_label_the_bands_in_the_datas_zone(pair, counted, zone):
    dates = DATES.tz_localize(zone)
    local = pcc.local_fit(pcc.Frank(), *pair, dates, 60)
    assert local.tau("2020-04-30") == pytest.approx(counted.tau(120), abs=1e-9)
    bands = local.bands(["2020-01-01", "2020-04-30", "2020-10-26"])
    assert_allclose(bands, counted.bands(ROWS), atol=1e-9)
    assert list(bands.index) == list(dates[ROWS])
    assert (bands.index.name, bands.index.tz) == ("day", dates.tz)


@pytest.mark.parametrize(
    "width", [pd.Timedelta(days=60), timedelta(60), np.timedelta64(1440, "h"), [timedelta(60)]]
)
def test_a_bandwidth_may_be_a_duration(pair, width):
    assert pcc.local_fit(pcc.Frank(), *pair, DATES, width).bandwidth == 60


def test_missing_dates(pair):
    with pytest.raises(ValueError, match="1 in column 'day'"):
        pcc.local_fit(pcc.Frank(), *pair, DATES.where(DAYS != 7), 60)
    bands = pcc.local_fit(pcc.Frank(), *pair, DATES, 60).bands([pd.NaT, DATES[5]])
    assert list(bands["lower"].isna()) == list(bands.index.isna()) == [True, False]
