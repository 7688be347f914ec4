"""Vines with latent variables: their edges as users give them, and their density."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from pccmodels._families import Gaussian, Independence, PairCopula
from pccmodels._families.family import family_of, values_of
from pccmodels._kernels.quadrature import Quadrature
from pccmodels._structure.factors import check_latent, factor_names, factor_tree
from pccmodels._structure.names import read_order
from pccmodels._structure.pairing import Pairing
from pccmodels._tables.bounds import OBSERVED
from pccmodels._tables.types import Label
from pccmodels._tensors import Tensor, any_symbolic, namespace
from pccmodels._vine.arguments import Arguments
from pccmodels._vine.core import VineCore
from pccmodels._vine.incomplete.checks import warn_of_inaccurate_rows
from pccmodels._vine.incomplete.routine import IncompleteRoutine
from pccmodels._vine.incomplete.rules import DEFAULT_POINTS
from pccmodels._vine.incomplete.table import IncompleteTable, Variable

FactorPairs: TypeAlias = PairCopula | Sequence[PairCopula | Sequence[PairCopula]]


def factor_core(labels: Iterable[Label], pairs: FactorPairs) -> VineCore:
    """Return the factor copula that a user declares."""
    names, columns = read_order(labels)
    by_factor = [pairs] if isinstance(pairs, PairCopula | type) else list(pairs)
    if len(by_factor) > 2 and len(by_factor) == len(names):
        raise ValueError("pairs has an entry for each factor. For one factor, write [pairs].")
    latent = check_latent(factor_names(len(by_factor)), names)
    edges: dict[Pairing, PairCopula] = {}
    for t, entry in enumerate(by_factor):
        listed = [entry] * len(names) if isinstance(entry, PairCopula | type) else list(entry)
        if len(listed) != len(names):
            raise ValueError(
                f"{latent[t]} needs {len(names)} pair-copulas, one for each variable, not "
                f"{len(listed)}."
            )
        tree = factor_tree(len(names), len(latent), t)
        edges |= {tree[k]: pair for k, pair in zip(columns, listed, strict=True)}  # type: ignore[misc]
        edges |= dict.fromkeys(tree[len(names) :], Independence())
    order = [*range(len(names), len(names) + len(latent)), *columns]
    return VineCore.of_edges(names, edges, edges.values(), order, latent=latent)


def joining_factors(pairings: Sequence[Pairing], size: int, latent: int) -> list[Pairing]:
    """Return the edge between two factors, if a user has left it out of the first tree."""
    first_tree = [pairing for pairing in pairings if not pairing.given]
    is_star = len(first_tree) == size and {max(edge[:2]) for edge in first_tree} in (
        {size},
        {size + 1},
    )
    return [Pairing(size + 1, size, ())] if latent == 2 and is_star else []


def latent_edges(copula: VineCore) -> list[list[int]]:
    """Return, for each latent variable, the edges that join it to another by some dependence."""
    described = list(enumerate(zip(copula.pairings, copula.forms, strict=True)))
    return [
        [
            k
            for k, (edge, form) in described
            if factor in edge[:2] and not form.family.is_independence
        ]
        for factor in copula.layout.latent_variables
    ]


def held_factors(copula: VineCore) -> list[bool]:
    """Return whether a fixed value decides the sign of each latent variable."""
    described = zip(copula.owners, copula.parameters, copula.values, strict=True)
    held = {edge for edge, own, value in described if own.signed and value is not None}
    return [not held.isdisjoint(edges) for edges in latent_edges(copula)]


def without_rotation(copula: VineCore) -> VineCore:
    """Hold one edge at independence, if two factors' edges are all Gaussian and have no values."""
    by_factor = latent_edges(copula)
    if list(map(len, by_factor)) != [len(copula.names)] * 2:
        return copula
    pairs = [copula.pairs[edge] for edge in itertools.chain(*by_factor)]
    are_gaussian = all(family_of(type(pair)) is family_of(Gaussian) for pair in pairs)
    if not are_gaussian or any(values_of(pair)[0] is not None for pair in pairs):
        return copula
    held = max(edges[0] for edges in by_factor)
    return copula.with_pairs(Independence() if k == held else p for k, p in enumerate(copula.pairs))


def _table(copula: VineCore, at: Arguments) -> IncompleteTable:
    columns = (at.matrix[:, k] for k in itertools.count())
    states = namespace(at.matrix).zeros_like(at.matrix[:, 0]) + OBSERVED
    bounds = [np.array(-np.inf), np.array(np.inf)]
    variables = [
        Variable(states, list(itertools.islice(columns, stage.columns)), bounds, stage)
        for stage in at.input_stages
    ]
    return IncompleteTable.of(copula.arrays, variables, DEFAULT_POINTS)


def integral_of(copula: VineCore, at: Arguments) -> tuple[Quadrature, np.ndarray, np.ndarray]:
    """Return the quadrature of numeric rows, with its vector and its table."""
    density, matrix, states = _table(copula, at)
    quadrature = density.quadrature(np.asarray(states))
    return quadrature, np.asarray(copula.arrays.shared), np.asarray(matrix)


def integrated_logpdf(copula: VineCore, at: Arguments) -> Tensor:
    """Return each row's log density, numeric or symbolic, without the latent variables."""
    if any_symbolic([at.matrix, *copula.values]):
        from pccmodels._kernels.ops.pytensor_ops import Evaluate

        density, matrix, states = _table(copula, at)
        return Evaluate(IncompleteRoutine(density))(copula.arrays.shared, matrix, states)[:, 0]
    quadrature, shared, table = integral_of(copula, at)
    values, errors = quadrature.values(shared, table)
    warn_of_inaccurate_rows(errors, DEFAULT_POINTS, len(copula.latent))
    return values
