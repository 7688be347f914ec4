"""The distribution of one variable: one interface, and its kinds."""

from pccmodels._margins import counts, families
from pccmodels._margins.base import Margin, UniformMargin
from pccmodels._margins.empirical import EmpiricalMargin
from pccmodels._margins.offered import blank_margin, blank_margins
from pccmodels._margins.parametric import ParametricMargin

__all__ = [
    "EmpiricalMargin",
    "Margin",
    "ParametricMargin",
    "UniformMargin",
    "blank_margin",
    "blank_margins",
    "counts",
    "families",
]
