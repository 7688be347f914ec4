"""The distribution of one variable: one interface, and its kinds."""

from pccmodels._margins import counts, extremes, families, truncated
from pccmodels._margins.base import MarginCore, UniformMargin
from pccmodels._margins.empirical import EmpiricalMargin
from pccmodels._margins.fitting.catalogue import blank_margin, blank_margins
from pccmodels._margins.parametric import ParametricMargin

__all__ = [
    "EmpiricalMargin",
    "MarginCore",
    "ParametricMargin",
    "UniformMargin",
    "blank_margin",
    "blank_margins",
    "counts",
    "extremes",
    "families",
    "truncated",
]
