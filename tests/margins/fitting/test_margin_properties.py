"""What every estimated margin promises, on awkward columns."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pccmodels as pcc

SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.exponential(size=n),
    "heavy": lambda rng, n: rng.standard_cauchy(n),
    "wide": lambda rng, n: 10 ** rng.uniform(-6, 6, n),
    "shares": lambda rng, n: rng.beta(0.5, 0.5, n),
    "flat": lambda rng, n: rng.uniform(-1, 1, n),
}


def replaced(rng, x, share, values):
    return np.where(rng.permutation(len(x)) < max(share * len(x), 1), values, x)


def spread(x):
    return np.ptp(np.quantile(x, [0.1, 0.9])) or 1.0


CHANGES = {
    "outlier": lambda rng, x: replaced(rng, x, 0, x.max() + spread(x) * 10 ** rng.uniform(0, 9)),
    "mode": lambda rng, x: replaced(rng, x, rng.uniform(0.05, 0.6), x * 400 + 1e3 * spread(x)),
    "spike": lambda rng, x: replaced(rng, x, 0.2, np.median(x) + x * 1e-4),
    "heap": lambda rng, x: replaced(rng, x, rng.uniform(0.01, 0.4), np.median(x)),
    "zeros": lambda rng, x: replaced(rng, x, rng.uniform(0.01, 0.6), 0),
    "top-coded": lambda rng, x: np.minimum(x, np.quantile(x, rng.uniform(0.7, 0.99))),
    "rounded": lambda rng, x: np.round(x / spread(x) * rng.choice([4, 15, 60])) / 10,
    "whole": lambda rng, x: np.round(x / spread(x) * rng.choice([4, 15, 60])),
    "stray signs": lambda rng, x: replaced(rng, x, 0.01, -np.abs(x) * rng.uniform()),
    "mirrored": lambda rng, x: -x,
    "shifted": lambda rng, x: x + spread(x) * 10 ** rng.uniform(0, 3),
    "scaled": lambda rng, x: x * 10 ** rng.uniform(-9, 9),
}


ROWS = [60, 300, 1500]


def awkward_column(seed, shape, rows, changes):
    rng = np.random.default_rng(seed)
    x = SHAPES[shape](rng, rows)
    for change in changes:
        x = CHANGES[change](rng, x)
    is_whole = (x == x.round()).all() and abs(x).max() < 1e15
    return x.astype(int) if is_whole else x


awkward_columns = st.builds(
    awkward_column,
    st.integers(0, 2**32),
    st.sampled_from(list(SHAPES)),
    st.sampled_from(ROWS),
    st.lists(st.sampled_from(list(CHANGES)), max_size=3),
).filter(np.ptp)


def points_between(x):
    """Give points at which a tie's share lies wholly on one side."""
    values = np.unique(x)
    return values[:-1] + np.diff(values) / 2


def shares_up_to(points, x, weights=None):
    order = np.argsort(x)
    cumulated = np.r_[0, np.cumsum(np.ones(len(x)) if weights is None else weights[order])]
    return cumulated[np.searchsorted(x[order], points, "right")] / cumulated[-1]


def resolution(points):
    """A shift can leave values a few floats apart, where no spline or draw tells them apart."""
    return 64 * np.spacing(np.abs(points))


def largest_gap(margin, points, shares):
    """Give the distance from some shares to the CDF, within the points' resolution."""
    low, high = (margin.cdf(points + side * resolution(points)) for side in (-1, 1))
    return np.abs(shares.clip(low, high) - shares).max()


def check_margin(x, choice, is_weighted):
    weights = np.random.default_rng(0).gamma(2, size=len(x)) if is_weighted else None
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "One repeated value|Some values differ|The data have many"
        )
        [margin] = pcc.fit_margins(pd.Series(x), choice, weights=weights).values()
    points = points_between(x)
    rows = len(x) / (1.5 if is_weighted else 1)
    # A family is kept until the evidence against it is clear, and the gap is 0.03.
    allowed = max(1.7 / rows**0.5, 0.035) if choice == "auto" else 1.1 / rows**0.5 + 1 / rows
    assert largest_gap(margin, points, shares_up_to(points, x, weights)) < allowed

    model = pcc.VineModel(pcc.Independence(), [margin, None])
    drawn = np.asarray(model.sample(4096, rng=0, quasi=True))[:, 0]
    points = np.r_[points, x] + 2 * resolution(np.abs(x).max()) * margin.discrete
    assert largest_gap(margin, points, shares_up_to(points, drawn)) <= 2 / rows + 1e-3
    if choice != "empirical":
        assert np.isfinite(margin.logpdf(x)).all()


@pytest.mark.parametrize("choice", ["kernel", "auto", "empirical"])
@settings(max_examples=30)
@given(awkward_columns, st.booleans())
def test_a_margin_is_near_its_data_and_agrees_with_its_draws(choice, x, is_weighted):
    check_margin(x, choice, is_weighted)


@pytest.mark.slow
@pytest.mark.parametrize("choice", ["kernel", "auto"])
def test_the_same_on_many_more_columns(choice):
    # Hypothesis takes examples from the constants in our source, so any edit would change these.
    rng = np.random.default_rng(0)
    for seed in range(200):
        changes = rng.choice(list(CHANGES), rng.integers(4))
        x = awkward_column(seed, rng.choice(list(SHAPES)), rng.choice(ROWS), changes)
        if np.ptp(x):
            check_margin(x, choice, is_weighted=seed % 2)


@pytest.mark.parametrize("seed", range(5))
def test_draws_of_a_shifted_rounded_column_are_its_own_values(seed):
    rng = np.random.default_rng(seed)
    x = np.round(2 * rng.normal(size=1500)) / 10 + rng.uniform(100, 1000)
    [margin] = pcc.fit_margins(pd.Series(x), "kernel").values()
    assert np.abs(margin.ppf(margin.cdf(x)) - x).max() <= 8 * np.spacing(x.max())


def test_a_heap_beside_an_atom_keeps_to_its_side():
    rows = [1084, 69, 26, 10, 17, 9, 5, 10]
    tail = np.round(np.geomspace(9, 5000, 270))
    check_margin(np.r_[np.repeat(range(8), rows), tail] + 4941.47, "kernel", False)


def test_an_outlier_between_the_steps_does_not_stretch_them():
    x = np.round(2 * np.random.default_rng(0).normal(size=300)) / 10
    check_margin(np.r_[x, 24632.7596], "kernel", False)
