"""Rows that go to the kernels of their kind, against the kernels for cells of any width."""

import numpy as np
from scipy import special

import pccmodels as pcc
from pccmodels._vine import core_of
from pccmodels._vine.sequential_draws import Drawing


def test_a_chain_with_atoms_in_some_rows():
    rng = np.random.default_rng(0)
    first = [pcc.Clayton(rng.uniform(0.5, 3, 60), rotation=90), pcc.Gaussian(0.6)]
    vine = pcc.Vine.dvine(range(3), [first, [pcc.Clayton(1.0, rotation=270)]])
    right = np.maximum(rng.random((60, 3)), 0.4)
    left = np.where(right == 0.4, 0, right)
    cells = special.logit([left.T, right.T]).clip(min=-692).swapaxes(0, 1)
    core = core_of(vine)
    for order in [(0, 1, 2), (2, 1, 0)]:
        drawing = Drawing(core.arrays, np.zeros(60), discrete=(True,) * 3)
        chains = {k: tuple(chain) for k, chain in core.layout.chains(order).items()}
        total = sum(drawing.condition_on(k, chains[k], list(cells[k])) for k in order)
        np.testing.assert_allclose(total, vine.logpdf(right, left), atol=1e-7)

        last = order[-1], chains[order[-1]]
        level = drawing.cdf_logit(*last, cells[last[0]][1])
        below = np.where(np.arange(3) == last[0], 0, left)
        anywhere = np.where(np.arange(3) == last[0], 1, right)
        ratio = np.exp(vine.logpdf(right, below) - vine.logpdf(anywhere, below))
        np.testing.assert_allclose(special.expit(level), ratio * right[:, last[0]], rtol=1e-6)
        np.testing.assert_allclose(drawing.quantile(*last, level), cells[last[0]][1], atol=1e-6)
