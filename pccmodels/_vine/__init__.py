"""Structures, vines, and the sweeps over their edges."""

from pccmodels._vine.edges import Edge
from pccmodels._vine.structure import Structure
from pccmodels._vine.vine import Vine, as_vine

__all__ = ["Edge", "Structure", "Vine", "as_vine"]
