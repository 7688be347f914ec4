"""The terms of a PyMC model that each method maximises, as graphs of its value variables."""

from __future__ import annotations

from dataclasses import dataclass

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from pccmodels._data.hidden import COMPLETELY_AT_RANDOM, states_of, warn_of_missing
from pccmodels._pymc.distributions.random_variable import VineRV
from pccmodels._tensors import TensorVariable


@dataclass(frozen=True, eq=False)
class Terms:
    """What a method maximises, one stage after another.

    Attributes
    ----------
    stage
        The symbolic number of a stage, below `stage_count`.
    by_row
        That stage's terms, one for each row of the observed variables. The methods that have a
        single stage need no rows, and give the total as the only term.
    loglik
        The whole log-likelihood, without priors.
    """

    stage: TensorVariable
    stage_count: int
    by_row: TensorVariable
    loglik: TensorVariable


def terms_of(model: pm.Model, method: str) -> Terms:
    """Collect the terms for "ml", "map", "ifm" or "stepwise"; refuse a model that has none."""
    _check_free_variables(model)
    if method != "map":
        _check_likelihood(model)
    stage = pt.lscalar("stage")
    loglik = _loglik(model)
    if method in ("ml", "map"):
        prior = model.logp(vars=model.free_RVs, jacobian=False) if method == "map" else 0
        return Terms(stage=stage, stage_count=1, by_row=(loglik + prior)[None], loglik=loglik)
    tables = _stage_tables(model, by_tree=method == "stepwise")
    return Terms(
        stage=stage,
        stage_count=max(table.type.shape[1] for table in tables),
        by_row=pt.concatenate([_column(table, stage) for table in tables]),
        loglik=loglik,
    )


def _check_free_variables(model: pm.Model) -> None:
    discrete = [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]
    if discrete:
        raise ValueError(f"The variables {discrete} are discrete. Sum them out, or use pm.sample.")
    if not model.free_RVs:
        raise ValueError("The model has no free variable to estimate. Give its parameters priors.")


def _check_likelihood(model: pm.Model) -> None:
    sources = [*model.observed_RVs, *model.potentials]
    if not sources:
        raise ValueError("The model has no observed variable, and so no likelihood.")
    involved = set(ancestors(sources, blockers=model.free_RVs))
    idle = [rv.name for rv in model.free_RVs if rv not in involved]
    if idle:
        raise ValueError(
            f"The likelihood does not involve {', '.join(map(repr, idle))}, so there is no "
            "maximum-likelihood estimate. For a model with hyperparameters use find_map or "
            "pm.sample."
        )


def _loglik(model: pm.Model) -> TensorVariable:
    sources = [*model.observed_RVs, *model.potentials]
    parts = model.logp(vars=sources, jacobian=False, sum=False) if sources else []
    return pt.sum([part.sum() for part in parts])


def _stage_tables(model: pm.Model, by_tree: bool) -> list[TensorVariable]:
    """Give each observed variable's log-likelihood: a row an observation, a column a stage."""
    vines = [rv for rv in model.observed_RVs if isinstance(rv.owner.op, VineRV)]
    if model.potentials or not vines:
        raise ValueError(
            "A fit in stages needs an observed VineJoint or VineCopula and no Potential, so that "
            "the margins' terms can be told from the copula's. Use method='ml'."
        )
    tables = []
    for rv in model.observed_RVs:
        if rv in vines:
            tables.append(_vine_table(model, rv, by_tree))
        else:
            [logp] = model.logp(vars=[rv], sum=False)
            tables.append(logp.reshape((-1, 1)))
    return tables


def _vine_table(model: pm.Model, rv: TensorVariable, by_tree: bool) -> TensorVariable:
    """Put the margins' terms in the first column, and the copula's or its trees' in the others."""
    _rng, _size, *inputs = rv.owner.inputs
    margins, copula = rv.owner.op.log_terms(model.rvs_to_values[rv], inputs, by_tree)
    observed = rv.owner.op.blueprint.observed
    if observed is not None:
        warn_of_missing(states_of(*observed), rv.owner.op.blueprint.names, COMPLETELY_AT_RANDOM)
    margins = pt.broadcast_to(margins, copula.shape[:-1])
    table = pt.concatenate([margins[..., None], copula], axis=-1)
    [table] = model.replace_rvs_by_values([table])
    return table.reshape((-1, 1 + copula.type.shape[-1]))


def _column(table: TensorVariable, stage: TensorVariable) -> TensorVariable:
    """Give a stage's column of a table, or zeros if the table has fewer stages."""
    chosen = pt.eq(pt.arange(table.type.shape[1]), stage)
    return pt.switch(chosen, table, 0).sum(axis=1)
