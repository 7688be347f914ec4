"""Which variables each edge of a vine depends on, once independence edges are skipped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

import numpy as np

from pccmodels._structure.pairing import Conditional, marginal
from pccmodels._vine.layout import Layout
from pccmodels._vine.sweep import partner


class Dependencies:
    """A layout without its independence edges, which pass on their arguments unchanged.

    Attributes
    ----------
    source
        For each conditional distribution, the equal one with the fewest conditioning variables.
    maker
        The edge that computes each source, other than the margins.
    needs
        The variables on which each source depends.
    touching
        For each variable, the edges that depend on it, tree by tree.
    spans
        For each edge, the variables on which it depends.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        margins = [marginal(variable) for variable in range(layout.size)]
        self.source = {name: name for name in margins}
        self.maker: dict[Conditional, int] = {}
        self.needs = {name: frozenset([name[0]]) for name in margins}
        self.touching: list[list[int]] = [[] for _ in margins]
        self.spans: dict[int, frozenset[int]] = {}
        self._readers: dict[Conditional, list[int]] = defaultdict(list)
        for edge, pairing in enumerate(layout.pairings):
            if layout.forms[edge].family.is_independence:
                self.source.update(zip(pairing.results, self.arguments(edge), strict=True))
            else:
                self._add(edge)

    def _add(self, edge: int) -> None:
        first, second = self.arguments(edge)
        self.spans[edge] = self.needs[first] | self.needs[second]
        for result in self.layout.pairings[edge].results:
            self.source[result] = result
            self.maker[result] = edge
            self.needs[result] = self.spans[edge]
        for variable in self.spans[edge]:
            self.touching[variable].append(edge)
        for argument in (first, second):
            self._readers[argument].append(edge)

    def arguments(self, edge: int) -> list[Conditional]:
        """Return the sources of an edge's two arguments."""
        return [self.source[name] for name in self.layout.pairings[edge].arguments]

    def is_chain(self, variable: int, edges: Iterable[int]) -> bool:
        """Return whether the edges condition the variable in turn, and so form its density."""
        current = marginal(variable)
        for edge in edges:
            if current not in self.arguments(edge):
                return False
            current = self.layout.pairings[edge].result_for(variable)
        return True

    def is_leaf(self, variable: int) -> bool:
        """Return whether all the edges that depend on a variable form a chain."""
        return self.is_chain(variable, self.touching[variable])

    def longest_chain(
        self, start: Conditional, known: Collection[int], partners: Collection[int]
    ) -> tuple[int, ...]:
        """Return the longest chain that conditions `start` on `partners`, given `known` ones."""
        variable, _ = start
        best: tuple[int, ...] = ()
        for edge in self._readers.get(start, ()):
            pairing = self.layout.pairings[edge]
            other = self.source[partner(pairing, variable)]
            if other[0] in partners and self.needs[other].issubset(known):
                chain = (edge, *self.longest_chain(pairing.result_for(variable), known, partners))
                best = max(best, chain, key=len)
        return best

    def with_ancestors(self, edges: Sequence[int]) -> list[int]:
        """Return the edges together with all the edges that compute their arguments."""
        found = set(edges)
        pending = list(edges)
        while pending:
            makers = {self.maker[a] for a in self.arguments(pending.pop()) if a in self.maker}
            pending += makers - found
            found |= makers
        return sorted(found)

    def gates(self, unknown: np.ndarray) -> np.ndarray:
        """Return 1 or 0 by row: whether each variable, and then each edge's span, is observed."""
        depends = np.eye(self.layout.size, self.layout.size + len(self.layout.pairings))
        for edge, span in self.spans.items():
            depends[list(span), self.layout.size + edge] = 1
        unknown = np.pad(unknown, [(0, 0), (0, self.layout.latent)], constant_values=True)
        return (unknown @ depends == 0).astype(float)


dependencies_of = lru_cache(32)(Dependencies)
