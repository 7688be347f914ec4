"""The sampling design: how the rows were drawn, and what that implies for inference."""

from pccmodels._data.design.arguments import Clusters, DesignArguments, Weights
from pccmodels._data.design.sampling import RowChoice, SamplingDesign, or_ones
from pccmodels._data.design.serial import SerialDesign

__all__ = [
    "Clusters",
    "DesignArguments",
    "RowChoice",
    "SamplingDesign",
    "SerialDesign",
    "Weights",
    "or_ones",
]
