"""A portfolio's value at risk for the next day, and a stress scenario.

A dollar investor holds five currencies in equal parts. A GARCH model forecasts each one's mean and
volatility, and a vine with Student t margins joins the standardised residuals.

    python examples/value_at_risk.py
"""

import ecb
import numpy as np
import pandas as pd
import pymc as pm
from arch import arch_model

import pccmodels as pcc

WEIGHTS = pd.Series(0.2, index=["EUR", "GBP", "JPY", "AUD", "CAD"])
START = "2009"
END = "2012"
STRESS = {"EUR": 2.0}  # The rise, in percent, of a currency's units per dollar.
FALL = 1.0
DRAWS = 2**17


def garch(returns: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """Return the standardised residuals, and the next day's mean and volatility."""
    residuals = {}
    mean = {}
    volatility = {}
    for name, series in returns.items():
        fitted = arch_model(series, mean="AR", lags=1, dist="t", rescale=False).fit(disp="off")
        forecast = fitted.forecast()
        residuals[name] = fitted.std_resid
        mean[name] = forecast.mean.iloc[-1, 0]
        volatility[name] = np.sqrt(forecast.variance.iloc[-1, 0])
    return pd.DataFrame(residuals).dropna(), pd.Series(mean), pd.Series(volatility)


def risk(returns: pd.DataFrame) -> dict[str, float]:
    """Summarise the portfolio's loss in percent, from log returns of units per dollar."""
    loss = -100 * np.expm1(-returns / 100) @ WEIGHTS
    var_99 = loss.quantile(0.99)
    return {
        "mean loss": loss.mean(),
        "VaR 95%": loss.quantile(0.95),
        "VaR 99%": var_99,
        "shortfall 99%": loss[loss >= var_99].mean(),
    }


def main() -> pd.DataFrame:
    past_returns = ecb.returns(list(WEIGHTS.index), START, END)
    residuals, mean, volatility = garch(past_returns)
    families = [pcc.Gaussian, pcc.StudentT, pcc.Gumbel, pcc.Frank]
    # Parametric margins extrapolate beyond the data, as a stress scenario must.
    model = pcc.select(residuals, families=families, margins=pm.StudentT).model
    print(model)

    rng = np.random.default_rng(1)
    drawn = model.sample(DRAWS, rng, quasi=True)
    # The vine is a model of the residuals, so the stress is standardised as they are.
    given = {name: (move - mean[name]) / volatility[name] for name, move in STRESS.items()}
    scenarios = {
        "vine": drawn,
        "past residuals": residuals,
        "independent": drawn.apply(rng.permutation),
        "stress": model.sample(DRAWS, rng, given=given, quasi=True),
        "stress, others unaffected": drawn.assign(**given),
    }
    returns = {name: mean + volatility * shocks for name, shocks in scenarios.items()}
    table = pd.DataFrame({name: risk(values) for name, values in returns.items()}).T
    print(f"\nThe next day's loss, in percent:\n{table.round(2)}")
    print(f"\nMean moves in the stress scenario:\n{returns['stress'].mean().round(2).to_string()}")
    all_fall = model.probability(lower=((FALL - mean) / volatility).to_dict(), rng=rng)
    print(f"\nAll five lose over {FALL}% with probability {all_fall:.2g}.")
    return table


if __name__ == "__main__":
    main()
