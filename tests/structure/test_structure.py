import itertools

import numpy as np
import pytest

import pccmodels as pcc
from pccmodels._structure import graph
from pccmodels._structure.structure import skeleton_of
from tests.models import random_edges, random_vine

PAIR = pcc.Frank(2.0)
PATH = [("a", "b", ()), ("b", "c", ()), ("c", "d", ())]


def from_keys(keys):
    return pcc.Vine.from_edges(dict.fromkeys(keys, PAIR))


def test_dvine_and_cvine_edges():
    assert pcc.Structure.dvine(list("abcd")).edges == (
        *PATH,
        ("a", "c", ("b",)),
        ("b", "d", ("c",)),
        ("a", "d", ("b", "c")),
    )
    assert pcc.Structure.cvine([2, 0, 1]).edges == ((2, 0, ()), (2, 1, ()), (0, 1, (2,)))


def test_names_are_positions_or_as_written():
    assert pcc.Structure.dvine([1, 0, 2]).names == (0, 1, 2)
    assert pcc.Structure.dvine(np.array(["z", "a"])).names == ("z", "a")
    assert from_keys([("c", "a", ("b",)), ("a", "b", ()), ("b", "c", ())]).names == ("c", "a", "b")


def test_matrices_in_both_conventions():
    ours = pcc.Structure.from_matrix([[2, 3, 3], [3, 2, 0], [1, 0, 0]], names=["x", "y", "z"])
    assert ours.edges == (("x", "y", ()), ("y", "z", ()), ("x", "z", ("y",)))
    from_r = pcc.Structure.from_matrix([[1, 0, 0], [3, 2, 0], [2, 3, 3]], "VineCopula")
    assert from_r.edges == ((1, 0, ()), (2, 1, ()), (2, 0, (1,)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([*PATH, ("d", "a", ())], "d,a of tree 1 closes a cycle"),
        ([*PATH, ("b", "a", ())], "b,a of tree 1 closes a cycle"),
        ([*PATH, ("a", "a", ())], "a,a of tree 1 repeats"),
        ([*PATH, ("a", "d", ("b",)), ("a", "c", ("b",))], r"a,d\|b of tree 2 breaks the proximity"),
        ([*PATH, ("a", "c", ("a",))], r"a,c\|a of tree 2 repeats"),
        ([*PATH, ("a", "c", ("b",))], r"Tree 2 .* needs 2 edges, but has 1: a,c\|b"),
        ([*PATH, ("a", "d", ("b", "c"))], "Tree 2 .* has 0"),
        ([PATH[0], PATH[2]], "Tree 1 .* needs 3 edges"),
        ([*PATH, ("a", "c", "b")], "`given` a tuple"),
        ([(1, 2, ()), (2, 3, ())], "positions 0 to 2"),
        ([(0, "b", ())], "all strings"),
        ([], "at least two"),
    ],
)
def test_an_invalid_structure_is_refused_with_its_edge(keys, message):
    with pytest.raises(ValueError, match=message):
        from_keys(keys)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 2, 3], [1, 2, 0]], "square"),
        ([[1, 2], [1]], "equal length"),
        ([[2, 3, 3], [3, 2, 0], [7, 0, 0]], "labels from 1 to 3"),
        ([[2, 3, 3], [3, 2, 0], [np.nan, 0, 0]], "labels from 1 to 3"),
        ([[1, 0, 0], [3, 2, 0], [2, 3, 3]], "convention"),
        ([[2, 0, 3], [3, 2, 0], [1, 0, 0]], "lacks the edge in column 2"),
        ([[2, 3, 4, 4], [4, 4, 3, 0], [3, 2, 0, 0], [1, 0, 0, 0]], r"0,3\|1 of tree 2 breaks"),
        ([[1]], "at least two"),
    ],
)
def test_an_invalid_matrix_is_refused(matrix, message):
    with pytest.raises(ValueError, match=message):
        pcc.Structure.from_matrix(matrix)


@pytest.mark.parametrize(
    ("order", "pairs", "error", "message"),
    [
        (["a", "b", "a"], PAIR, ValueError, "'a' is listed twice"),
        ("abc", PAIR, TypeError, "list of the variables"),
        ({"a", "b", "c"}, PAIR, TypeError, "list of the variables"),
        ([0, 1, 2], [[PAIR]], ValueError, "Tree 1 needs 2"),
        ([0, 1], [[PAIR], [PAIR]], ValueError, "has 1 trees"),
        ([0, 1, 2], [PAIR, PAIR], TypeError, "list of trees"),
        ([0, 1], pcc.Gumbel, TypeError, r"write Gumbel\(\)"),
        ([0, 1], pcc.Frank(lambda: 1), ValueError, "no conditioning variables"),
    ],
)
def test_wrong_orders_and_pairs_are_refused(order, pairs, error, message):
    with pytest.raises(error, match=message):
        pcc.Vine.dvine(order, pairs)


def test_exactly_the_24_regular_vines_on_four_variables_are_accepted():
    pairs = list(itertools.combinations(range(4), 2))
    accepted = 0
    for first in itertools.combinations(pairs, 3):
        rest = [pair for pair in pairs if pair not in first]
        for top in rest:
            middle = [pair for pair in rest if pair != top]
            for givens in itertools.product(range(4), repeat=2):
                keys = [(*pair, ()) for pair in first]
                keys += [(*pair, (k,)) for pair, k in zip(middle, givens, strict=True)]
                try:
                    from_keys([*keys, (*top, tuple({0, 1, 2, 3} - set(top)))])
                except ValueError:
                    continue
                accepted += 1
    assert accepted == 24


@pytest.mark.parametrize("trees", [1, 2, 3, 5])
def test_variables_are_drawn_first_whenever_they_form_a_vine_of_their_own(trees):
    for seed in range(10):
        vine = random_vine(seed, 6, trees)
        for size in range(1, 6):
            needed = sum(size - 1 - t for t in range(min(trees, size - 1)))
            for early in map(set, itertools.combinations(range(6), size)):
                own = sum({edge.first, edge.second, *edge.given} <= early for edge in vine.edges)
                order = graph.sampling_order(range(6), skeleton_of(vine.structure).trees, early)
                assert (set(order[:size]) == early) == (own == needed)


def test_any_truncated_vine_can_be_completed():
    rng = np.random.default_rng(0)
    for trees in [1, 2, 3, 4] * 10:
        structure = from_keys(random_edges(rng, 8, trees)).structure
        whole = graph.completed(8, skeleton_of(structure).trees)
        assert whole[:trees] == skeleton_of(structure).trees
        pairs = sorted(tuple(sorted(link[:2])) for tree in whole for link in tree)
        assert pairs == list(itertools.combinations(range(8), 2))
