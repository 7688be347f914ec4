"""Bounds for a rate that a test estimates by simulation."""

from scipy import stats

CONFIDENCE = 0.997
"""How often a correct method passes one check: three standard errors either way."""


def assert_rate(share, trials, expected):
    """Check the share of successes in independent trials against its binomial Monte Carlo error."""
    low, high = stats.binom.interval(CONFIDENCE, trials, expected)
    count = round(share * trials)
    assert low <= count <= high, f"{count} of {trials} is outside {low:.0f} to {high:.0f}"
