"""A rolling backtest of a portfolio's value at risk for the next day, out of sample.

A dollar investor holds five currencies in equal parts. Twice a year, GARCH margins and a vine are
fitted to the last 1,000 days. Each day's forecast then uses only the days before it.

    python examples/value_at_risk.py
"""

import ecb
import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats

import pccmodels as pcc

CURRENCIES = ["EUR", "GBP", "JPY", "AUD", "CAD"]
LEVELS = [0.95, 0.99]
WINDOW, REFIT = 1000, 125


def loss(returns: pd.DataFrame) -> pd.Series:
    """Return the portfolio's loss in percent, from log returns of units per dollar."""
    return -100 * np.expm1(-returns / 100).mean(axis=1)


def value_at_risk(returns: pd.DataFrame, families: list | None = None) -> pd.DataFrame:
    """Forecast the loss's quantiles for each day after the first window."""
    quantiles = {}
    for day in range(WINDOW, len(returns)):
        past = returns[day - WINDOW : day]
        if (day - WINDOW) % REFIT == 0:
            garch = {name: arch_model(past[name], dist="t", rescale=True) for name in past}
            margins = {name: model.fit(disp="off") for name, model in garch.items()}
            model = pcc.select(past, families=families, margins=margins, progressbar=False).model
        paths = model.forecast(past, n=5000, rng=day)
        quantiles[returns.index[day]] = loss(paths).quantile(LEVELS)
    return pd.DataFrame(quantiles).T


def backtest(returns: pd.DataFrame, families: list | None = None) -> pd.DataFrame:
    """Count the breaches, and test their number (Kupiec, 1995) by the binomial distribution."""
    days = len(returns) - WINDOW
    breaches = value_at_risk(returns, families).lt(loss(returns[WINDOW:]), axis=0).sum()
    pvalues = [stats.binomtest(breaches[level], days, 1 - level).pvalue for level in LEVELS]
    expected = days * (1 - breaches.index)
    return pd.DataFrame({"expected": expected, "breaches": breaches, "pvalue": pvalues})


def main() -> pd.DataFrame:
    returns = ecb.returns(CURRENCIES, "2007", "2013")
    tables = {"vine": backtest(returns), "independent": backtest(returns, [pcc.Independence])}
    table = pd.concat(tables, names=["model", "level"])
    print(table.round(3))
    return table


if __name__ == "__main__":
    main()
