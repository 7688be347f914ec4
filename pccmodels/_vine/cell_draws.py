"""Draws from a vine that has discrete variables.

Rounding the continuous vine's draws would give another model, as soon as a discrete variable
conditions an edge. Here each variable is drawn given the cells of those before it, and its margin
then says which cell it has fallen in. So the sweep stops at every variable.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from pccmodels._data.cells import Ends, grouped_ends, middle
from pccmodels._kernels.evaluate import evaluate
from pccmodels._kernels.network import Network
from pccmodels._structure.pairing import Conditional, marginal
from pccmodels._tensors import Tensor, namespace
from pccmodels._vine import networks
from pccmodels._vine.arrays import ParameterArrays

CellFinder: TypeAlias = Callable[[Tensor], Ends]
"""Gives the cell of a discrete margin in which each logit lies."""


class Drawn(NamedTuple):
    """A logit within each variable's cell, and the log density of the variables that were held."""

    logits: list[Tensor]
    log_weight: Tensor


class _Drawing:
    """The conditional distributions of the variables drawn so far."""

    def __init__(self, arrays: ParameterArrays, w: Tensor, discrete: tuple[bool, ...]) -> None:
        self._arrays = arrays
        self._layout = arrays.layout
        self._discrete = discrete
        self._known: dict[Conditional, Ends] = {}
        # A function reads only variables that are drawn already, so any values do for the others.
        self._middles = [w[:, k] for k in range(self._layout.size)]
        self._per_row = arrays.per_row(w)

    def _run(self, network: Network, variable: int, chain: Sequence[int], last: Ends) -> Tensor:
        partners = [networks.partner(self._layout.pairings[edge], variable) for edge in chain]
        columns = [*(end for name in partners for end in self._known[name]), *last]
        matrix = namespace(*columns).stack(columns).T
        return evaluate(network, self._arrays.shared, matrix, *self._per_row)

    def draw(self, variable: int, chain: tuple[int, ...], level: Tensor) -> Tensor:
        """Give the logit at which a variable's CDF, given those before it, reaches `level`."""
        network = networks.down_a_chain(self._layout, variable, chain, self._discrete)
        return self._run(network, variable, chain, [level])[:, 0]

    def settle(self, variable: int, chain: tuple[int, ...], ends: Ends) -> Tensor | float:
        """Put a variable at a point or in a cell; give the log density of its chain of edges."""
        self._known[marginal(variable)] = ends
        log_density: Tensor | float = 0.0
        if chain:
            network = networks.up_a_chain(self._layout, variable, chain, self._discrete)
            results = self._run(network, variable, chain, ends)
            log_density = results[:, 0]
            names = [name for edge in chain for name in self._layout.pairings[edge].results]
            columns = (results[:, k] for k in range(1, len(network.results)))
            kinds = [self._discrete[of] for of, _ in names]
            self._known.update(zip(names, grouped_ends(columns, kinds), strict=True))
        if self._arrays.functions:
            self._middles[variable] = middle(ends)
            self._per_row = self._arrays.per_row(namespace(*self._middles).stack(self._middles).T)
        return log_density


def draw_in_cells(
    arrays: ParameterArrays,
    order: Sequence[int],
    w: Tensor,
    finders: Mapping[int, CellFinder],
    held: Mapping[int, Ends] | None = None,
) -> Drawn:
    """Turn independent uniforms into draws. The discrete variables are those with `finders`.

    The variables in `held` stay at those ends, which have a value for each row.
    """
    held = held or {}
    size = arrays.layout.size
    drawing = _Drawing(arrays, w, discrete=tuple(k in finders for k in range(size)))
    logits = {variable: ends[-1] for variable, ends in held.items()}
    log_weight = namespace(w).zeros_like(w[:, 0])
    for variable, edges in arrays.layout.chains(order).items():
        chain = tuple(edges)
        if variable in held:
            log_weight = log_weight + drawing.settle(variable, chain, held[variable])
            continue
        logit = drawing.draw(variable, chain, w[:, variable])
        logits[variable] = logit
        if variable != order[-1]:
            drawing.settle(
                variable, chain, finders[variable](logit) if variable in finders else [logit]
            )
    return Drawn([logits[variable] for variable in range(size)], log_weight)
