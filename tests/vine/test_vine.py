import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import special, stats

import pccmodels as pcc
from pccmodels import _limits
from tests.models import FAMILIES, logpdf_by_edges, make, random_vine

SHARED = [family for family in FAMILIES if family is not pcc.Plackett]
MIXED = pcc.Vine.dvine(
    ["Co", "Ti", "Sc"], [[pcc.StudentT(0.5, 4), pcc.Clayton(2, rotation=180)], [pcc.Frank(2.0)]]
)
ROWS = np.random.default_rng(0).uniform(0.02, 0.98, (40, 3))


def assert_close(found, expected, tolerance):
    assert np.shape(found) == np.shape(expected)
    assert (abs(found - np.array(expected)) <= tolerance * np.maximum(1, np.abs(expected))).all()


def differences(function, vine):
    point = vine.parameters.to_numpy()
    steps = 1e-5 * np.eye(len(point))
    ends = [[function(vine.with_parameters(point + s * h)) for h in steps] for s in (1, -1)]
    return np.subtract(*ends).T / 2e-5


@pytest.mark.parametrize("kind", ["dvine", "cvine", "rvine"])
def test_reference_file(reference, kind):
    case = json.loads((reference / "vines.json").read_text())[kind]
    edges = {
        (e["first"], e["second"], tuple(e["given"])): make(
            getattr(pcc, e["family"]), e["parameters"], e["rotation"]
        )
        for e in case["edges"]
    }
    trees = [
        [p for key, p in edges.items() if len(key[2]) == t] for t in range(len(case["rows"][0]) - 1)
    ]
    if kind == "rvine":
        structure = pcc.Structure.from_matrix(case["matrix"])
    else:
        structure = getattr(pcc.Structure, kind)(case["order"])
    for vine in (pcc.Vine.from_edges(edges), pcc.Vine(structure, trees)):
        assert_close(vine.logpdf(case["rows"]), case["logpdf"], 1e-8)
        assert_close(vine.score(case["rows"]), case["score"], 1e-6)
        assert_close(vine.hessian(case["rows"]), case["hessian"], 1e-5)


@pytest.mark.parametrize(("size", "trees"), [(2, 1), (4, 3), (6, 5), (7, 2), (8, 4), (9, 1)])
def test_random_vines_match_pyvinecopulib(size, trees):
    rng = np.random.default_rng(size)
    # Read from its own matrix, so that the parameters are in pyvinecopulib's order.
    model = random_vine(rng, size, trees, SHARED, strongest=0.3).to_pyvinecopulib()
    model = pv.Vinecop.from_json(model.to_json())
    vine = pcc.Vine.from_pyvinecopulib(model)
    w = rng.uniform(0.05, 0.95, (30, size))
    u = vine.inverse_rosenblatt(w)
    assert_close(vine.logpdf(u), np.log(model.pdf(u)), 1e-9)
    assert_close(model.rosenblatt(u), w, 1e-9)
    assert_close(vine.rosenblatt(u), w, 1e-10)
    assert_close(vine.score(u).mean(axis=0), model.gradient(u, step_wise=False), 1e-6)
    assert_close(vine.hessian(u) / len(u), model.hessian(u, step_wise=False), 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_random_vines_match_the_recursion_and_its_differences(seed):
    vine = random_vine(seed, 6, 2 + seed, names=list("fcadeb"))
    u = vine.sample(20, rng=seed)
    assert_close(vine.logpdf(u), logpdf_by_edges(vine, u), 1e-10)
    assert_close(vine.score(u), differences(lambda v: v.logpdf(u), vine), 1e-6)
    assert_close(vine.hessian(u), differences(lambda v: v.score(u).sum(axis=0), vine), 1e-5)


@pytest.mark.parametrize("rotation", [90, 270])
@pytest.mark.parametrize("edge", range(3))
def test_derivatives_under_rotation(edge, rotation):
    pairs = [pcc.Clayton(1.5), pcc.Gaussian(0.4), pcc.Gumbel(1.3)]
    pairs[edge] = pcc.Tawn(0.4, 0.8, 2, rotation=rotation)
    vine = pcc.Vine.dvine([0, 1, 2], [pairs[:2], pairs[2:]])
    assert_close(vine.score(ROWS), differences(lambda v: logpdf_by_edges(v, ROWS), vine), 1e-6)
    assert_close(vine.hessian(ROWS), differences(lambda v: v.score(ROWS).sum(axis=0), vine), 1e-5)


def test_a_gaussian_vine_is_a_multivariate_normal_in_both_tails():
    a, b, partial = 0.8, -0.6, 0.5
    c = a * b + partial * np.sqrt((1 - a * a) * (1 - b * b))
    vine = pcc.Vine.dvine([0, 1, 2], [[pcc.Gaussian(a), pcc.Gaussian(b)], [pcc.Gaussian(partial)]])
    u = np.array([[1e-200, 1e-200, 0.5], [1 - 1e-15, 1e-20, 1e-30], [0.999, 1e-40, 1 - 1e-12]])
    z = special.ndtri(u)
    joint = stats.multivariate_normal(cov=[[1, a, c], [a, 1, b], [c, b, 1]])
    assert_close(vine.logpdf(u), joint.logpdf(z) - stats.norm.logpdf(z).sum(axis=1), 1e-11)


@pytest.mark.parametrize("seed", range(12))
def test_saturated_rows_keep_finite_values_and_gradients(seed):
    vine = random_vine(seed, 5, strongest=0.9)
    u = np.random.default_rng(seed).choice([5e-324, 1e-300, 1e-40, 0.5, 1 - 1e-16], (200, 5))
    with np.errstate(all="raise"):
        results = [vine.logpdf(u), vine.score(u), vine.rosenblatt(u), vine.inverse_rosenblatt(u)]
    assert all(np.isfinite(result).all() for result in results)


def test_a_density_beyond_the_largest_float_saturates():
    with np.errstate(all="raise"):
        assert 1e307 < pcc.Vine.dvine([0, 1, 2], pcc.Clayton(2)).pdf([1e-200] * 3) < np.inf


def test_rows_outside_the_cube_and_missing_rows():
    u = np.array([[0, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, -3], [0.5, np.nan, 0.5], ROWS[0]])
    expected = [-np.inf, -np.inf, -np.inf, np.nan, logpdf_by_edges(MIXED, ROWS[:1])[0]]
    np.testing.assert_allclose(MIXED.logpdf(u), expected)
    with pytest.warns(pcc.VineWarning, match="outside the open unit cube"):
        assert np.isnan(MIXED.score(u)).all(axis=1).tolist() == [False, False, False, True, False]
    with pytest.raises(ValueError, match=r"'Sc' has values outside .* `pseudo_obs`"):
        MIXED.rosenblatt(u)


@pytest.mark.parametrize("rows", [0, 1, 15, 17, 255, 257, 5001])
def test_results_do_not_depend_on_how_rows_fall_into_blocks(rows):
    picks = np.arange(rows) % 3
    np.testing.assert_array_equal(MIXED.logpdf(ROWS[picks]), MIXED.logpdf(ROWS[:3])[picks])
    np.testing.assert_array_equal(MIXED.score(ROWS[picks]), MIXED.score(ROWS[:3])[picks])
    expected = sum((picks == k).sum() * MIXED.hessian(ROWS[k]) for k in range(3))
    assert_close(MIXED.hessian(ROWS[picks]), expected, 1e-10)


def test_parameters_are_labelled_and_matched_by_label():
    labels = ["rho[Co,Ti]", "nu[Co,Ti]", "theta[Ti,Sc]", "theta[Co,Sc|Ti]"]
    assert list(MIXED.parameters.items()) == list(zip(labels, [0.5, 4, 2, 2], strict=True))
    assert MIXED.with_parameters(MIXED.parameters[::-1]) == MIXED
    assert [edge.tree for edge in MIXED.edges] == [1, 1, 2]
    with pytest.raises(ValueError, match=r"Edge Ti,Sc: Clayton: theta must lie"):
        MIXED.with_parameters([0.5, 4, -1, 2])
    with pytest.raises(ValueError, match="has 4 parameters"):
        MIXED.with_parameters([0.5, 4, 1])
    with pytest.raises(ValueError, match=r"no value for theta\[0,1\]"):
        pcc.Vine.dvine([0, 1], pcc.Gumbel()).logpdf([0.5, 0.5])


def test_as_many_rows_as_parameters_match_a_loop():
    model = pcc.Vine.dvine([0, 1, 2], pcc.Clayton(rotation=90))
    values = np.random.default_rng(0).uniform(0.5, 3, (3, 3))
    vine, u = model.with_parameters(values), ROWS[:3]
    singles = list(zip(map(model.with_parameters, values), u, strict=True))
    for method in ["logpdf", "rosenblatt", "inverse_rosenblatt"]:
        assert_close(getattr(vine, method)(u), [getattr(v, method)(x) for v, x in singles], 1e-12)
    assert_close(vine.score(u), np.vstack([v.score(x) for v, x in singles]), 1e-10)
    assert_close(vine.hessian(u), sum(v.hessian(x) for v, x in singles), 1e-9)
    with pytest.raises(ValueError, match="one value for each row"):
        vine.logpdf(ROWS)


def test_a_data_frame_is_matched_by_name():
    frame = pd.DataFrame(ROWS, columns=MIXED.names, index=np.arange(40) + 7)
    shuffled = frame[["Sc", "Co", "Ti"]].assign(note="unused")
    np.testing.assert_array_equal(MIXED.logpdf(shuffled), MIXED.logpdf(ROWS))
    assert MIXED.logpdf(frame.iloc[0][::-1]) == MIXED.logpdf(ROWS[0])
    pd.testing.assert_frame_equal(MIXED.inverse_rosenblatt(MIXED.rosenblatt(shuffled)), frame)
    assert list(MIXED.sample(2, rng=0)) == ["Co", "Ti", "Sc"]
    with pytest.raises(ValueError, match="no column 'Ti'"):
        MIXED.logpdf(frame.drop(columns="Ti"))


def test_other_number_types_give_the_same_result_and_stay_unchanged():
    single = ROWS.astype(np.float32)
    u = single.astype(float)
    read_only = u.copy()
    read_only.flags.writeable = False
    unaligned = np.frombuffer(b"\0" + u.tobytes(), offset=1).reshape(u.shape)
    frame = pd.DataFrame(u, columns=MIXED.names).astype("Float64")
    views = [np.repeat(u, 2, axis=1)[:, ::2], u[::-1, ::-1].copy()[::-1, ::-1], unaligned]
    for data in [
        single,
        u.tolist(),
        np.asfortranarray(u),
        u.astype(">f8"),
        read_only,
        frame,
        *views,
    ]:
        np.testing.assert_array_equal(MIXED.logpdf(data), MIXED.logpdf(u))
        np.testing.assert_array_equal(np.array(data, float), single)


def test_truncating_is_independence_in_the_later_trees():
    pairs = [[edge.copula for edge in MIXED.edges[:2]], [pcc.Independence()]]
    expected = pcc.Vine.dvine(MIXED.names, pairs).logpdf(ROWS)
    assert_close(MIXED.truncate(1).logpdf(ROWS), expected, 1e-14)
    assert MIXED.truncate(9) == MIXED


@pytest.mark.parametrize("pairs", [pcc.Independence(), []], ids=["edges", "no trees"])
def test_a_vine_without_parameters(pairs):
    vine = pcc.Vine.cvine([0, 1, 2], pairs)
    assert vine.loglik(ROWS) == 0
    assert vine.score(ROWS).shape == (40, 0) and vine.hessian(ROWS).shape == (0, 0)
    assert_close(vine.sample(5, rng=3), np.random.default_rng(3).random((5, 3)), 1e-15)
    assert_close(vine.cdf(ROWS[:2], rng=0), ROWS[:2].prod(axis=1), 1e-14)


def test_many_variables_in_two_trees():
    vine = pcc.Vine.dvine(range(300), [[pcc.Gumbel(1.5)] * 299, [pcc.Frank(1.0)] * 298])
    u = vine.sample(500, rng=0)
    assert vine.score(u).shape == (500, 597)
    assert_close(vine.logpdf(u), logpdf_by_edges(vine, u), 1e-10)


def test_a_used_vine_pickles():
    vine = random_vine(1, 5, 3, names=list("vwxyz"))
    u = vine.sample(10, rng=0)
    twin = pickle.loads(pickle.dumps(vine))
    assert twin == vine and hash(twin) == hash(vine)
    pd.testing.assert_frame_equal(twin.sample(10, rng=0), u)


def test_threads_share_nothing():
    u = np.tile(ROWS, (100, 1))

    def work(scale):
        vine = MIXED.with_parameters(MIXED.parameters * scale)
        return np.concatenate([vine.logpdf(u), vine.hessian(u).ravel()])

    scales = np.linspace(0.5, 1.5, 16)
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(work, scales)), list(map(work, scales)))


def test_what_cannot_fit_in_memory_is_refused_with_advice(monkeypatch):
    monkeypatch.setattr(_limits, "_memory", lambda: 2**27)
    vine = pcc.Vine.cvine(range(70), pcc.Frank(1.0))
    with pytest.raises(MemoryError, match=r"Hessian of 2,415 parameters .* Truncate"):
        vine.hessian(np.full((1, 70), 0.5))
    with pytest.raises(MemoryError, match="fewer rows"):
        vine.score(np.broadcast_to(0.5, (10_000, 70)))
    for n in (10**13, np.int64(10**13)):
        with pytest.raises(MemoryError, match="in parts"):
            MIXED.sample(n)


def test_a_subclass_is_initialised_however_it_is_made(tmp_path):
    class Tagged(pcc.Vine):
        def __init__(self, structure, pairs):
            super().__init__(structure, pairs)
            self.tag = "mine"

    vine = Tagged.dvine(list("abc"), [[pcc.Gumbel(2), pcc.Clayton(1)], [pcc.Frank(3)]])
    vine.save(tmp_path / "vine.json")
    loaded = Tagged.load(tmp_path / "vine.json")

    assert loaded == vine
    assert loaded.tag == "mine"
    assert vine.truncate(1).tag == "mine"
    assert vine.with_parameters([3, 2, 1]).tag == "mine"
    assert Tagged.from_edges({("a", "b", ()): pcc.Frank(1)}).tag == "mine"
    assert pcc.fit(vine, vine.sample(100, rng=0)).vine.tag == "mine"
    assert pickle.loads(pickle.dumps(vine)) == vine
