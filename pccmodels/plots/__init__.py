"""Plots of vines, data and estimates.

Each function takes an optional `ax` and returns the axes. Names are drawn as plain text, and
Matplotlib is imported only when a function is called.
"""

from pccmodels.plots._answers import conditional_quantile, exceedance
from pccmodels.plots._curves import conditional_tau, constancy, rolling
from pccmodels.plots._data_scale import margin, regression
from pccmodels.plots._edge import contours, lambda_function
from pccmodels.plots._forecast import forecast
from pccmodels.plots._intervals import intervals, predictive_check
from pccmodels.plots._pairs import pairs
from pccmodels.plots._pseudo_obs import pseudo_obs
from pccmodels.plots._trees import trees
from pccmodels.plots._varying import varying_tau

__all__ = [
    "conditional_quantile",
    "conditional_tau",
    "constancy",
    "contours",
    "exceedance",
    "forecast",
    "intervals",
    "lambda_function",
    "margin",
    "pairs",
    "predictive_check",
    "pseudo_obs",
    "regression",
    "rolling",
    "trees",
    "varying_tau",
]
