"""The terms of a PyMC model that each method maximises, as graphs of its value variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pccmodels._data.incomplete import MCAR_ASSUMPTION, warn_of_missing
from pccmodels._estimation.methods import METHODS
from pccmodels._pymc.distributions.random_variable import VineRV
from pccmodels._pymc.estimates.ranked import RankedJoint, RankedTable
from pccmodels._tables.bounds import states_of
from pccmodels._tensors import TensorVariable


@dataclass(frozen=True, eq=False)
class Terms:
    """What a method maximises, one stage after another.

    Attributes
    ----------
    stage
        The symbolic number of a stage, below `stage_count`.
    by_row
        That stage's terms, one for each row of the observed variables. A method without a sandwich
        estimator needs no scores, so its only term is the total.
    loglik
        The whole log-likelihood, without priors.
    ranked
        The tables that are ranks. Their rows come first, in this order.
    observed
        The variables whose terms are in `by_row`, in order.
    """

    stage: TensorVariable
    stage_count: int
    by_row: TensorVariable
    loglik: TensorVariable
    ranked: Sequence[RankedTable] = ()
    observed: Sequence[TensorVariable] = ()


def check_model(model: pm.Model) -> None:
    """Raise `ValueError` unless the density is a deterministic function of continuous variables."""
    _check_free_variables(model)
    _check_whole_data(model)


def terms_of(model: pm.Model, method: str, ranked: Sequence[RankedTable]) -> Terms:
    """Collect the terms of one of `find_mle`'s methods, or of "map"."""
    stage = pt.lscalar("stage")
    loglik = _loglik(model)
    if method in ("ml", "map"):
        prior = model.logp(vars=model.free_RVs, jacobian=False) if method == "map" else 0
        return Terms(stage=stage, stage_count=1, by_row=(loglik + prior)[None], loglik=loglik)
    observed: dict[TensorVariable, RankedTable | None] = {table.rv: table for table in ranked}
    observed |= {rv: None for rv in model.observed_RVs if rv not in observed}
    _check_rows(model, method)
    _warn_of_missing_values(model)
    if method == "sp":
        tables = [_plain_table(model, rv, own) for rv, own in observed.items()]
    else:
        by_tree = not METHODS[method].joint
        tables = [_staged_table(model, rv, own, by_tree) for rv, own in observed.items()]
    return Terms(
        stage=stage,
        stage_count=max(table.type.shape[1] for table in tables),
        by_row=pt.concatenate([_column(table, stage) for table in tables]),
        loglik=loglik,
        ranked=ranked,
        observed=list(observed),
    )


def terms_by_row(model: pm.Model, ranked: Sequence[RankedTable] = ()) -> Terms:
    """Collect in one stage the terms of the ranked tables or, if none, of all observed data."""
    observed = {table.rv: table for table in ranked} or dict.fromkeys(model.observed_RVs)
    by_row = pt.concatenate([_plain_table(model, rv, own)[:, 0] for rv, own in observed.items()])
    return Terms(
        stage=pt.lscalar("stage"),
        stage_count=1,
        by_row=by_row,
        loglik=by_row.sum(),
        ranked=ranked,
        observed=list(observed),
    )


def _check_free_variables(model: pm.Model) -> None:
    discrete = [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]
    if discrete:
        raise ValueError(f"The variables {discrete} are discrete. Sum them out, or use pm.sample.")
    if not model.free_RVs:
        raise ValueError("The model has no free variable to estimate. Give its parameters priors.")


def _check_whole_data(model: pm.Model) -> None:
    """Raise `ValueError` if the likelihood subsamples its rows, as with `pm.Minibatch`."""
    data = [model.rvs_to_values[rv] for rv in model.observed_RVs]
    if any(isinstance(variable.type, RandomType) for variable in ancestors(data)):
        raise ValueError(
            "The likelihood takes a random pm.Minibatch of rows, so it has no fixed maximum or "
            "information. Declare the model with all the rows."
        )


def check_likelihood(model: pm.Model) -> None:
    """Raise `ValueError` unless there is a likelihood that depends on every free variable."""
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


def _check_rows(model: pm.Model, method: str) -> None:
    """Raise `ValueError` unless the log-likelihood splits into the method's rows and stages."""
    has_vine = any(isinstance(rv.owner.op, VineRV) for rv in model.observed_RVs)
    if method == "sp" and model.potentials:
        raise ValueError(
            "method='sp' needs each row's log-likelihood, which a Potential does not give. Sample "
            "the model and use adjust_for_ranks."
        )
    if method != "sp" and (model.potentials or not has_vine):
        raise ValueError(
            "A fit in stages needs an observed VineJoint or VineCopula and no Potential, so that "
            "the margins' terms can be told from the copula's. Use method='ml', or 'sp' on ranks."
        )


def _warn_of_missing_values(model: pm.Model) -> None:
    """Warn that missing cells are assumed MCAR, as margins and copula are estimated separately."""
    for rv in model.observed_RVs:
        blueprint = rv.owner.op.blueprint if isinstance(rv.owner.op, VineRV) else None
        if blueprint is not None and blueprint.observed is not None:
            warn_of_missing(states_of(*blueprint.observed), blueprint.names, MCAR_ASSUMPTION)


def _plain_table(model: pm.Model, rv: TensorVariable, ranked: RankedTable | None) -> TensorVariable:
    """Return an observed variable's log-likelihood as one column."""
    if ranked is None:
        [logp] = model.logp(vars=[rv], sum=False)
    elif isinstance(ranked, RankedJoint):
        logp = _staged_table(model, rv, ranked, by_tree=False).sum(axis=1)
    else:
        [logp] = model.replace_rvs_by_values([pm.logp(rv, ranked.stand_in)])
    return logp.reshape((-1, 1))


def _staged_table(
    model: pm.Model, rv: TensorVariable, ranked: RankedTable | None, by_tree: bool
) -> TensorVariable:
    """Return the terms with a column per stage: the margins, then the copula or each tree."""
    if not isinstance(rv.owner.op, VineRV):
        return _plain_table(model, rv, ranked)
    _rng, _size, *inputs = rv.owner.inputs
    op, value = rv.owner.op, model.rvs_to_values[rv]
    if isinstance(ranked, RankedJoint):
        op = ranked.op
    elif ranked is not None:
        value = ranked.stand_in
    margins, copula = op.log_terms(value, inputs, by_tree)
    margins = pt.broadcast_to(margins, copula.shape[:-1])
    table = pt.concatenate([margins[..., None], copula], axis=-1)
    [table] = model.replace_rvs_by_values([table])
    return table.reshape((-1, 1 + copula.type.shape[-1]))


def _column(table: TensorVariable, stage: TensorVariable) -> TensorVariable:
    """Return a stage's column of a table, or zeros if the table has fewer stages."""
    chosen = pt.eq(pt.arange(table.type.shape[1]), stage)
    return pt.switch(chosen, table, 0).sum(axis=1)
