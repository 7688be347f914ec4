"""Marginal distributions: their interface and its classes. `fitting` estimates them."""

from pccmodels._margins import by_mean, counts, extremes, families, skewed, truncated
from pccmodels._margins.base import MarginCore, UniformMargin
from pccmodels._margins.empirical import EmpiricalMargin
from pccmodels._margins.parametric import ParametricMargin

__all__ = [
    "EmpiricalMargin",
    "MarginCore",
    "ParametricMargin",
    "UniformMargin",
    "by_mean",
    "counts",
    "extremes",
    "families",
    "skewed",
    "truncated",
]
