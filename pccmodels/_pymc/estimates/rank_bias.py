"""Warn of the bias that ranks give a PyMC model's vines, as `fit` does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from pccmodels._data.sample import Sample
from pccmodels._diagnostics.bias import warn_of_bias
from pccmodels._diagnostics.persistence import warn_of_persistence
from pccmodels._estimation.estimator import Estimator, Solution
from pccmodels._estimation.template import Template
from pccmodels._margins import EmpiricalMargin
from pccmodels._margins.fitting.empirical import EmpiricalEstimator
from pccmodels._model import Model
from pccmodels._pymc.estimates.ranked import RankedTable
from pccmodels._pymc.estimates.vine_values import VineValues
from pccmodels._vine import VineCore


def _as_solution(vine: VineValues, values: Sequence[float], u: np.ndarray) -> Solution:
    """Return a vine with given values as the `Solution` of a tree-by-tree fit to the ranks `u`."""
    layout = vine.layout
    remaining = iter(values)
    pairs = [form.make(islice(remaining, len(form.family.parameters))) for form in layout.forms]
    copula = VineCore.of_edges(vine.names, layout.pairings, pairs, layout.order, layout.lags)
    filled = np.where(np.isnan(u), np.random.default_rng(0).random(u.shape), u)
    sample = Sample.of_draws(filled, copula.names, [False] * len(copula.names))
    if vine.timeline is not None and len(vine.timeline.previous) == len(u):
        sample = replace(sample, design=replace(sample.design, timeline=vine.timeline))
    model = Model(copula, tuple(map(EmpiricalMargin, filled.T)))
    template = Template.of(copula, [EmpiricalEstimator()] * len(copula.names))
    return Solution(Estimator("ssp", template), sample, model, loglik=np.nan)


def warn_of_ranks_bias(tables: Sequence[RankedTable], z: np.ndarray) -> None:
    """Warn of bias in each vine at z, using the median of any parameter that varies by row."""
    for table in (table for table in tables if table.is_continuous):
        by_size = sorted(table.groups, key=len)
        typical_group = table.u[by_size[len(by_size) // 2]]
        for vine in (vine for vine in table.vines if not vine.layout.latent):
            described = vine.at(z)
            values = [
                np.clip(np.median(by_row), *parameter.bounds) for parameter, by_row in described
            ]
            solution = _as_solution(vine, values, typical_group)
            warn_of_bias(solution, tables=len(table.groups))
            warn_of_persistence(solution)
