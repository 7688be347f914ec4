"""The answers of 200 members, beside 200 times those of one model."""

import numpy as np
from scipy import stats

import pccmodels as pcc
from tests.benchmarks.workloads import duration, ours, show

MEMBERS = 200
NAMES = list("abcde")
VINE = pcc.Vine.dvine(
    NAMES,
    [
        [pcc.StudentT(0.6, 5), pcc.Gumbel(1.7), pcc.Clayton(1.3), pcc.Gaussian(0.5)],
        [pcc.Frank(3.0), pcc.Gumbel(1.4, rotation=90), pcc.Gaussian(0.3)],
        [pcc.Gaussian(0.3), pcc.Frank(1.5)],
        [pcc.Clayton(0.3)],
    ],
)


def ensembles():
    data = pcc.VineModel(VINE, [stats.lognorm(0.5)] * 5).sample(1000, rng=0)
    fit = pcc.fit(VINE, data, "stepwise", "LogNormal")
    ensemble = fit.ensemble(MEMBERS, rng=0, progressbar=False)
    q = np.array([0.05, 0.5, 0.95])

    def probability(names):
        return lambda model: model.probability(dict.fromkeys(names, 2.0), rng=0)

    def quantiles(target):
        return lambda model: model.conditional(target, data).ppf(q)

    def interval(answer):
        return lambda: ensemble.summary(answer), answer

    jobs = {
        "The interval of a probability of two variables": interval(probability("ae")),
        "The same, of all five": interval(probability(NAMES)),
        "Intervals of three quantiles in 1,000 rows": interval(quantiles("e")),
        "The mixture's quantiles": (lambda: quantiles("e")(ensemble), quantiles("e")),
        "Intervals of quantiles that need an integral": interval(quantiles("c")),
    }
    table = []
    for name, (of_all, answer) in jobs.items():
        whole = ours(of_all, repeats=1, budget=0)
        one = ours(lambda answer=answer: answer(fit.model))
        table.append([name, duration(whole), f"{whole / one / MEMBERS:.2f}"])
    show("Ensembles", ["Job", "Time", "Over 200 times one model's"], table)
