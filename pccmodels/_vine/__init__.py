"""Vines, and the sweeps over their edges."""

from pccmodels._vine.core import VineCore
from pccmodels._vine.edges import Edge, EdgeKey
from pccmodels._vine.vine import Vine, core_of, vine_of

__all__ = ["Edge", "EdgeKey", "Vine", "VineCore", "core_of", "vine_of"]
