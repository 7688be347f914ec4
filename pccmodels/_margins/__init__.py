"""The margins that have kernels of their own: exact in both tails, and twice differentiable."""

from pccmodels._margins import families
from pccmodels._margins.base import Margin, margin_of_class

__all__ = ["Margin", "families", "margin_of_class"]
