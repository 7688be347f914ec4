"""The layout of a vine, which determines its networks whatever its parameter values are."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from pccmodels._families.family import Form
from pccmodels._structure.pairing import Conditional, Pairing, marginal


@dataclass(frozen=True)
class Layout:
    """A vine without its names and values.

    Attributes
    ----------
    size
        The number of variables, with any latent ones.
    pairings, forms
        Each edge's variables, and its family and rotation, tree by tree.
    by_row
        For each parameter, whether it has a value for each row; or if it is a coefficient, a
        covariate by which it is multiplied.
    order
        The order in which the variables are drawn.
    lags
        The order of a stationary vine, whose edges also join the variables at those lags.
    latent
        The number of variables that are never seen. They are the last.
    """

    size: int
    pairings: tuple[Pairing, ...]
    forms: tuple[Form, ...]
    by_row: tuple[bool, ...]
    order: tuple[int, ...]
    lags: int = 0
    latent: int = 0

    @cached_property
    def _hash(self) -> int:
        # Integers only: unlike a family's hash, theirs survives pickling.
        joined = tuple((pairing.first, pairing.second) for pairing in self.pairings)
        return hash((self.size, joined, self.by_row))

    def __hash__(self) -> int:
        return self._hash

    @property
    def latent_variables(self) -> range:
        """The positions of the latent variables."""
        return range(self.size - self.latent, self.size)

    @property
    def depth(self) -> int:
        """The number of trees."""
        return len(self.pairings[-1].given) + 1 if self.pairings else 0

    @property
    def deepest(self) -> tuple[Conditional, ...]:
        """Each variable's distribution, given the earlier variables that its edges join it to."""
        chains = self.chains(self.order)
        return tuple(self.deepest_of(variable, chains[variable]) for variable in range(self.size))

    def deepest_of(self, variable: int, chain: Sequence[int]) -> Conditional:
        """Return the distribution of a variable given its partners along a chain of edges."""
        return self.pairings[chain[-1]].result_for(variable) if chain else marginal(variable)

    def parameters_of(self, edges: Iterable[int]) -> list[int]:
        """List the positions of some edges' parameters among all the vine's."""
        return [k for edge in edges for k in range(*self._first_parameters[edge : edge + 2])]

    @cached_property
    def _first_parameters(self) -> list[int]:
        counts = (len(form.parameters) for form in self.forms)
        return list(itertools.accumulate(counts, initial=0))

    def keep(self, edges: Sequence[int]) -> Layout:
        """Return the layout of a subset of the edges, which need not form a vine."""
        return replace(
            self,
            pairings=tuple(self.pairings[edge] for edge in edges),
            forms=tuple(self.forms[edge] for edge in edges),
            by_row=tuple(self.by_row[k] for k in self.parameters_of(edges)),
        )

    def chains(self, order: Sequence[int]) -> dict[int, list[int]]:
        """List, for each variable, its edges to the variables before it, from the first tree up."""
        position = {variable: k for k, variable in enumerate(order)}
        chains: dict[int, list[int]] = {variable: [] for variable in order}
        for edge, (first, second, _) in enumerate(self.pairings):
            later = first if position[first] > position[second] else second
            chains[later].append(edge)
        return chains
