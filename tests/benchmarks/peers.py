"""Ratios to other programs, one thread each."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pyvinecopulib as pv
from scipy import optimize

import pccmodels as pcc
from tests.benchmarks.workloads import (
    WORKLOADS,
    against,
    duration,
    dvine,
    ours,
    ratio,
    real_data,
    seconds,
    show,
)

DEFAULT_FAMILIES = [
    "indep",
    "gaussian",
    "student",
    "clayton",
    "gumbel",
    "frank",
    "joe",
    "bb1",
    "bb7",
]


def default_controls():
    """Have pyvinecopulib select as `select` does by default."""
    return pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, family) for family in DEFAULT_FAMILIES],
        selection_criterion="aic",
        num_threads=1,
    )


def _workload(vine, rows):
    u, peer, values = vine.sample(rows, rng=1), vine.to_pyvinecopulib(), vine.parameters.to_numpy()
    theirs, theta = np.asfortranarray(u), pt.dvector()
    loglik = vine.with_parameters(theta).loglik(u)
    function = pytensor.function([theta], [loglik, pytensor.grad(loglik, theta)])
    np.testing.assert_allclose(function(values)[0], peer.loglik(theirs), rtol=1e-3)
    fitted, controls = vine.to_pyvinecopulib(), pv.FitControlsBicop(parametric_method="mle")
    jobs = [
        (lambda: function(values), lambda: peer.gradient(theirs, step_wise=False)),
        (lambda: vine.hessian(u), lambda: peer.hessian(theirs, step_wise=False)),
        (lambda: pcc.fit(vine, u, "stepwise"), lambda: fitted.fit(theirs, controls)),
        (lambda: vine.sample(rows, rng=1), lambda: peer.sample(rows, seeds=[1])),
    ]
    cells = [against(own, other, rounds=5) for own, other in jobs]
    first_trees = pcc.fit(vine, u, "stepwise").vine, pcc.Vine.from_pyvinecopulib(fitted)
    return [*cells, f"{np.subtract(*(fit.truncate(1).loglik(u) for fit in first_trees)):+.1e}"]


def workloads():
    header = [
        "Workload",
        "Value and gradient",
        "Hessian",
        "Stepwise fit",
        "Sampling",
        "Gain in log-likelihood",
    ]
    show(
        "Six vines, against pyvinecopulib",
        header,
        [[name, *_workload(*w)] for name, w in WORKLOADS.items()],
    )


def selection():
    data, name = real_data("daxreturns"), "DAX returns"
    if data is None:
        data, name = dvine(15, trees=3).sample(1158, rng=1), "simulated"
    u = np.asfortranarray(pcc.pseudo_obs(data))
    controls = default_controls()
    models = []
    peer = seconds(lambda: models.append(pv.Vinecop.from_data(u, controls=controls)), repeats=2)
    own = ours(lambda: pcc.select(u, progressbar=False))
    row = [
        name,
        ratio(own, peer),
        f"{pcc.select(u, progressbar=False).aic:.1f}",
        f"{models[0].aic(u):.1f}",
    ]
    show(
        "Selection, 15 variables and 1,158 rows",
        ["Data", "Against pyvinecopulib", "Our AIC", "Its AIC"],
        [row],
    )


def _gumbel_logpdf(x, y, theta):
    total = x**theta + y**theta
    a = total ** (1 / theta)
    return (
        x
        + y
        - a
        + (theta - 1) * np.log(x * y)
        + (1 / theta - 2) * np.log(total)
        + np.log(a + theta - 1)
    )


def _plain_cross_validation(u, v, x, bandwidths):
    a, b, scores = -np.log(u), -np.log(v), []
    for bandwidth in bandwidths:
        score = 0.0
        for i in range(len(x)):
            t = (x - x[i]) / bandwidth
            near = (np.abs(t) < 1) & (np.arange(len(x)) != i)
            found = optimize.minimize(
                lambda beta, t, a, b: (
                    -np.sum((1 - t**2) * _gumbel_logpdf(a, b, 1 + np.exp(beta[0] + beta[1] * t)))
                ),
                [-0.4, 0.0],
                args=(t[near], a[near], b[near]),
            )
            score += _gumbel_logpdf(a[i], b[i], 1 + np.exp(found.x[0]))
        scores.append(score)
    return bandwidths[np.nanargmax(scores)]


def local_likelihood():
    data, name = real_data("uranium"), "uranium"
    if data is None:
        x, name = 3.6 + 0.2 * np.random.default_rng(1).normal(size=655), "simulated"
        u, v = pcc.Gumbel(1.7 - np.minimum((x - 3.6) ** 2, 0.5)).sample(655, rng=1).T
    else:
        ranks, x = pcc.pseudo_obs(data), data["Ti"].to_numpy()
        u, v = (
            pcc.fit(pcc.StudentT(), data[[c, "Ti"]])
            .vine.edges[0]
            .copula.hfunc2(ranks[c], ranks["Ti"])
            for c in ("Co", "Sc")
        )
    bandwidths, chosen = list(np.geomspace(0.3, 1.52, 6)), []
    with np.errstate(all="ignore"):
        peer = seconds(
            lambda: chosen.append(_plain_cross_validation(u, v, x, bandwidths)), repeats=1
        )
    own = ours(lambda: chosen.append(pcc.local_fit(pcc.Gumbel(), u, v, x, bandwidths).bandwidth))
    long = np.random.default_rng(1).random(50_000)
    pair = pcc.Frank((4 * long - 2) ** 3).sample(len(long), rng=2)
    large = seconds(lambda: pcc.local_fit(pcc.Frank(), *pair.T, long), repeats=1)
    show(
        "Cross-validation of a local fit, 6 bandwidths x 655 rows",
        [
            "Data",
            "Against a loop over `scipy.optimize.minimize`",
            "Our bandwidth",
            "The loop's",
            "With 50,000 rows",
        ],
        [[name, ratio(own, peer), f"{chosen[-1]:.3f}", f"{chosen[0]:.3f}", duration(large)]],
    )
