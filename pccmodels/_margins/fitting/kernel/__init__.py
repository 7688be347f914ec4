"""Estimate a smooth margin that cannot be far from its data.

The values are split into clusters at wide gaps, so that an outlier or a second mode leaves the rest
alone. Each cluster is smoothed from a parametric pilot. Their mixture is then kept within a band
around the empirical CDF, and tabulated.
"""

from pccmodels._margins.fitting.kernel.margin import KernelEstimator

__all__ = ["KernelEstimator"]
