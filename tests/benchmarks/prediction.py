"""Answers on the data's scale: their time, and how well the smooth estimates predict new rows."""

import numpy as np
import pyvinecopulib as pv
from scipy import stats

import pccmodels as pcc
from pccmodels._selection.criteria import read_families
from tests.benchmarks.workloads import duration, dvine, ours, ratio, real_data, seconds, show

LEVELS = [0.05, 0.5, 0.95]


def conditional_quantiles():
    vine = dvine(10)
    data = stats.gamma(3).ppf(vine.sample(10_000, rng=1))
    model = pcc.VineModel(vine, pcc.fit_margins(data, "kernel"))
    peer = vine.to_pyvinecopulib()
    u = np.asfortranarray(pcc.pseudo_obs(data))

    def by_peer():
        # It has no conditional quantiles, so the whole transform goes there and back for each.
        levels = peer.rosenblatt(u)
        for level in LEVELS:
            levels[:, peer.order[0] - 1] = level
            peer.inverse_rosenblatt(levels)

    def quantiles(target, given, rows):
        table = {k: data[:rows, k] for k in given}
        return ours(lambda: model.conditional(target, table).ppf(LEVELS))

    exact = ratio(quantiles(9, range(9), 10_000), seconds(by_peer, repeats=1))
    middle = quantiles(4, [0, 1, 2, 3, 5, 6, 7, 8, 9], 100) / 100
    hidden = quantiles(0, [3, 4], 100) / 100
    box = ours(lambda: model.probability({0: 8, 1: 8, 2: 8}, rng=1))
    show(
        "Three conditional quantiles from the mixed workload, with kernel margins",
        [
            "Exact, 10,000 rows",
            "A middle variable, each row",
            "Two integrated out, each row",
            "A box",
        ],
        [[exact, duration(middle), duration(hidden), duration(box)]],
    )


def held_out():
    parametric = [family.copula for family in read_families(None)]
    tll = pv.FitControlsVinecop(family_set=[pv.BicopFamily.tll])
    tables = {"bike_day": ["temp", "hum", "windspeed", "cnt", "instant"], "uranium": slice(None)}
    rows = []
    for name, columns in tables.items():
        data = real_data(name)
        if data is None:
            continue
        u = pcc.pseudo_obs(data.loc[:, columns]).to_numpy()
        scores = []
        for seed in range(10):
            halves = np.array_split(np.random.default_rng(seed).permutation(u), 2)
            train, test = map(np.asfortranarray, halves)
            fits = (
                pcc.select(train, families=families, discrete=(), progressbar=False)
                for families in (parametric, [*parametric, pcc.Nonparametric])
            )
            peer = np.log(pv.Vinecop.from_data(train, controls=tll).pdf(test))
            scores.append([*(fit.vine.logpdf(test).mean() for fit in fits), peer.mean()])
        rows.append([name, *(f"{score:.2f}" for score in np.mean(scores, axis=0))])
    show(
        "Mean log density of held-out rows, over ten random halves",
        ["Data", "Default families", "With Nonparametric", "TLL"],
        rows,
    )
