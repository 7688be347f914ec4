"""The distribution of one variable: one interface, and its three kinds."""

from pccmodels._margins import counts, families
from pccmodels._margins.base import Margin, UniformMargin
from pccmodels._margins.empirical import EmpiricalMargin
from pccmodels._margins.parametric import ParametricMargin

__all__ = ["EmpiricalMargin", "Margin", "ParametricMargin", "UniformMargin", "counts", "families"]
