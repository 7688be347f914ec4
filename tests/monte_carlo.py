"""Bounds for what a test estimates by simulation."""

import numpy as np
from scipy import stats

CONFIDENCE = 0.997
"""How often a correct method passes one check: three standard errors either way."""


def assert_rate(share, trials, expected):
    """Check the share of successes in independent trials against its binomial Monte Carlo error."""
    low, high = stats.binom.interval(CONFIDENCE, trials, expected)
    count = round(share * trials)
    assert low <= count <= high, f"{count} of {trials} is outside {low:.0f} to {high:.0f}"


def assert_spread(errors, estimates, slack=0.0):
    """Check the mean standard errors against the spread of the estimates. Samples are in rows.

    The spread of n estimates has a relative error of 1 / sqrt(2 n), so 400 reveal a standard error
    that is 15% too small. To count the intervals that miss would take twice as many, each with its
    standard error. `slack` is the share by which an asymptotic formula may be off.
    """
    ratios = np.std(estimates, axis=0, ddof=1) / np.mean(errors, axis=0)
    freedom = len(estimates) - 1
    # The parameters share the chance of a miss.
    confidence = 1 - (1 - CONFIDENCE) / np.size(ratios)
    low, high = np.sqrt(np.array(stats.chi2.interval(confidence, freedom)) / freedom)
    is_inside = (low - slack <= ratios) & (ratios <= high + slack)
    assert np.all(is_inside), f"{np.round(ratios, 2)} is outside {low:.2f} to {high:.2f}"


def assert_uniform(pvalues, draws, level):
    """Check bootstrap p-values under a true hypothesis: the rejections at `level`, and their mean.

    A test that rejects too seldom shows in the mean long before it shows in the rejections.
    """
    pvalues = np.asarray(pvalues)
    assert_rate(np.mean(pvalues <= level + 1e-12), len(pvalues), level)
    assert_mean_pvalue(pvalues.mean(), len(pvalues), draws)


def assert_mean_pvalue(mean, trials, draws):
    """Check the mean of p-values that should be uniform on the multiples of 1 / (draws + 1)."""
    possible = np.arange(1, draws + 2) / (draws + 1)
    low, high = stats.norm.interval(CONFIDENCE, possible.mean(), possible.std() / np.sqrt(trials))
    assert low <= mean <= high, f"The mean p-value {mean:.3f} is outside {low:.3f} to {high:.3f}"
