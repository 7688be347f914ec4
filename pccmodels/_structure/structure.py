"""The public class for a vine's structure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from numpy.typing import ArrayLike

from pccmodels._structure.matrix import read_matrix
from pccmodels._structure.names import relabelling
from pccmodels._structure.skeleton import Skeleton
from pccmodels._tables.types import Label


class Structure:
    """The trees of a regular vine, without its copulas.

    Create one with `dvine`, `cvine` or `from_matrix`, or take a vine's `structure`. Labels are
    strings, or else the column positions 0 to d - 1.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> pcc.Structure.dvine(["a", "b", "c"]).edges
    (('a', 'b', ()), ('b', 'c', ()), ('a', 'c', ('b',)))
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self._skeleton = skeleton

    @classmethod
    def dvine(cls, order: Iterable[Label]) -> Structure:
        """Return a D-vine structure.

        Edge i of tree t joins `order[i]` and `order[i + t + 1]`, given the variables between.
        """
        return cls(Skeleton.dvine(order))

    @classmethod
    def cvine(cls, order: Iterable[Label]) -> Structure:
        """Return a C-vine structure.

        Edge i of tree t joins `order[t]` and `order[t + i + 1]`, given `order[:t]`.
        """
        return cls(Skeleton.cvine(order))

    @classmethod
    def from_matrix(
        cls,
        matrix: ArrayLike,
        convention: str = "vinecopulib",
        names: Sequence[Label] | None = None,
    ) -> Structure:
        """Read another library's structure matrix. Edge i of each tree comes from column i.

        Parameters
        ----------
        matrix
            A square structure matrix, with variables labelled from 1.
        convention
            "vinecopulib", or "VineCopula" for the R package.
        names
            Label k becomes `names[k - 1]`, by default k - 1.
        """
        trees, order = read_matrix(matrix, convention)
        labels, columns = relabelling(len(order), names)
        pairings = [pairing.moved(columns) for tree in trees for pairing in tree]
        return cls(Skeleton.of(labels, pairings, [columns[k] for k in order]))

    @property
    def names(self) -> tuple[Label, ...]:
        """The variables, in the order of the data's columns."""
        return self._skeleton.names

    @property
    def edges(self) -> tuple[tuple[Label, Label, tuple[Label, ...]], ...]:
        """Each edge as (first, second, given), tree by tree."""
        return tuple(pairing.named(self._skeleton.vertices) for pairing in self._skeleton.pairings)

    def truncate(self, trees: int) -> Structure:
        """Return the structure truncated after `trees` trees."""
        return Structure(self._skeleton.truncate(trees))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Structure):
            return False
        return self.names == other.names and self._skeleton.trees == other._skeleton.trees

    def __hash__(self) -> int:
        return hash((self.names, self._skeleton.depth))

    def __repr__(self) -> str:
        depth = self._skeleton.depth
        first_tree = self._skeleton.tree(0) if depth else ()
        edges = "; ".join(map(self._skeleton.label, first_tree)) or "none"
        return f"Structure({len(self.names)} variables, {depth} trees, first tree: {edges})"


def skeleton_of(structure: Structure) -> Skeleton:
    """Return a structure's internal representation."""
    return structure._skeleton  # noqa: SLF001
