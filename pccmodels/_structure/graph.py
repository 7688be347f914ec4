"""The combinatorics of regular vines, on column positions."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from pccmodels._structure.pairing import Conditional, Pairing, Tree, Trees, marginal
from pccmodels._tables.types import Label


def by_tree(pairings: Iterable[Pairing]) -> Trees:
    """Group edges by tree, keeping their order within each tree."""
    trees: dict[int, list[Pairing]] = defaultdict(list)
    for pairing in pairings:
        trees[len(pairing.given)].append(pairing)
    return tuple(tuple(trees[t]) for t in range(max(trees, default=-1) + 1))


def nodes_of(size: int, previous: Tree | None) -> dict[Conditional, int]:
    """Map each conditional distribution available to a tree to the node that provides it."""
    if previous is None:
        return {marginal(k): k for k in range(size)}
    return {result: node for node, edge in enumerate(previous) for result in edge.results}


def validate(names: tuple[Label, ...], trees: Trees) -> None:
    """Raise `ValueError`, naming the edge at fault, unless the trees form a regular vine."""
    for t, tree in enumerate(trees):
        nodes = nodes_of(len(names), trees[t - 1] if t else None)
        joined = DisjointSet(nodes.values())
        for pairing in tree:
            edge = f"Edge {pairing.label(names)} of tree {t + 1}"
            if len({pairing.first, pairing.second, *pairing.given}) != t + 2:
                raise ValueError(f"{edge} repeats a variable. Each must appear once in an edge.")
            for variable, given in pairing.arguments:
                if (variable, given) not in nodes:
                    others = ", ".join(str(names[k]) for k in pairing.given)
                    raise ValueError(
                        f"{edge} breaks the proximity condition: it needs {names[variable]} given "
                        f"{others}, which no edge of tree {t} provides. An edge must join two "
                        "edges of the tree before that share a node."
                    )
            if not joined.merge(*(nodes[argument] for argument in pairing.arguments)):
                raise ValueError(
                    f"{edge} closes a cycle, so that is not a tree. Remove or change it."
                )
        if joined.n_subsets > 1:
            raise ValueError(
                f"Tree {t + 1} of a vine on {len(names)} variables needs {len(names) - 1 - t} "
                f"edges, but has {len(tree)}: "
                f"{'; '.join(pairing.label(names) for pairing in tree) or 'none'}. "
                "Add the missing ones, with Independence() if they carry no dependence."
            )


class Option(NamedTuple):
    """A candidate edge of a tree, and the two nodes that it would join."""

    pairing: Pairing
    nodes: tuple[int, int]


def first_options(size: int) -> list[Option]:
    """Return the candidate edges of the first tree: all pairs of variables."""
    return [Option(Pairing(a, b, ()), (a, b)) for a, b in itertools.combinations(range(size), 2)]


def next_options(previous: Tree) -> list[Option]:
    """Return the edges that the proximity condition allows in the tree after `previous`."""
    sharing: dict[frozenset[int], list[tuple[int, int, tuple[int, ...]]]] = defaultdict(list)
    for node, (first, second, given) in enumerate(previous):
        sharing[frozenset((*given, second))].append((node, first, (*given, second)))
        sharing[frozenset((*given, first))].append((node, second, (*given, first)))
    return [
        Option(Pairing(first, second, given), (a, b))
        for group in sharing.values()
        for (a, first, given), (b, second, _) in itertools.combinations(group, 2)
    ]


def spanning_tree(options: Iterable[Option], nodes: int) -> Tree:
    """Build a spanning tree from the edges in order, skipping any that closes a cycle (Kruskal)."""
    joined = DisjointSet(range(nodes))
    tree = []
    for option in options:
        if joined.merge(*option.nodes):
            tree.append(option.pairing)
            if len(tree) == nodes - 1:
                break
    return tuple(tree)


def completed(size: int, trees: Trees) -> Trees:
    """Extend a truncated vine to a full one, with an arbitrary valid choice of the later trees."""
    trees = trees or (tuple(Pairing(k, k + 1, ()) for k in range(size - 1)),)
    while len(trees) < size - 1:
        trees += (spanning_tree(next_options(trees[-1]), len(trees[-1])),)
    return trees


def sampling_order(
    preferred: Sequence[int], trees: Trees, early: Collection[int] = ()
) -> tuple[int, ...]:
    """Return a sampling order: each variable has one edge per tree to the variables before it.

    The result is `preferred` if that order is valid. The `early` variables come first if they can.
    """
    edges_of: dict[int, set[Pairing]] = {variable: set() for variable in preferred}
    times_given: Counter[int] = Counter()
    for pairing in itertools.chain(*trees):
        edges_of[pairing.first].add(pairing)
        edges_of[pairing.second].add(pairing)
        times_given.update(pairing.given)
    # Repeatedly remove the last variable that is a leaf of every tree.
    remaining = sorted(preferred, key=lambda variable: variable not in early)
    removed = []
    while remaining:
        depth = min(len(trees), len(remaining) - 1)
        leaf = next(
            v for v in reversed(remaining) if not times_given[v] and len(edges_of[v]) == depth
        )
        remaining.remove(leaf)
        removed.append(leaf)
        for pairing in edges_of[leaf]:
            edges_of[pairing.other(leaf)].remove(pairing)
            times_given.subtract(pairing.given)
    return tuple(reversed(removed))
