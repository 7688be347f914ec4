"""Pair-copulas and vines that several test modules use."""

import itertools

import numpy as np

import pccmodels as pcc


def _descendants(base, package):
    """The subclasses that the package defines, at any depth. Tests and pages define others."""
    found = set()
    for child in base.__subclasses__():
        if child.__module__.partition(".")[0] == package.__name__:
            found |= {child, *_descendants(child, package)}
    return found


def find_families(base, package):
    """List a package's families by name. A class that is extended and not exported is a base."""
    families = [
        candidate
        for candidate in _descendants(base, package)
        if candidate.__name__ in package.__all__ or not _descendants(candidate, package)
    ]
    return sorted(families, key=lambda family: family.__name__)


FAMILIES = [
    family
    for family in find_families(pcc.PairCopula, pcc)
    if not (family._has_surface or family._is_derived)
]
PARAMETRIC = [family for family in FAMILIES if family._parameters]
ONE_PARAMETER = [family for family in FAMILIES if len(family._parameters) == 1]


def make(family, values, rotation=0):
    return family(*values, **({"rotation": rotation} if rotation else {}))


def typical(family, rotation=0, strength=0.4):
    """A member with moderate dependence, whose parameters differ from each other."""
    values = [float(p.at(strength + 0.07 * k)) for k, p in enumerate(family._parameters)]
    return make(family, values, rotation)


def rotated(families=FAMILIES):
    """A typical member of each family at each of its rotations."""
    return [typical(family, rotation) for family in families for rotation in family._rotations]


def _extreme_values(parameter):
    low, high = parameter.low, parameter.high
    if low == -np.inf:
        return [-700.0, -40.0, -1e-9, 0.0, 1e-5, 3.0, 700.0]
    if high < np.inf:
        inner = [low + 1e-6, low + 0.03, low + 0.6 * (high - low), high - 0.01, high - 1e-9]
        if parameter.signed:
            # Nearer to 1, a correlation magnifies the last bit of a normal score beyond 1e-9.
            inner[-1] = high - 1e-6
    elif parameter.ends[0] == "(":
        inner = [0.05, 0.6, 1.0, 2.5, 45.0, 1e4, 1e8]
    else:
        inner = [low + 1e-10, low + 1e-3, low + 0.7, low + 6, 150.0]
    return [low] * (parameter.ends[0] == "[") + inner + [high] * (parameter.ends[1] == "]")


def extreme_parameters(family):
    """Every combination of range ends, near-independence, ordinary and very large values."""
    return list(itertools.product(*map(_extreme_values, family._parameters)))


def tail_points(rng, n, deepest=290):
    """Draw (n, 2) points in the middle, near 1, far into the tail, and along both diagonals."""
    kinds = [
        rng.random((n, 2)),
        10 ** -rng.uniform(1, min(deepest, 12), (n, 2)),
        10 ** -rng.uniform(1, deepest, (n, 2)),
        1 - 10 ** -rng.uniform(1, min(deepest, 15.5), (n, 2)),
    ]
    points = np.choose(rng.integers(4, size=(n, 2)), kinds)
    u, kind, factor = points[:, 0], rng.integers(6, size=n), rng.uniform(0.9, 1, n)
    near = np.where(u < 0.5, u * factor, 1 - (1 - u) / factor)
    points[:, 1] = np.select([kind == 0, (kind == 1) & (u > 1e-15)], [near, 1 - near], points[:, 1])
    return points


def random_pair(rng, families=FAMILIES, strongest=0.45):
    family = families[rng.integers(len(families))]
    values = [
        float(p.at(rng.uniform(0.1, strongest) * (rng.choice([-1, 1]) if p.signed else 1)))
        for p in family._parameters
    ]
    return make(family, values, int(rng.choice(family._rotations)))


def random_edges(rng, size, trees=None):
    """List the edges of a random regular vine on 0..size-1, straight from the definition."""
    nodes = [(frozenset([k]), frozenset([None])) for k in range(size)]
    edges = []
    for _ in range(size - 1 if trees is None else trees):
        options = [
            (a, b)
            for a, b in itertools.combinations(range(len(nodes)), 2)
            if nodes[a][1] & nodes[b][1]
        ]
        component, joined = list(range(len(nodes))), []
        for k in rng.permutation(len(options)):
            a, b = rng.permutation(options[k])
            if component[a] != component[b]:
                component = [component[a] if c == component[b] else c for c in component]
                left, right = nodes[a][0], nodes[b][0]
                given = tuple(rng.permutation(sorted(left & right)).tolist())
                edges.append((*(left - right), *(right - left), given))
                joined.append((left | right, frozenset([a, b])))
        nodes = joined
    return edges


def random_vine(rng, size, trees=None, families=FAMILIES, names=None, strongest=0.45):
    """A random regular vine, with shuffled labels and its edges either way round."""
    rng, label = np.random.default_rng(rng), names or range(size)
    return pcc.Vine.from_edges(
        {
            (label[a], label[b], tuple(label[k] for k in given)): random_pair(
                rng, families, strongest
            )
            for a, b, given in random_edges(rng, size, trees)
        }
    )


def logpdf_by_edges(vine, u):
    """The textbook recursion, one pair-copula call at a time."""
    columns = dict(zip(vine.names, np.asarray(u).T, strict=True))
    known = {(name, frozenset()): column for name, column in columns.items()}
    total = np.zeros(len(u))
    for edge in vine.edges:
        given, pair = frozenset(edge.given), edge.copula
        values = [
            value(*(columns[name] for name in edge.given)) if callable(value) else value
            for value in pair.parameters.values()
        ]
        pair = make(type(pair), values, pair.rotation)
        a, b = known[edge.first, given], known[edge.second, given]
        total += pair.logpdf(a, b)
        known[edge.first, given | {edge.second}] = pair.hfunc2(a, b)
        known[edge.second, given | {edge.first}] = pair.hfunc1(a, b)
    return total
