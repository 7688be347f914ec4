"""A posterior as an `Ensemble` of models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike

from pccmodels._covariates import Covariates
from pccmodels._data.rankings import look_ranked
from pccmodels._estimation.estimator import Solution
from pccmodels._fit.estimate import Estimate
from pccmodels._margins.margin import Margin
from pccmodels._model import Model
from pccmodels._model.arguments import read_margins
from pccmodels._model.ensemble import Ensemble
from pccmodels._model.vine_model import model_of
from pccmodels._pymc.compat import ArviZData
from pccmodels._pymc.distributions.covariates import filled_inputs
from pccmodels._pymc.distributions.labels import as_variable_name
from pccmodels._pymc.distributions.random_variable import VineCopulaRV, VineRV
from pccmodels._pymc.distributions.recipes import ModelRecipe
from pccmodels._pymc.estimates.find import given_or_enclosing
from pccmodels._pymc.estimates.own_margins import OwnMargin, nonparametric_margins, own_margins
from pccmodels._pymc.estimates.result import ModelEstimate, model_of_estimate
from pccmodels._pymc.estimates.rows import observed_values
from pccmodels._pymc.from_fit.model import solution_behind
from pccmodels._pymc.margins.symbolic import declared_margin, is_known
from pccmodels._pymc.posterior.draws import allows_for_ranks, by_label, posterior_of, resampling_of
from pccmodels._pymc.posterior.evaluation import at_each_draw, thinned
from pccmodels._randomness import Seed, seeds
from pccmodels._tables.conversion import items_of
from pccmodels._tables.dtypes import FLOAT, Dtype, is_discrete
from pccmodels._tables.schema import Schema
from pccmodels._tables.types import ByLabel
from pccmodels._tensors import TensorVariable
from pccmodels._uncertainty.members import multipliers
from pccmodels._warnings import warn, warns_once

if TYPE_CHECKING:
    from xarray import Dataset


def vine_variable(model: pm.Model, name: str) -> TensorVariable:
    """Return the model's `VineJoint` or `VineCopula` of this name."""
    vines = {rv.name: rv for rv in model.basic_RVs if isinstance(rv.owner.op, VineRV)}
    key = getattr(name, "name", name)
    if not isinstance(key, str) or key not in vines:
        problem = (
            "is no VineJoint or VineCopula"
            if key in list(model.named_vars)
            else "is not in the model"
        )
        raise ValueError(
            f"The variable {key!r:.60} {problem}. The model's vines are {list(vines)}."
        )
    return vines[key]


def _dtype(rv: TensorVariable, of_data: Dtype) -> Dtype:
    """Return the dtype of a margin's draws. PyMC does not round those of a continuous one."""
    margin = declared_margin(rv).margin
    if is_known(rv) or (margin.is_discrete and is_discrete(of_data)):
        return of_data
    return np.dtype(np.int64) if margin.is_of_counts else FLOAT


def _of_any_model(
    model: pm.Model,
    rv: TensorVariable,
    draws: Dataset,
    data: Mapping[str, ArrayLike],
    generator: np.random.Generator,
) -> tuple[list[Model], Schema]:
    blueprint = rv.owner.op.blueprint
    _rng, _size, *inputs = rv.owner.inputs
    if blueprint.unused_nans and not data:
        warn(
            "missing-values",
            "Some rows lack a covariate, and have its median in the members. Their `logpdf` does "
            "not depend on it, but other answers do: pass its values in `data`.",
        )
        inputs = filled_inputs(inputs, blueprint.unused_nans)
    size = len(blueprint.names)
    of_data = blueprint.dtypes or (FLOAT,) * size
    dtypes = tuple(map(_dtype, blueprint.margins, of_data)) or (FLOAT,) * size
    recipe = ModelRecipe(blueprint, dtypes)
    graphs = blueprint.fill(recipe.graphs, inputs)
    members = list(map(recipe.make, at_each_draw(model, graphs, draws, data, generator)))
    discrete = tuple(margin.is_discrete for margin in members[0].margins)
    series = None if blueprint.timeline is None else blueprint.timeline.column
    return members, Schema(blueprint.names, blueprint.names, dtypes, discrete, series=series)


def _of_a_fit(
    solution: Solution, draws: Dataset, data: Mapping[str, ArrayLike]
) -> tuple[list[Model], Schema]:
    """Return the fit's own model at each draw, with its formulas; or in the rows of `data`."""
    values = by_label(draws)
    columns = []
    for label in solution.parameters.labels:
        column = values.get(label, values.get(as_variable_name(label)))
        if column is None:
            raise ValueError(
                f"The posterior lacks {label!r}, so it does not seem to be this model's. Pass the "
                "result of pm.sample on this model, with all its variables."
            )
        columns.append(column)
    members = [solution.with_estimates(estimates).model for estimates in np.column_stack(columns)]
    schema = solution.sample.schema
    if not data:
        return members, schema
    if unknown := [name for name in data if name not in schema.covariates]:
        known = (
            f"the covariates {list(schema.covariates)}" if schema.covariates else "no covariates"
        )
        raise ValueError(f"data names {unknown[0]!r}, but the fit has {known}.")
    covariates = Covariates.read(data, solution.model.specs)
    return [member.at(covariates) for member in members], replace(schema, covariates=())


def _estimated_margins(model: pm.Model, rv: TensorVariable) -> dict[int, OwnMargin]:
    """Return a variable's margins that its own data gave, or else another variable's data."""
    margins = nonparametric_margins(rv)
    for source in (rv, *model.observed_RVs):
        by_identity = {id(own.margin): own for own in own_margins(model, source).values()}
        found = {k: by_identity[id(one)] for k, one in margins.items() if id(one) in by_identity}
        if found:
            return found
    return {}


def _with_errors_of(
    own: Mapping[int, OwnMargin], member: Model, posterior: Dataset, seed: Seed
) -> Model:
    """Return a member whose nonparametric margins are refitted to randomly weighted rows."""
    [first, *_] = own.values()
    groups, freedom = resampling_of(posterior, rows=len(first.column.values))
    design = first.column.design.reweighted(multipliers(groups.max() + 1, freedom, seed)[groups])
    margins = list(member.margins)
    for k, (_, estimator, column) in own.items():
        margins[k] = estimator.fit(replace(column, design=design)).margin
    return replace(member, margins=tuple(margins))


def _warn_of_ranks(name: str, posterior: Dataset, margins: object) -> None:
    if not allows_for_ranks(posterior):
        warn(
            "posterior-ignores-ranks",
            f"The posterior takes the ranks or the estimated margins of {name!r} as known, so the "
            "members vary too little. Pass adjust_for_ranks(idata, model) in its place.",
            concerns=[name],
        )
    listed = margins.values() if isinstance(margins, Mapping) else margins
    if any(isinstance(margin, Margin) for margin in listed or ()):  # type: ignore[attr-defined]
        warn(
            "margins-taken-as-known",
            "Every member has the same `margins`, so an interval leaves out their error, which is "
            "often the larger part. To include it, sample the model of to_pymc(fit).",
            concerns=[name],
        )


def _check_takes_margins(rv: TensorVariable) -> None:
    margins = rv.owner.op.blueprint.margins
    if not all(is_known(one) and not declared_margin(one).margin.is_discrete for one in margins):
        raise ValueError(
            f"{rv.name!r} has margins of its own. Leave out `margins`, which is for a VineCopula."
        )


def members_at(
    model: pm.Model,
    rv: TensorVariable,
    draws: Dataset,
    data: Mapping[str, ArrayLike],
    generator: np.random.Generator,
) -> tuple[list[Model], Schema]:
    """Return a vine variable's distribution at each of some `thinned` draws, and their schema."""
    if solution := solution_behind(rv):
        return _of_a_fit(solution, draws, data)
    return _of_any_model(model, rv, draws, data, generator)


@warns_once
def posterior_model(
    idata: ArviZData | Estimate,
    variable: str,
    model: pm.Model | None = None,
    *,
    data: Mapping[str, ArrayLike] | None = None,
    margins: Sequence[Any] | ByLabel[Any] | None = None,
    draws: int = 200,
    rng: Seed = None,
) -> Ensemble:
    """Evaluate a `VineJoint` or `VineCopula` at a posterior's draws, as an `Ensemble` of models.

    Parameters that vary by row do so in the members too. For a model from `to_pymc` they have
    the fit's formulas instead, and take covariates in `given`. After `adjust_for_ranks` they also
    have the error of any empirical or kernel margins that the observed data gave.

    Parameters
    ----------
    idata
        The result of `pm.sample` or `adjust_for_ranks`; or that of `find_mle` or `find_map`, whose
        normal approximation is then drawn from. A free variable that it lacks is drawn from its
        prior given the others, which predicts for a new group.
    variable
        The name of the distribution.
    model
        By default the enclosing one, or else the estimate's own.
    data
        New values for some `pm.Data`, by name. The model is not changed.
    margins
        As in `VineModel`, to put a `VineCopula` on the data's scale. They are taken as known.
    draws
        The most members to make. They are spread evenly over the chains.
    rng
        A seed or a NumPy Generator.

    Returns
    -------
    Ensemble
        A `VineModel` for each draw, with equal weights.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> u = pcc.Gumbel(2.0).sample(500, rng=0)
    >>> with pm.Model():
    ...     observed = pcc.VineCopula("u", pcc.priors(pcc.Gumbel()), observed=u)
    ...     post = pcc.posterior_model(pcc.find_mle(), "u", draws=50, rng=0)  # Or pm.sample().
    >>> post.summary(lambda m: m.probability({0: 0.9, 1: 0.9}, rng=0)).round(3)
        mean     sd  lower  upper
    0  0.061  0.002  0.056  0.064
    """
    streams = seeds(rng, draws)
    generator = np.random.default_rng(streams[0].spawn(1)[0])
    if isinstance(idata, ModelEstimate):
        model = model or pm.Model.get_context(error_if_none=False) or model_of_estimate(idata)
        idata = idata.to_arviz(draws, chains=1, rng=generator)
    elif isinstance(idata, Estimate):
        raise TypeError("A Fit has an ensemble of its own: call fit.ensemble().")
    posterior = posterior_of(idata)
    model = given_or_enclosing(model)
    rv = vine_variable(model, variable)
    new_data: dict[Any, Any] = {} if data is None else dict(items_of(data, "data"))
    members, schema = members_at(model, rv, thinned(posterior, draws), new_data, generator)

    own = _estimated_margins(model, rv)
    is_copula = isinstance(rv.owner.op, VineCopulaRV) and rv in model.observed_RVs
    if own or (
        is_copula and look_ranked(observed_values(model, rv).reshape(-1, len(schema.names)))
    ):
        _warn_of_ranks(str(rv.name), posterior, margins)
    if margins is not None:
        _check_takes_margins(rv)
        cores, of_margins = read_margins(margins, schema.names)
        schema = replace(of_margins, series=schema.series)
        members = [replace(member, margins=cores) for member in members]
    elif own and allows_for_ranks(posterior):
        each = zip(members, streams, strict=False)
        members = [_with_errors_of(own, member, posterior, seed) for member, seed in each]
    elif allows_for_ranks(posterior) and nonparametric_margins(rv):
        warn(
            "margins-taken-as-known",
            f"The model does not observe the data that gave the margins of {rv.name!r}, so an "
            "interval leaves out their error. Undo any pm.set_data, and pass new rows as `data`.",
            concerns=[rv.name],
        )
    return Ensemble([model_of(member, schema) for member in members])
