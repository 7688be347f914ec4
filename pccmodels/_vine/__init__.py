"""Structures, vines, and the sweeps over their edges."""

from pccmodels._vine.structure import Structure
from pccmodels._vine.vine import Edge, Vine, as_vine

__all__ = ["Edge", "Structure", "Vine", "as_vine"]
