"""The choice of each edge's family."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import optimize, stats

import pccmodels as pcc
from tests.models import FAMILIES, random_pair, random_vine

DEFAULT = [f for f in FAMILIES if f not in (pcc.BB6, pcc.BB8, pcc.Plackett, pcc.Tawn)]


def select(*arguments, **options):
    return pcc.select(*arguments, **options, progressbar=False)


def kind(pair):
    return type(pair), pair.rotation


def winner(*arguments, **options):
    return select(*arguments, **options).vine.edges[0].copula


def test_the_default_families_are_tried_with_the_rotations_of_the_right_sign():
    u, v = pcc.Gaussian(0.5).sample(100, rng=0).T
    for sign, rotations in ((1, (0, 180)), (-1, (90, 270))):
        expected = {(pcc.Independence, 0), (pcc.Gaussian, 0), (pcc.StudentT, 0), (pcc.Frank, 0)}
        one_sided = (pcc.Clayton, pcc.Gumbel, pcc.Joe, pcc.BB1, pcc.BB7)
        expected |= {(family, rotation) for family in one_sided for rotation in rotations}
        assert set(map(kind, pcc.rank_families(u, sign * v)["copula"])) == expected


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("criterion", ["aic", "bic", "vuong", "clarke"])
@pytest.mark.filterwarnings("ignore:criterion='clarke'")
def test_the_true_rotation_is_found(rotation, criterion):
    u = pcc.Gumbel(2.5, rotation=rotation).sample(1000, rng=rotation)
    found = winner(u, families=[pcc.Gumbel, pcc.Gaussian, pcc.Frank], criterion=criterion)
    assert kind(found) == (pcc.Gumbel, rotation)


def test_an_instance_stands_for_only_its_rotation():
    u = pcc.Gumbel(2.0, rotation=180).sample(300, rng=0)
    assert kind(winner(u, families=[pcc.Gumbel(rotation=0)])) == (pcc.Gumbel, 0)
    with pytest.warns(pcc.VineWarning, match="every parameter is estimated"):
        assert winner(u, families=[pcc.Gumbel(7.0)]) == winner(u, families=[pcc.Gumbel()])
    against_the_sign = select(u, families=[pcc.Gumbel(rotation=90)])
    assert against_the_sign.vine.edges[0].copula == pcc.Gumbel(1.0, rotation=90)
    assert against_the_sign.boundary.all()


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("seed", range(4))
def test_no_worse_than_pyvinecopulib(criterion, seed):
    rng = np.random.default_rng(seed)
    u = pcc.pseudo_obs(random_pair(rng, DEFAULT, 0.6).sample(200, rng=rng))
    names = ["indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe", "bb1", "bb7"]
    controls = pv.FitControlsBicop(
        family_set=[getattr(pv.BicopFamily, name) for name in names], selection_criterion=criterion
    )
    peer = getattr(pv.Bicop.from_data(u, controls=controls), criterion)(u)
    assert getattr(select(u, criterion=criterion), criterion) <= peer + 1e-4


def test_the_ranking_holds_each_family_s_maximum():
    x = pcc.BB1(0.5, 1.5).sample(250, rng=0)
    table, u = pcc.rank_families(*np.exp(x.T)), pcc.pseudo_obs(x)
    assert table["aic"].is_monotonic_increasing and table["converged"].all()
    for _, row in table.iterrows():
        count = len(row["copula"].parameters)
        assert row["loglik"] == pytest.approx(row["copula"].logpdf(*u.T).sum(), abs=1e-8)
        assert row["aic"] == pytest.approx(2 * count - 2 * row["loglik"])
        assert row["bic"] == pytest.approx(np.log(250) * count - 2 * row["loglik"])
        assert row["tau"] == row["copula"].tau
    best = optimize.minimize_scalar(lambda t: -pcc.Joe(t).logpdf(*u.T).sum(), bounds=(1, 9))
    assert table.loc["Joe", "loglik"] == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize("criterion", ["vuong", "clarke"])
@pytest.mark.filterwarnings("ignore:criterion='clarke'")
def test_scores_count_the_tests_won_less_those_lost(criterion):
    u = pcc.pseudo_obs(pcc.BB7(1.6, 0.8).sample(300, rng=0))
    table = pcc.rank_families(*u.T, criterion=criterion)
    densities = [pair.logpdf(*u.T) for pair in table["copula"]]

    def outcome(gaps):
        if criterion == "vuong":
            z = np.sqrt(300) * gaps.mean() / gaps.std()
            return np.sign(z) * (abs(z) > stats.norm.ppf(0.975))
        won = int(np.sum(gaps > 0))
        return np.sign(won - 150) * (stats.binomtest(won, 300).pvalue < 0.05)

    expected = [sum(outcome(a - b) for b in densities if b is not a) for a in densities]
    assert list(table[criterion]) == expected == sorted(expected, reverse=True)
    assert kind(winner(u, criterion=criterion)) == kind(table["copula"].iloc[0])


@pytest.mark.parametrize(
    ("seeds", "families"),
    [
        (range(18), None),
        pytest.param(range(18, 500), None, marks=pytest.mark.slow),
        # Tawn's likelihood has no maximum to find: it is unbounded as theta grows.
        pytest.param(
            range(200), [f for f in FAMILIES if f is not pcc.Tawn], marks=pytest.mark.slow
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The ranks bias")  # As with tau 0.8 in 30 rows.
def test_giving_up_early_never_loses_the_winner(seeds, families):
    for seed in seeds:
        rng, criterion = np.random.default_rng(seed), ("aic", "bic")[seed % 2]
        rows, strongest = rng.choice([30, 100, 600]), rng.choice([0.15, 0.5, 0.8])
        x = random_pair(rng, DEFAULT, strongest).sample(rows, rng=rng)
        if seed % 3 == 0:  # A mixture, which no family fits.
            x[: rows // 4] = random_pair(rng, DEFAULT, 0.8).sample(rows // 4, rng=rng)
        best = pcc.rank_families(*x.T, families, criterion, serial=False)[criterion].min()
        fit = select(x, families=families, criterion=criterion, serial=False)
        assert getattr(fit, criterion) == pytest.approx(best, abs=5e-3), seed


@pytest.mark.parametrize("structure", ["rvine", "cvine", "dvine"])
def test_select_equals_fit_on_the_chosen_vine(structure):
    data = np.log(random_vine(3, 5, families=DEFAULT, names="abcde").sample(400, rng=0))
    selected = select(data, structure)
    refitted = pcc.fit(selected.vine, data)
    assert selected.method == "ssp" and selected.nobs == 400 and selected.converged
    assert selected.loglik == pytest.approx(selected.vine.loglik(pcc.pseudo_obs(data)), abs=1e-8)
    assert selected.loglik == pytest.approx(refitted.loglik, abs=1e-3)
    np.testing.assert_allclose(selected.params, refitted.params, rtol=1e-3, atol=1e-4)
    assert select(data, structure, n_jobs=3).vine == selected.vine


def test_standard_errors_and_draws_are_those_of_fit():
    data = np.log(pcc.Vine.dvine(list("abc"), pcc.Gaussian(0.5)).sample(200, rng=0))
    selected = select(data, families=[pcc.Gaussian])
    refitted = pcc.fit(selected.vine, data)
    np.testing.assert_allclose(selected.se, refitted.se, rtol=1e-4)
    np.testing.assert_allclose(selected.sample(5, rng=1), refitted.sample(5, rng=1), atol=1e-4)


@pytest.mark.filterwarnings("ignore:The data have many ties")
@pytest.mark.parametrize("values", [None, 3], ids=["continuous", "tied"])
def test_the_test_on_each_edge_is_independence_test(values):
    x = pcc.Gaussian(0.15).sample(200, rng=0)
    x = x if values is None else np.floor(values * x)
    pvalue = stats.kendalltau(*x.T, method="asymptotic").pvalue
    for level, family in ((1.01 * pvalue, pcc.Gaussian), (0.99 * pvalue, pcc.Independence)):
        assert type(winner(x, families=[pcc.Gaussian], independence_level=level)) is family


def test_progress_goes_to_standard_error(capsys):
    u = pcc.Vine.dvine(range(4), pcc.Gaussian(0.5)).sample(50, rng=0)
    pcc.select(u, families=[pcc.Gaussian])
    shown = capsys.readouterr()
    assert "6/6" in shown.err and not shown.out
    select(u, families=[pcc.Gaussian])
    assert "Selecting" not in capsys.readouterr().err
