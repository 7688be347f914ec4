"""Every univariate distribution of PyMC's, and some compound ones, each beside its oracle.

An entry makes the margin from `s`, a variable at 1 that scales each parameter that can be free.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special, stats


class Law:
    """A distribution by its density or mass, its CDF, some values inside it, and its ends."""

    def __init__(self, density, cdf, values, ends, atoms=()):
        self.density, self.cdf, self.ends, self.atoms = density, cdf, ends, atoms
        self.values = np.array(values, float)

    def is_atom(self, x):
        return np.full(x.shape, True) if self.atoms == "all" else np.isin(x, self.atoms)


def of(frozen):
    values = np.unique(frozen.ppf([1e-4, 0.1, 0.4, 0.6, 0.9, 1 - 1e-4]))
    if hasattr(frozen, "pmf"):
        return Law(frozen.pmf, lambda x: frozen.cdf(np.floor(x)), values, frozen.support(), "all")
    return Law(frozen.pdf, frozen.cdf, values, frozen.support())


def table(masses):
    return of(stats.rv_discrete(values=(np.arange(len(masses)), masses)))


def mixed(weights, laws):
    def total(name):
        return lambda x: np.dot(weights, [getattr(law, name)(x) for law in laws])

    values = np.unique(np.concatenate([law.values[1:-1] for law in laws]))
    ends = min(law.ends[0] for law in laws), max(law.ends[1] for law in laws)
    return Law(total("density"), total("cdf"), values, ends, laws[0].atoms)


def with_zeros(psi, law):
    def density(x):
        rest = np.where((x > 0) | (law.atoms == "all"), law.density(x), 0)
        return (1 - psi) * (x == 0) + psi * rest

    atoms = law.atoms or (0,)
    values = np.union1d(law.values, [0])
    ends = 0, law.ends[1]
    return Law(density, lambda x: (1 - psi) * (x >= 0) + psi * law.cdf(x), values, ends, atoms)


def cut(frozen, lower=-np.inf, upper=np.inf):
    law = of(frozen)
    before = frozen.cdf(lower - 1 if law.atoms else lower)
    mass = frozen.cdf(upper) - before
    return Law(
        lambda x: law.density(x) * (x >= lower) * (x <= upper) / mass,
        lambda x: np.clip((frozen.cdf(x) - before) / mass, 0, 1),
        np.unique(frozen.ppf(before + mass * np.array([1e-3, 0.3, 0.7, 0.999]))),
        (max(lower, law.ends[0]), min(upper, law.ends[1])),
        law.atoms,
    )


def clipped(frozen, lower, upper):
    law = of(frozen)

    def cdf(x):
        return np.where(x < lower, 0, np.where(x >= upper, 1, law.cdf(x)))

    def density(x):
        tails = [law.cdf(lower), 1 - law.cdf(upper) + (law.density(upper) if law.atoms else 0)]
        return np.select([x == lower, x == upper], tails, law.density(x))

    values = np.unique(law.values.clip(lower, upper))
    return Law(density, cdf, values, (lower, upper), law.atoms or (lower, upper))


def _kumaraswamy(a, b):
    def density(x):
        return a * b * x ** (a - 1) * (1 - x**a) ** (b - 1)

    return Law(density, lambda x: 1 - (1 - x.clip(0, 1) ** a) ** b, [0.01, 0.5, 0.95], (0, 1))


def _discrete_weibull(q, beta):
    def cdf(x):
        return 1 - q ** (np.maximum(np.floor(x) + 1, 0) ** beta)

    return Law(lambda x: cdf(x) - cdf(x - 1), cdf, [0, 1, 2, 6], (0, np.inf), "all")


def _ordered(cdf):
    return table(np.diff([0, *cdf(np.array([-1.0, 0.5]) - 0.3), 1]))


def _shifted_lognormal(mu, size):
    return 2 + pt.exp(pm.Normal.dist(mu, 0.5, size=size))


def _negated_exponential(lam, size):
    return -pm.Exponential.dist(lam, size=size)


_POISSON = stats.poisson(2.5)
_NEGATIVE = stats.nbinom(2.0, 2 / 5)
_GAMMA = stats.gamma(2.5, scale=0.5)
_LOGNORMAL = stats.lognorm(0.7, scale=np.exp(0.3))
_NORMAL = stats.norm(1, 2)

# PyMC's name, its keywords, and the oracle. A float is a parameter that can be free.
PLAIN = {
    "Bernoulli": ({"p": 0.3}, of(stats.bernoulli(0.3))),
    "Beta": ({"alpha": 2.0, "beta": 3.0}, of(stats.beta(2, 3))),
    "BetaBinomial": ({"alpha": 2.0, "beta": 3.0, "n": 7}, of(stats.betabinom(7, 2, 3))),
    "Binomial": ({"n": 7, "p": 0.4}, of(stats.binom(7, 0.4))),
    "Categorical": ({"logit_p": np.log([0.2, 0.5, 0.3])}, table([0.2, 0.5, 0.3])),
    "Cauchy": ({"alpha": 1.0, "beta": 2.0}, of(stats.cauchy(1, 2))),
    "ChiSquared": ({"nu": 3.0}, of(stats.chi2(3))),
    "DiscreteUniform": ({"lower": -2, "upper": 4}, of(stats.randint(-2, 5))),
    "DiscreteWeibull": ({"q": 0.7, "beta": 1.3}, _discrete_weibull(0.7, 1.3)),
    "ExGaussian": ({"mu": 1.0, "sigma": 2.0, "nu": 3.0}, of(stats.exponnorm(1.5, 1, 2))),
    "Exponential": ({"lam": 2.0}, of(stats.expon(scale=0.5))),
    "Gamma": ({"alpha": 2.5, "beta": 2.0}, of(_GAMMA)),
    "Geometric": ({"p": 0.3}, of(stats.geom(0.3))),
    "Gumbel": ({"mu": 1.0, "beta": 2.0}, of(stats.gumbel_r(1, 2))),
    "HalfCauchy": ({"beta": 2.0}, of(stats.halfcauchy(0, 2))),
    "HalfNormal": ({"sigma": 2.0}, of(stats.halfnorm(0, 2))),
    "HurdleGamma": ({"psi": 0.6, "alpha": 2.5, "beta": 2.0}, with_zeros(0.6, of(_GAMMA))),
    "HurdleLogNormal": ({"psi": 0.6, "mu": 0.3, "sigma": 0.7}, with_zeros(0.6, of(_LOGNORMAL))),
    "HurdleNegativeBinomial": (
        {"psi": 0.6, "mu": 3.0, "alpha": 2.0},
        with_zeros(0.6, cut(_NEGATIVE, 1)),
    ),
    "HurdlePoisson": ({"psi": 0.6, "mu": 2.5}, with_zeros(0.6, cut(_POISSON, 1))),
    "HyperGeometric": ({"N": 12, "k": 8, "n": 6}, of(stats.hypergeom(12, 8, 6))),
    "InverseGamma": ({"alpha": 3.0, "beta": 2.0}, of(stats.invgamma(3, scale=2))),
    "Kumaraswamy": ({"a": 2.0, "b": 3.0}, _kumaraswamy(2, 3)),
    "Laplace": ({"mu": 1.0, "b": 2.0}, of(stats.laplace(1, 2))),
    "LogNormal": ({"mu": 0.3, "sigma": 0.7}, of(_LOGNORMAL)),
    "Logistic": ({"mu": 1.0, "s": 2.0}, of(stats.logistic(1, 2))),
    "LogitNormal": ({"mu": 0.3, "sigma": 0.7}, of(stats.johnsonsb(-0.3 / 0.7, 1 / 0.7))),
    "Moyal": ({"mu": 1.0, "sigma": 2.0}, of(stats.moyal(1, 2))),
    "NegativeBinomial": ({"mu": 3.0, "alpha": 2.0}, of(_NEGATIVE)),
    "Normal": ({"mu": 1.0, "sigma": 2.0}, of(_NORMAL)),
    "NormalMixture": (
        {"w": [0.3, 0.7], "mu": np.array([-2.0, 1.0]), "sigma": 2.0},
        mixed([0.3, 0.7], [of(stats.norm(-2, 2)), of(_NORMAL)]),
    ),
    "OrderedLogistic": ({"eta": 0.3, "cutpoints": np.array([-1, 0.5])}, _ordered(special.expit)),
    "OrderedProbit": ({"eta": 0.3, "cutpoints": np.array([-1, 0.5])}, _ordered(special.ndtr)),
    "Pareto": ({"alpha": 3.0, "m": 2}, of(stats.pareto(3, scale=2))),
    "Poisson": ({"mu": 2.5}, of(_POISSON)),
    "SkewStudentT": (
        {"a": 3.0, "b": 2.0, "mu": 1.0, "sigma": 2.0},
        of(stats.jf_skew_t(3, 2, 1, 2)),
    ),
    "StudentT": ({"nu": 4.0, "mu": 1.0, "sigma": 2.0}, of(stats.t(4, 1, 2))),
    "Triangular": ({"lower": -1, "upper": 3, "c": 0.5}, of(stats.triang(0.375, -1, 4))),
    "TruncatedNormal": ({"mu": 1.0, "sigma": 2.0, "lower": 0}, cut(_NORMAL, 0)),
    "Uniform": ({"lower": -1, "upper": 3}, of(stats.uniform(-1, 4))),
    "Wald": ({"mu": 2.0, "lam": 3.0, "alpha": 1}, of(stats.invgauss(2 / 3, 1, 3))),
    "Weibull": ({"alpha": 1.5, "beta": 2.0}, of(stats.weibull_min(1.5, scale=2))),
    "ZeroInflatedBinomial": (
        {"psi": 0.6, "n": 7, "p": 0.4},
        with_zeros(0.6, of(stats.binom(7, 0.4))),
    ),
    "ZeroInflatedNegativeBinomial": (
        {"psi": 0.6, "mu": 3.0, "alpha": 2.0},
        with_zeros(0.6, of(_NEGATIVE)),
    ),
    "ZeroInflatedPoisson": ({"psi": 0.6, "mu": 2.5}, with_zeros(0.6, of(_POISSON))),
}


def plain(name, s):
    keywords, _ = PLAIN[name]
    free = {k: s * v for k, v in keywords.items() if isinstance(v, float | np.ndarray)}
    return getattr(pm, name).dist(**keywords | free)


def _truncated(name, frozen, **limits):
    return lambda s: pm.Truncated.dist(plain(name, s), **limits), cut(frozen, **limits)


def _censored(name, frozen, lower, upper):
    return lambda s: pm.Censored.dist(plain(name, s), lower, upper), clipped(frozen, lower, upper)


def _mixture(*names):
    def make(s):
        return pm.Mixture.dist([0.3 * s, 1 - 0.3 * s], [plain(name, s) for name in names])

    return make, mixed([0.3, 0.7], [PLAIN[name][1] for name in names])


MARGINS = {name: (lambda s, name=name: plain(name, s), law) for name, (_, law) in PLAIN.items()} | {
    "Truncated Normal": _truncated("Normal", _NORMAL, lower=0, upper=20),
    "Truncated Gamma": _truncated("Gamma", _GAMMA, lower=0, upper=2),
    "Truncated StudentT": _truncated("StudentT", stats.t(4, 1, 2), lower=0),
    "Truncated Logistic": _truncated("Logistic", stats.logistic(1, 2), upper=2),
    "Truncated LogNormal": _truncated("LogNormal", _LOGNORMAL, lower=0.5, upper=4),
    "Truncated Poisson": _truncated("Poisson", _POISSON, lower=1, upper=5),
    "Truncated Geometric": _truncated("Geometric", stats.geom(0.3), upper=5),
    "Censored Normal": _censored("Normal", _NORMAL, 0, 3),
    "Censored HalfNormal": _censored("HalfNormal", stats.halfnorm(0, 2), 0.5, 3),
    "Censored Poisson": _censored("Poisson", _POISSON, 1, 4),
    "Mixture of amounts": _mixture("Gamma", "LogNormal"),
    "Mixture of two supports": _mixture("HalfNormal", "Logistic"),
    "Mixture with a truncated part": _mixture("TruncatedNormal", "Exponential"),
    "Mixture of counts": _mixture("Poisson", "Binomial"),
    "CustomDist, shifted": (
        lambda s: pm.CustomDist.dist(0.3 * s, dist=_shifted_lognormal),
        of(stats.lognorm(0.5, 2, np.exp(0.3))),
    ),
    "CustomDist, negated": (
        lambda s: pm.CustomDist.dist(2 * s, dist=_negated_exponential),
        of(stats.weibull_max(1, scale=0.5)),
    ),
    "CustomDist, by formulas": (
        lambda s: pm.CustomDist.dist(
            2 * s,
            logp=lambda x, scale: pt.log(x / scale**2) - 0.5 * (x / scale) ** 2,
            logcdf=lambda x, scale: pt.log1mexp(-0.5 * pt.exp(2 * pt.log(x / scale))),
        ),
        of(stats.rayleigh(scale=2)),
    ),
}

REFUSED = {
    "AsymmetricLaplace": lambda: pm.AsymmetricLaplace.dist(2, 0, 1),
    "DiracDelta": lambda: pm.DiracDelta.dist(1.0),
    "Flat": pm.Flat.dist,
    "HalfFlat": pm.HalfFlat.dist,
    "HalfStudentT": lambda: pm.HalfStudentT.dist(4, 1),
    "Interpolated": lambda: pm.Interpolated.dist(np.arange(3.0), np.array([0, 1.0, 0])),
    "PolyaGamma": lambda: pm.PolyaGamma.dist(1, 0),
    "Rice": lambda: pm.Rice.dist(1, 1),
    "Simulator": lambda: pm.Simulator.dist(lambda rng, mu, size: rng.normal(mu, 1, size), 0.0),
    "SkewNormal": lambda: pm.SkewNormal.dist(2, 0, 1),
    "VonMises": lambda: pm.VonMises.dist(0, 1),
    "CustomDist, clipped": lambda: pm.CustomDist.dist(
        dist=lambda size: pt.clip(pm.Normal.dist(size=size), 0, np.inf)
    ),
    "CustomDist, at least 0": lambda: pm.CustomDist.dist(
        dist=lambda size: pt.maximum(pm.Normal.dist(size=size), 0)
    ),
    "CustomDist, rounded": lambda: pm.CustomDist.dist(
        dist=lambda size: pt.round(pm.Normal.dist(size=size))
    ),
    "CustomDist of a censored one": lambda: pm.CustomDist.dist(
        dist=lambda size: pm.Censored.dist(pm.Normal.dist(), 0, None, size=size)
    ),
    "CustomDist of halved counts": lambda: pm.CustomDist.dist(
        dist=lambda size: 0.5 * pm.Poisson.dist(3, size=size)
    ),
}
