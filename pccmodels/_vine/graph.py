"""The combinatorics of regular vines, on column positions."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

from scipy.cluster.hierarchy import DisjointSet

from pccmodels._data import Label
from pccmodels._formats.table import Link, Trees

Key = tuple[int, frozenset[int]]
"""A conditional distribution: a variable, and those it is conditioned on."""


def arguments(link: Link) -> tuple[Key, Key]:
    """Name the two conditional distributions that an edge's copula joins."""
    given = frozenset(link.given)
    return (link.first, given), (link.second, given)


def results(link: Link) -> tuple[Key, Key]:
    """Name the two that its h-functions give."""
    given = frozenset(link.given)
    return (link.first, given | {link.second}), (link.second, given | {link.first})


def _nodes(size: int, previous: Sequence[Link] | None) -> dict[Key, int]:
    """Map each conditional distribution that a tree can join to the node that gives it."""
    if previous is None:
        return {(k, frozenset()): k for k in range(size)}
    return {key: node for node, link in enumerate(previous) for key in results(link)}


def validate(names: tuple[Label, ...], trees: Trees) -> None:
    """Raise `ValueError`, naming the edge at fault, unless the trees form a regular vine."""
    for t, tree in enumerate(trees):
        nodes = _nodes(len(names), trees[t - 1] if t else None)
        joined = DisjointSet(nodes.values())
        for link in tree:
            edge = f"Edge {link.label(names)} of tree {t + 1}"
            if len({link.first, link.second, *link.given}) != t + 2:
                raise ValueError(f"{edge} repeats a variable. Each must appear once in an edge.")
            for variable, given in arguments(link):
                if (variable, given) not in nodes:
                    others = ", ".join(str(names[k]) for k in link.given)
                    raise ValueError(
                        f"{edge} breaks the proximity condition: it needs {names[variable]} given "
                        f"{others}, which no edge of tree {t} provides. An edge must join two "
                        "edges of the tree before that share a node."
                    )
            if not joined.merge(*(nodes[key] for key in arguments(link))):
                raise ValueError(
                    f"{edge} closes a cycle, so that is not a tree. Remove or change it."
                )
        if joined.n_subsets > 1:
            raise ValueError(
                f"Tree {t + 1} of a vine on {len(names)} variables needs {len(names) - 1 - t} "
                f"edges, but has {len(tree)}: "
                f"{'; '.join(link.label(names) for link in tree) or 'none'}. "
                "Add the missing ones, with Independence() if they carry no dependence."
            )


def candidates(previous: Sequence[Link]) -> list[tuple[Link, int, int]]:
    """List the edges that the next tree may have, each with the two edges that it joins."""
    sharing: dict[frozenset[int], list[tuple[int, int, tuple[int, ...]]]] = defaultdict(list)
    for node, (first, second, given) in enumerate(previous):
        sharing[frozenset((*given, second))].append((node, first, (*given, second)))
        sharing[frozenset((*given, first))].append((node, second, (*given, first)))
    return [
        (Link(first, second, given), a, b)
        for group in sharing.values()
        for (a, first, given), (b, second, _) in itertools.combinations(group, 2)
    ]


def spanning_tree(options: Iterable[tuple[Link, int, int]], nodes: int) -> tuple[Link, ...]:
    """Take the edges in the order given, skipping any that closes a cycle (Kruskal's rule)."""
    joined, tree = DisjointSet(range(nodes)), []
    for link, a, b in options:
        if joined.merge(a, b):
            tree.append(link)
            if len(tree) == nodes - 1:
                break
    return tuple(tree)


def completed(size: int, trees: Trees) -> Trees:
    """Add trees to a truncated vine until it has them all."""
    trees = trees or (tuple(Link(k, k + 1, ()) for k in range(size - 1)),)
    while len(trees) < size - 1:
        trees += (spanning_tree(candidates(trees[-1]), len(trees[-1])),)
    return trees


def drawing_order(
    preferred: Sequence[int], trees: Trees, early: Collection[int] = ()
) -> tuple[int, ...]:
    """Order the variables so that each one's edges to those before it lie one in each tree.

    It is `preferred` if that is such an order; the `early` variables come first if they can.
    """
    touching: dict[int, set[Link]] = {variable: set() for variable in preferred}
    conditions: Counter[int] = Counter()
    for link in itertools.chain(*trees):
        touching[link.first].add(link)
        touching[link.second].add(link)
        conditions.update(link.given)
    left, order = sorted(preferred, key=lambda variable: variable not in early), []
    while left:
        depth = min(len(trees), len(left) - 1)
        free = (not conditions[v] and len(touching[v]) == depth for v in reversed(left))
        last = left.pop(-1 - next(k for k, flag in enumerate(free) if flag))
        order.append(last)
        for link in touching[last]:
            touching[link.first + link.second - last].remove(link)
            conditions.subtract(link.given)
    return tuple(order[::-1])
