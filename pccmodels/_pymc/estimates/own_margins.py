"""Find the margins of a `VineJoint` that were estimated from the very data that it observes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pymc as pm

from pccmodels._data.column import Column
from pccmodels._data.sample import Sample
from pccmodels._margins import MarginCore
from pccmodels._margins.fitting.choices import estimator_behind
from pccmodels._margins.fitting.estimator import MarginEstimator
from pccmodels._pymc.distributions.random_variable import VineJointRV
from pccmodels._pymc.estimates.rows import observed_values
from pccmodels._pymc.margins.symbolic import declared_margin, is_known
from pccmodels._tensors import TensorVariable
from pccmodels._warnings import silenced


class OwnMargin(NamedTuple):
    """An empirical or kernel margin, with the estimator and the column that give it."""

    margin: MarginCore
    estimator: MarginEstimator
    column: Column


def nonparametric_margins(rv: TensorVariable) -> dict[int, MarginCore]:
    """Return a vine variable's empirical and kernel margins, by position."""
    known = {k: one for k, one in enumerate(rv.owner.op.blueprint.margins) if is_known(one)}
    margins = {k: declared_margin(one).margin for k, one in known.items()}
    return {k: margin for k, margin in margins.items() if margin.is_nonparametric}


def own_margins(model: pm.Model, rv: TensorVariable) -> dict[int, OwnMargin]:
    """Return, by position, a variable's nonparametric margins that its own data give."""
    if not isinstance(rv.owner.op, VineJointRV) or rv not in model.observed_RVs:
        return {}
    blueprint = rv.owner.op.blueprint
    margins = nonparametric_margins(rv)
    if not margins:
        return {}
    size = len(blueprint.names)
    values = observed_values(model, rv).reshape(-1, size)
    sample = Sample.of_draws(
        values, blueprint.names, [k in margins and margins[k].is_discrete for k in range(size)]
    )
    if np.isnan(values).any() and blueprint.observed is not None:
        sample = replace(sample, bounds=blueprint.observed.bounds.reshape(-1, size, 2))
    with silenced():
        found = {
            k: OwnMargin(m, estimator_behind(m, sample.columns[k]), sample.columns[k])
            for k, m in margins.items()
        }
    return {k: own for k, own in found.items() if own.estimator.is_ranked}
