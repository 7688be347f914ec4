"""Covariates: model formulas, and the design matrices that they make of a table."""

from pccmodels._covariates.formula import ModelFormula
from pccmodels._covariates.spec import MatrixSpec
from pccmodels._covariates.table import Covariates

__all__ = ["Covariates", "MatrixSpec", "ModelFormula"]
