"""The intervals and checks of PyMC models. Sampling needs nutpie."""

import warnings
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import pccmodels as pcc
from examples.reliability.designs import Design, Outcomes, Study, covers, outcome

PAIR_ROWS = 500


def point_estimates(design: Design, rng: np.random.Generator) -> Outcomes:
    u = pcc.pseudo_obs(design.sample(rng))
    with pm.Model() as model:
        pcc.VineCopula("u", pcc.priors(design.vine), observed=u)

    def hits(method: str) -> pd.Series:
        return covers(design.vine.parameters, pcc.find_mle(model, method).confint())

    return {f'`find_mle` on ranks, "{name}"': outcome(hits, name) for name in ("ssp", "sp", "ml")}


def t_copula(rho: Any, nu: Any) -> pcc.Vine:
    """Build the vine of a t copula in four variables, whose trees have nu, nu + 1 and nu + 2."""
    places = [(0, 1, 2), (3, 4), (5,)]
    trees = [[pcc.StudentT(rho[k], nu + t) for k in tree] for t, tree in enumerate(places)]
    return pcc.Vine.dvine(list("abcd"), trees)


def shared_nu(design: Design, rng: np.random.Generator) -> Outcomes:
    rho = [np.sin(np.pi / 2 * design.tau)] * 3 + [0.3] * 3
    truth = pd.Series([*rho, 5], [*(f"rho[{k}]" for k in range(6)), "nu"])
    u = pcc.pseudo_obs(design.sample(rng, t_copula(rho, nu=5)))
    with pm.Model() as model:
        vine = t_copula(pm.Uniform("rho", -1, 1, shape=6), pm.Uniform("nu", 2, 100, initval=8))
        pcc.VineCopula("u", vine, observed=u)

    def hits(method: str) -> pd.Series:
        return covers(truth, pcc.find_mle(model, method).confint())

    return {f'"{name}", a t copula with one `nu`': outcome(hits, name) for name in ("ssp", "sp")}


@cache
def compiled(vine: pcc.Vine, rows: int) -> tuple[pm.Model, Any]:
    """Declare a vine whose data can be replaced, and compile it once."""
    import nutpie

    with pm.Model() as model:
        symbolic = pcc.priors(vine)
        pm.Deterministic("parameters", pm.math.stack(list(symbolic.parameters)))
        data = pm.Data("data", np.full((rows, len(vine.names)), 0.5))
        pcc.VineCopula("u", symbolic, observed=data)
    return model, nutpie.compile_pymc_model(model)


def posterior_of(vine: pcc.Vine, data: pd.DataFrame, rng: np.random.Generator) -> tuple[Any, Any]:
    """Sample a posterior on ranks, and return it with its model."""
    import nutpie

    model, sampler = compiled(vine, len(data))
    u = pcc.pseudo_obs(data).to_numpy()
    pm.set_data({"data": u}, model=model)
    options = {"draws": 600, "tune": 200, "chains": 1, "seed": int(rng.integers(2**31))}
    return nutpie.sample(sampler.with_data(data=u), progress_bar=False, **options), model


def adjusted(vine: pcc.Vine, idata: Any, model: pm.Model) -> pd.Series:
    """Return whether each equal-tailed interval of the adjusted posterior covers the truth."""
    draws = pcc.adjust_for_ranks(idata, model).posterior["parameters"]
    return vine.parameters.between(*draws.quantile([0.025, 0.975], ["chain", "draw"]).to_numpy())


def pair_posterior(
    family: type[pcc.PairCopula], design: Design, rng: np.random.Generator
) -> Outcomes:
    vine = design.pair(family)
    data = design._replace(rows=PAIR_ROWS).sample(rng, vine)
    name = f"`adjust_for_ranks`, {family.__name__} pair"
    return {name: outcome(adjusted, vine, *posterior_of(vine, data, rng))}


def vine_posterior(design: Design, rng: np.random.Generator) -> Outcomes:
    sampled = posterior_of(design.vine, design.sample(rng), rng)
    return {"`adjust_for_ranks`, vine": outcome(adjusted, design.vine, *sampled)}


def predictive(design: Design, rng: np.random.Generator) -> Outcomes:
    u = pcc.pseudo_obs(design.sample(rng))
    with pm.Model(), warnings.catch_warnings(action="ignore"):
        pcc.VineCopula("u", pcc.priors(design.vine), observed=u)
        draws = pcc.find_mle(method="ssp").to_arviz(draws=200, chains=1, rng=rng)
        quick = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        checked = pm.sample_posterior_predictive(draws, random_seed=rng, **quick)
    return {"`predictive_check`": outcome(lambda: pcc.predictive_check(checked)["pvalue"] <= 0.05)}


STUDIES = [
    Study("find_mle", point_estimates, (100, 100)),
    Study("shared", shared_nu, (100, 100)),
    Study("gaussian", partial(pair_posterior, pcc.Gaussian), (300, 1200)),
    Study("gumbel", partial(pair_posterior, pcc.Gumbel), (300, 300)),
    Study("clayton", partial(pair_posterior, pcc.Clayton), (300, 300)),
    Study("posterior", vine_posterior, (100, 100)),
    Study("predictive", predictive, (100, 100), nominal="at most 5"),
]
