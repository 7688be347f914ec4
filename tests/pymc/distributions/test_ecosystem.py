"""What PyMC's own tools, and those built on it, assume of a distribution."""

import ast
import importlib
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.graph.replace import vectorize_graph
from scipy import special, stats

import pccmodels as pcc
from pccmodels._pymc import internals
from tests.incomplete.tables import allowing_gaps
from tests.pymc.distributions.gaussian import pair_log_density, vine

Z = stats.norm.ppf(pcc.Gaussian(0.5).sample(12, rng=0))


@allowing_gaps
@pytest.mark.usefixtures("rewrites")
def test_variables_that_differ_only_in_their_points_keep_their_own():
    rows = pt.constant([[0.02, np.nan, 0.97]])
    truth = vine(0.95, 0.95, 0.3)

    def wrapped(points):
        def dist(size):
            return pcc.VineCopula.dist(truth, points=points, size=size)

        return pm.CustomDist.dist(dist=dist, signature="->(d)", size=(1,))

    variables = [wrapped(16), wrapped(4096)]
    found = [pm.logp(rv, rows).eval()[0] for rv in variables]
    plain = [pcc.VineCopula.dist(truth, points=points) for points in (16, 4096)]
    expected = [pm.logp(rv, rows).eval()[0] for rv in plain]
    assert plain[0].owner.op != plain[1].owner.op
    assert abs(expected[0] - expected[1]) > 1e-8
    np.testing.assert_allclose(found, expected, rtol=1e-13)


def core_ndims(rv, *inputs):
    found = dict(zip(rv.owner.op.dist_params(rv.owner), rv.owner.op.ndims_params, strict=True))
    return [found[value] for value in inputs]


def test_only_the_axes_that_a_row_reads_whole_are_core():
    rho, mu, limit, slope, table = (pt.tensor(shape=(12,)) for _ in range(5))
    weights, centres, masses = (pt.tensor(shape=(12, 2)) for _ in range(3))
    first = [pcc.Gaussian(rho), pcc.Gaussian(0.2), pcc.Gaussian(0.2)]
    second = [pcc.Frank(lambda u: slope * u), pcc.Frank(lambda u: pt.cumsum(table * u))]
    margins = [
        pm.Censored.dist(pm.Normal.dist(mu), None, limit),
        pm.Mixture.dist(weights, pm.Normal.dist(centres)),
        pm.Categorical.dist(masses),
        pm.Normal.dist(),
    ]
    rv = pcc.VineJoint.dist(pcc.Vine.dvine(list("abcd"), [first, second]), margins)
    assert core_ndims(rv, rho, mu, limit, slope) == [0, 0, 0, 0]
    assert core_ndims(rv, table, weights, centres, masses) == [1, 1, 1, 1]


def in_class(labels):
    pair = pcc.Gaussian(pt.constant([-0.3, 0.7])[labels])
    return pair, [pm.Normal.dist(labels), pm.Normal.dist()]


def by_class():
    x, y = Z.T
    copulas = [pair_log_density(x - k, y, rho) for k, rho in enumerate([-0.3, 0.7])]
    return copulas + stats.norm.logpdf([x, x - 1]) + stats.norm.logpdf(y)


def test_the_log_density_can_be_vectorised_over_a_latent_class():
    labels = pt.tensor(dtype="int64", shape=(12,))
    logp = pm.logp(pcc.VineJoint.dist(*in_class(labels)), Z)
    both = vectorize_graph(logp, {labels: pt.constant(np.repeat([[0], [1]], 12, axis=1))})
    np.testing.assert_allclose(both.eval(), by_class())


def test_pymc_extras_sums_out_a_latent_class():
    extras = pytest.importorskip("pymc_extras")
    with pm.Model() as model:
        pcc.VineJoint("x", *in_class(pm.Bernoulli("labels", 0.3, shape=12)), observed=Z)
    expected = special.logsumexp(by_class(), b=[[0.7], [0.3]], axis=0).sum()
    assert extras.marginalize(model, ["labels"]).compile_logp()({}) == pytest.approx(expected)


def test_no_file_imports_another_librarys_private_name():
    private = []
    for path in Path(pcc.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and not node.module.startswith("pccmodels"):
                names = [f".{node.module}.{alias.name}" for alias in node.names]
                private += [name for name in names if "._" in name.replace(".__", "")]
    assert private == []


def test_hurdles_and_mixtures_are_told_apart_without_their_private_classes(monkeypatch):
    for name in ("_BaseMixtureRV", "_HurdleRV"):
        monkeypatch.delattr(importlib.import_module("pymc.distributions.mixture"), name)
    internals._hurdle_type.cache_clear()
    margins = [pm.HurdlePoisson.dist(0.6, 2), pm.ZeroInflatedPoisson.dist(0.6, 2)]
    found = pm.logp(pcc.VineJoint.dist(pcc.Independence(), margins), [1, 1]).eval()
    assert np.exp(found) == pytest.approx((0.6 * stats.poisson.pmf(1, 2)) ** 2 / -np.expm1(-2))


def test_a_lost_dispatcher_fails_only_when_it_is_called():
    lost = internals._dispatcher("pymc.logprob.abstract", "_renamed", "quantiles")
    lost.register(int, str)
    with pytest.raises(NotImplementedError, match="needs for quantiles"):
        internals.require(internals.logprob, lost)
