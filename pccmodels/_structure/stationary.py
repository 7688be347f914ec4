"""The structure of a stationary vine (Nagler, Krüger and Min, 2022).

It has a vine across the variables at one time, and two orders in which that vine can be drawn. The
in-order says how the variables now are joined to the past, and the out-order how the past ones are
joined to the present.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from pccmodels._limits import require_edges
from pccmodels._structure import graph
from pccmodels._structure.lags import lag_of, lagged_names, shifted, split_lag, variables_of
from pccmodels._structure.names import check_names
from pccmodels._structure.pairing import Pairing, Tree, Trees
from pccmodels._structure.skeleton import Skeleton, listed_tree
from pccmodels._tables.types import Label

_NOT_STATIONARY = "The edges form no stationary vine:"


def check_lags(lags: object) -> int:
    """Validate the order of a Markov process."""
    if isinstance(lags, bool) or not isinstance(lags, numbers.Integral) or lags < 1:
        raise ValueError(f"lags must be a whole number from 1 up, not {lags!r}.")
    return int(lags)


def check_series_names(labels: Iterable[Label]) -> tuple[Label, ...]:
    """Validate the names of some series, of which one is enough."""
    names = check_names(labels, fewest=1)
    for name in names:
        if split_lag(name)[1]:
            raise ValueError(
                f"The name {name!r} reads as a lagged variable, and a MarkovVine lags its columns "
                "itself. Drop that column, or rename it."
            )
    return names


def full_depth(size: int, lags: int) -> int:
    """Return the number of trees in a stationary vine that is not truncated."""
    return size * (lags + 1) - 1


def require_size(size: int, lags: int, depth: int) -> None:
    """Raise `ValueError` if there are too many edges."""
    require_edges(size * (lags + 1), depth, "Use fewer lags, or keep a few trees.")


def serial_edges(
    in_order: Sequence[int], out_order: Sequence[int], size: int, lags: int, tree: int
) -> Tree:
    """Return the edges between times in a tree, counted from 0. The orders need only reach it."""
    edges = []
    for lag in range(1, lags + 1):
        between = [k + earlier * size for earlier in range(1, lag) for k in in_order]
        past = [k + lag * size for k in out_order]
        for a in reversed(range(len(in_order))):
            b = tree - (lag - 1) * size - a
            if 0 <= b < len(past):
                edges.append(Pairing(in_order[a], past[b], (*in_order[:a], *between, *past[:b])))
    return tuple(edges)


def _tree(across: Skeleton, out_order: Sequence[int], lags: int, t: int) -> Tree:
    within = across.tree(t) if t < across.depth else ()
    return within + serial_edges(across.order, out_order, len(across.names), lags, t)


def stationary_dvine(order: Iterable[Label], lags: int) -> Skeleton:
    """Return the D-vine that runs through the variables in order, time after time."""
    labels = list(order)
    names = check_series_names(labels)
    across = Skeleton.path(names, tuple(map(names.index, labels)))
    depth = full_depth(len(names), lags)
    require_size(len(names), lags, depth)
    return replace(
        across, tree=partial(_tree, across, across.order[::-1], lags), depth=depth, lags=lags
    )


def _key(pairing: Pairing) -> tuple[frozenset[int], frozenset[int]]:
    return frozenset(pairing[:2]), frozenset(pairing.given)


def _orders(trees: Trees, size: int) -> tuple[list[int], list[int]]:
    """Read as much of the in-order and the out-order as the edges of lag 1 show."""
    in_order: list[int] = []
    out_order: list[int] = []
    for tree in trees[:size]:
        # One edge of a tree is given only present variables, and one only past ones.
        serial = [
            (min(edge[:2]), max(edge[:2]), edge.given) for edge in tree if lag_of(edge, size) == 1
        ]
        nows = [now for now, _, given in serial if set(given) == set(in_order)]
        pasts = [
            past - size for _, past, given in serial if {k - size for k in given} == set(out_order)
        ]
        if not nows or not pasts or nows[0] >= size or pasts[0] < 0:
            break
        in_order.append(nows[0])
        out_order.append(pasts[0])
    return in_order, out_order


def _check_serial_edges(skeleton: Skeleton, in_order: list[int], out_order: list[int]) -> None:
    size = len(skeleton.names)
    for t, tree in enumerate(skeleton.trees):
        present = {_key(edge): edge for edge in tree if lag_of(edge, size)}
        if t == len(in_order) < size:
            raise ValueError(
                f"{_NOT_STATIONARY} tree {t + 1} lacks an edge from a variable now to one at lag 1"
                f"{', given those that the lower trees join to the other time' * bool(t)}."
            )
        expected = {_key(e): e for e in serial_edges(in_order, out_order, size, skeleton.lags, t)}
        for key in expected.keys() - present.keys():
            raise ValueError(
                f"{_NOT_STATIONARY} tree {t + 1} lacks {skeleton.label(expected[key])}. Add it, "
                "with Independence() if it carries no dependence."
            )
        for key in present.keys() - expected.keys():
            raise ValueError(
                f"{_NOT_STATIONARY} {skeleton.label(present[key])} is not among the edges between "
                f"times that tree {t + 1} can have, which are "
                f"{'; '.join(map(skeleton.label, expected.values()))}."
            )


def validated_skeleton(
    names: tuple[Label, ...],
    pairings: Iterable[Pairing],
    order: Sequence[int],
    lags: int,
    latent: tuple[Label, ...] = (),
) -> Skeleton:
    """Build a regular vine; or with `lags` a stationary one, from an edge for each pair-copula."""
    if not lags:
        return Skeleton.of(names, pairings, order, latent)
    if latent:
        raise ValueError("A vine may have lags or latent variables, but not both.")
    size = len(names)
    trees = graph.by_tree(pairings)
    skeleton = Skeleton(names, partial(listed_tree, trees), len(trees), tuple(order), lags)
    in_order, out_order = _orders(trees, size)
    _check_serial_edges(skeleton, in_order, out_order)
    across = tuple(tuple(edge for edge in tree if not lag_of(edge, size)) for tree in trees)
    try:
        graph.validate(names, across[: size - 1])
        graph.validate(skeleton.vertices, skeleton.window(lags).trees)
    except ValueError as error:
        raise ValueError(f"{_NOT_STATIONARY} {error}") from None
    preferred = list(dict.fromkeys([*in_order, *order]))
    return replace(skeleton, order=graph.sampling_order(preferred, across[: size - 1]))


def read_lagged_edges(
    keys: Sequence[tuple[Label, Label, tuple[Label, ...]]],
) -> tuple[tuple[Label, ...], list[Pairing], int]:
    """Return the names, edges and order of a user's edges. Each is shifted to reach the present."""
    labels = list(dict.fromkeys(name for *pair, given in keys for name in (*pair, *given)))
    bases = dict.fromkeys(split_lag(label)[0] for label in labels)
    positions = {str(base) for base in bases if not isinstance(base, str)}
    names = check_series_names(base for base in bases if base not in positions)  # type: ignore[misc]
    size = len(names)
    known = lagged_names(names, max(split_lag(label)[1] for label in labels))
    number = {name: k for k, name in enumerate(known)}
    pairings: dict[object, Pairing] = {}
    for first, second, given in keys:
        written = Pairing(number[first], number[second], tuple(number[name] for name in given))
        pairing = shifted(written, size, -(min(variables_of(written)) // size))
        if _key(pairing) in pairings:
            raise ValueError(
                f"{_NOT_STATIONARY} {written.label(known)} repeats "
                f"{pairings[_key(pairing)].label(known)}. Edges that differ by a shift in time "
                "share a pair-copula, so give only one of them."
            )
        pairings[_key(pairing)] = pairing
    lags = max(lag_of(pairing, size) for pairing in pairings.values())
    if not lags:
        raise ValueError(
            f"{_NOT_STATIONARY} none joins two times, as '{names[0]}' and '{names[0]}(-1)' would. "
            "For independent rows use Vine."
        )
    return names, list(pairings.values()), lags
