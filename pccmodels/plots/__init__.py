"""Pictures of vines, data and estimates.

Each function takes an optional `ax` and returns the axes. Names are drawn as plain text, and
Matplotlib is imported only when one is called.
"""

from pccmodels.plots._data import contours, lambda_function, pairs
from pccmodels.plots._estimates import conditional_tau, intervals, predictive_check, rolling
from pccmodels.plots._trees import trees

__all__ = [
    "conditional_tau",
    "contours",
    "intervals",
    "lambda_function",
    "pairs",
    "predictive_check",
    "rolling",
    "trees",
]
