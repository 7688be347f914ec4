"""The public `Ensemble`: a weighted set of models, whose answers come with their uncertainty."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import starmap
from typing import Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pccmodels._data.design import Clusters
from pccmodels._formats import files
from pccmodels._formats.record import located
from pccmodels._model import saving
from pccmodels._model.conditional_values import ModelConditional
from pccmodels._model.distribution import ConditionalDistribution
from pccmodels._model.forecast import Outlook, table_of_paths
from pccmodels._model.mixture import MixtureConditional, check_same_atoms
from pccmodels._model.questions import check_draw_count, draws_given
from pccmodels._model.rows import Given, model_rows, read_given
from pccmodels._model.series import for_question, for_target, has_filters, labels_in
from pccmodels._model.summaries import summarise
from pccmodels._model.vine_model import VineModel, contents_of_model, model_of
from pccmodels._randomness import Seed, seeds
from pccmodels._scales import check_level
from pccmodels._tables.conversion import convert
from pccmodels._tables.dtypes import FLOAT, has_labels
from pccmodels._tables.schema import Schema
from pccmodels._tables.types import ByLabel, Label, Rows, Table
from pccmodels._vine.integrate.effort import among_models
from pccmodels._warnings import first_of_each

_Result = TypeVar("_Result")


def _read_models(models: Iterable[VineModel]) -> tuple[VineModel, ...]:
    listed = tuple(models) if isinstance(models, Iterable) else (models,)
    for model in listed:
        if not isinstance(model, VineModel):
            raise TypeError(
                "An Ensemble takes a list of VineModels, such as [fit.model, other.model]; not a "
                f"{type(model).__name__}."
            )
    if not listed:
        raise ValueError("An Ensemble needs at least one model.")
    return listed


def _read_weights(weights: ArrayLike | None, count: int) -> np.ndarray:
    shares = np.ones(count) if weights is None else np.array(weights, float)
    if (
        shares.shape != (count,)
        or not (np.isfinite(shares) & (shares >= 0)).all()
        or not shares.any()
    ):
        raise ValueError(
            f"weights must be {count} numbers, one for each model, of which none is negative and "
            f"some are positive; not {weights!r:.60}."
        )
    if abs(shares.sum() - 1) > 1e-12:  # Weights that were saved load unchanged.
        shares /= shares.sum()
    shares.flags.writeable = False
    return shares


def _in_order_of(first: Schema, member: VineModel) -> VineModel:
    """Return a member with its variables in the order of the first member's."""
    model, schema = contents_of_model(member)
    if set(schema.names) != set(first.names):
        raise ValueError(
            f"The members must have the same variables, but one has {first.names} and another "
            f"{schema.names}. Fit them all to the same columns."
        )
    places = [schema.names.index(name) for name in first.names]
    if schema.names != first.names:
        model, schema = model.reordered(places), schema.reordered(places)
    for title, dtype, other, other_title in zip(
        first.titles, first.dtypes, schema.dtypes, schema.titles, strict=True
    ):
        has_categories = has_labels(dtype) or has_labels(other)
        if title != other_title or (has_categories and dtype != other):
            raise ValueError(
                f"The members must have the same variables, but they give {title!r} different "
                "columns or categories. Fit them all to the same table."
            )
    return model_of(model, schema)


def _common_schema(schemas: Sequence[Schema]) -> Schema:
    """Return the schema of the mixture: with every covariate, and floats where dtypes differ."""
    by_variable = zip(*(schema.dtypes for schema in schemas), strict=True)
    dtypes = tuple(own[0] if len(set(own)) == 1 else FLOAT for own in by_variable)
    discrete = tuple(map(all, zip(*(schema.discrete for schema in schemas), strict=True)))
    common = replace(schemas[0], dtypes=dtypes, discrete=discrete)
    return common.with_covariates(name for schema in schemas for name in schema.covariates)


class Ensemble:
    """A weighted set of `VineModel`s of the same variables, such as the draws of a posterior.

    `fit.ensemble` and `posterior_model` make one. Its methods take the same arguments as a model's,
    and answer for the mixture of the members, in which given values do not change the weights.
    `summary` gives any answer with its interval. With 50 members or more, an answer that needs an
    integral is taken to 0.2% in each.

    Parameters
    ----------
    models
        The members. Their structures, families and margins may differ.
    weights
        One for each member, on any scale. By default they are equal.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> vines = [pcc.Vine.dvine(["a", "b"], pcc.Gumbel(theta)) for theta in (1.5, 2.0, 2.5)]
    >>> ensemble = pcc.Ensemble([pcc.VineModel(vine) for vine in vines], weights=[1, 2, 1])
    >>> both = {"a": 0.99, "b": 0.99}
    >>> print(ensemble.probability(both, rng=1).round(4))
    0.0057
    >>> ensemble.summary(lambda model: model.probability(both, rng=1)).round(4)
         mean     sd   lower   upper
    0  0.0057  0.001  0.0042  0.0068
    """

    def __init__(self, models: Iterable[VineModel], weights: ArrayLike | None = None) -> None:
        self._models = _read_models(models)
        self._weights = _read_weights(weights, len(self._models))
        _, first = contents_of_model(self._models[0])
        aligned = [contents_of_model(_in_order_of(first, model)) for model in self._models]
        self._schema = _common_schema([schema for _, schema in aligned])
        counts = {model.rows for model, _ in aligned} - {None, 1}
        if len(counts) > 1:
            raise ValueError(
                "The members' per-row parameters are for different numbers of rows, "
                f"{sorted(filter(None, counts))}. Make them all for the same rows."
            )
        # Only those with some weight answer. Each takes any member's covariates in `given`.
        self._members = [
            model_of(model, schema.with_covariates(self._schema.covariates))
            for (model, schema), weight in zip(aligned, self._weights, strict=True)
            if weight > 0
        ]
        self._shares = self._weights[self._weights > 0]

    def __len__(self) -> int:
        return len(self._models)

    def __repr__(self) -> str:
        count = len(self)
        return f"Ensemble({count} model{'s' * (count != 1)} of {list(self._schema.titles)})"

    @property
    def models(self) -> tuple[VineModel, ...]:
        """The members."""
        return self._models

    @property
    def weights(self) -> np.ndarray:
        """The members' weights, which sum to 1."""
        return self._weights

    @property
    def names(self) -> tuple[Label, ...]:
        """The variables, in the first member's order, which is that of every array."""
        return self._schema.names

    @property
    def _is_of_series(self) -> bool:
        return any(contents_of_model(member)[0].copula.lags for member in self._members)

    def _for_question(self, labels: Sequence[object]) -> Ensemble | None:
        """Return the ensemble with any lags or latent variables among some labels, if needed."""
        contents = list(map(contents_of_model, self._members))
        if not any(model.copula.lags or model.copula.latent for model, _ in contents):
            return None
        plain = [for_question(model, schema, labels) for model, schema in contents]
        if all(new is old for (new, _), (old, _) in zip(plain, contents, strict=True)):
            return None
        return Ensemble(starmap(model_of, plain), self._shares)

    def _for_each(self, function: Callable[[VineModel], _Result]) -> list[_Result]:
        with first_of_each(), among_models(len(self._members)):
            return list(map(function, self._members))

    def summary(self, function: Callable[[VineModel], object], level: float = 0.95) -> pd.DataFrame:
        """Apply a function to each member, and tabulate the spread of its results.

        Parameters
        ----------
        function
            It takes a `VineModel`, and returns a number, or an array, Series, DataFrame or dict.
        level
            The probability of the equal-tailed interval.

        Returns
        -------
        DataFrame
            A row for each number of the result, with its `mean`, `sd`, `lower` and `upper`.
        """
        check_level(level)
        return summarise(self._for_each(function), self._shares, level)

    def logpdf(
        self, data: Table, *, points: int | None = None, clusters: Clusters = None
    ) -> np.ndarray:
        """Return each row's log density under the mixture, given any earlier rows."""
        check_same_atoms(contents_of_model(member)[1].discrete for member in self._members)
        table = convert(data) if self._is_of_series else self._schema.convert(data)
        logs = self._for_each(lambda member: member.logpdf(table, points=points, clusters=clusters))
        terms = np.log(self._shares)[:, None] + np.broadcast_arrays(*logs)
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(terms, axis=0)

    def probability(
        self,
        lower: ByLabel[ArrayLike] | None = None,
        upper: ByLabel[ArrayLike] | None = None,
        rng: Seed = None,
        given: Given = None,
    ) -> np.ndarray:
        """Return the predictive probability of a box: the weighted mean of the members'."""
        generator = np.random.default_rng(rng)
        found = self._for_each(lambda member: member.probability(lower, upper, generator, given))
        return np.tensordot(self._shares, np.broadcast_arrays(*found), 1).clip(0, 1)[()]

    def conditional(self, target: Label, given: Given = None) -> ConditionalDistribution:
        """Return the mixture of the members' conditional distributions, in each given row."""
        if plain := self._for_question([target, *labels_in(given)]):
            return plain.conditional(target, given)
        position = self._schema.locate(target, "target")
        with first_of_each(), among_models(len(self._members)):
            new = read_given(given, self._schema, target=position)
            by_member = [model_rows(new, *contents_of_model(member)) for member in self._members]
            by_member = [for_target(rows, given, position) for rows in by_member]
            longest = max(by_member, key=len)
            positions = np.arange(len(longest))
            parts = [
                ModelConditional(rows.take(positions % len(rows)), position) for rows in by_member
            ]
        mixture = MixtureConditional(parts, self._shares)
        return ConditionalDistribution(replace(longest, schema=self._schema), position, mixture)

    def sample(self, n: int, rng: Seed = None, given: Given = None, quasi: bool = False) -> Rows:
        """Draw n rows, each from a member that is chosen by weight. A path is from one."""
        generator = np.random.default_rng(rng)
        if self._is_of_series:
            member = self._members[generator.choice(len(self._members), p=self._shares)]
            return member.sample(n, generator, given, quasi)
        if plain := self._for_question(labels_in(given)):
            return plain.sample(n, generator, given, quasi)
        with first_of_each():
            new = read_given(given, self._schema)
            models = [contents_of_model(member)[0] for member in self._members]
            by_row = max(models, key=lambda model: model.rows or 0)
            all_rows = model_rows(new, by_row, self._schema)
            check_draw_count(n, all_rows)
            chosen = generator.choice(len(models), n, p=self._shares)
            drawn = np.empty((n, len(self.names)))
            for k in np.unique(chosen).tolist():
                rows = np.flatnonzero(chosen == k)
                own = model_rows(new.take(rows), models[k].take(rows), self._schema)
                drawn[rows] = draws_given(own, len(rows), generator, quasi=quasi)
        return all_rows.table_of(drawn)

    def forecast(
        self, history: Table, horizon: int = 1, n: int = 1000, rng: Seed = None, given: Given = None
    ) -> pd.DataFrame:
        """Draw n paths that continue a series, each from a member that is chosen by weight."""
        generator = np.random.default_rng(rng)
        models = [contents_of_model(member)[0] for member in self._members]
        with first_of_each():
            longest = max(models, key=lambda model: (model.copula.lags, has_filters(model)))
            outlook = Outlook.read(history, horizon, given, longest, self._schema)
            outlook.check_count(n)
            chosen = generator.choice(len(models), n, p=self._shares)
            paths = np.empty((n, outlook.horizon, len(self.names)))
            for k, count in zip(*np.unique(chosen, return_counts=True), strict=True):
                paths[chosen == k] = outlook.paths(models[k], self._schema, count, generator)
        return table_of_paths(paths, self._schema)

    def impute(self, data: Table, draws: int = 1, rng: Seed = None) -> list[Rows]:
        """Complete a table `draws` times, each from another member, as Rubin's rules need."""
        streams = seeds(rng, draws)
        generator = np.random.default_rng(streams[0].spawn(1)[0])
        # Systematic sampling repeats a member only if its weight and `draws` demand it.
        order = generator.permutation(len(self._members))
        places = (generator.random() + np.arange(draws)) / draws
        chosen = order[np.searchsorted(np.cumsum(self._shares[order])[:-1], places)]
        table = self._schema.convert(data)
        with first_of_each():
            return [
                self._members[k].impute(table, rng=stream)[0]
                for k, stream in zip(generator.permutation(chosen), streams, strict=True)
            ]

    def save(self, path: files.PathLike) -> None:
        """Write JSON that every later release reads, with each member as in `VineModel.save`."""
        members = list(map(contents_of_model, self._models))
        files.write_text(path, saving.dumps_ensemble(members, self._weights))

    @classmethod
    def load(cls, path: files.PathLike) -> Self:
        """Load an ensemble that `save` wrote."""
        document = files.read_json(path)
        with located(f"Cannot load {path}."):
            members, weights = saving.parse_ensemble(document)
            return cls([model_of(*member) for member in members], weights)
