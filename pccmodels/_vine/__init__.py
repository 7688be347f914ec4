"""Vines, and the sweeps over their edges."""

from pccmodels._vine.core import VineCore
from pccmodels._vine.edges import Edge, EdgeKey
from pccmodels._vine.markov import AnyVine, MarkovVine, any_core_of, any_vine_of
from pccmodels._vine.vine import Vine, core_of, vine_of

__all__ = [
    "AnyVine",
    "Edge",
    "EdgeKey",
    "MarkovVine",
    "Vine",
    "VineCore",
    "any_core_of",
    "any_vine_of",
    "core_of",
    "vine_of",
]
