"""Estimate a smooth margin that stays close to the empirical distribution.

The values are split into clusters at wide gaps, so that an outlier or a second mode does not affect
the rest. Each cluster is smoothed from a parametric pilot. The mixture of the clusters is then
constrained to a band around the empirical CDF, and tabulated.
"""

from pccmodels._margins.fitting.kernel.margin import KernelEstimator

__all__ = ["KernelEstimator"]
