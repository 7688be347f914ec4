"""A joint distribution on the data's own scale."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pccmodels._data.column import Column
from pccmodels._data.copula_data import CopulaData, Ends, are_saturated
from pccmodels._data.sample import Sample
from pccmodels._formats.record import located
from pccmodels._margins import MarginCore
from pccmodels._parameters.parameter import Parameter
from pccmodels._randomness import Seed, check_sample_size, open_uniforms
from pccmodels._scales import LIMIT, inside
from pccmodels._tables.bounds import CENSORED, OBSERVED, states_of
from pccmodels._tables.tables import Label
from pccmodels._vine import VineCore, vine_of
from pccmodels._vine.integrate.conditional_draws import conditional_logits
from pccmodels._vine.sequential_draws import Conditions, IntervalFinder
from pccmodels._warnings import warn


def _column_ends(margin: MarginCore, column: Column) -> Ends:
    """Give a censored value its cell, and a missing one NaN."""
    if column.bounds is None:
        return margin.column_ends(column)
    count = 2 if margin.kind == "discrete" or column.is_censored else 1
    states = states_of(column.values, column.bounds)
    ends = np.full((count, len(states)), np.nan)
    ends[:, states == OBSERVED] = margin.ends(column.observed.values)
    if column.is_censored:
        ends[:, states == CENSORED] = margin.bound_logit(column.bounds[states == CENSORED].T)
    return list(ends.clip(-LIMIT, LIMIT))


def to_copula_scale(margins: Sequence[MarginCore], sample: Sample) -> CopulaData:
    """Put the sample that some margins were fitted to on the copula scale."""
    return sample.copula_data(list(map(_column_ends, margins, sample.columns)))


@dataclass(frozen=True, eq=False)
class Model:
    """A copula, and a margin for each of its variables.

    Its parameters are single numbers, the margins' first and then the copula's. Any may be left
    out, in a model that is still to be fitted.
    """

    copula: VineCore
    margins: tuple[MarginCore, ...]

    @property
    def margin_parameter_count(self) -> int:
        """The number of the margins' parameters."""
        return sum(len(margin.parameters) for margin in self.margins)

    @property
    def has_parametric_margins(self) -> bool:
        """Whether its likelihood takes in the margins' densities."""
        return self.margin_parameter_count > 0

    @property
    def parameters(self) -> list[Parameter]:
        """Each parameter's description."""
        of_margins = [parameter for margin in self.margins for parameter in margin.parameters]
        return of_margins + self.copula.parameters

    @property
    def labels(self) -> list[str]:
        """Each parameter's label, such as "rain.alpha" or "rho[rain,flow]"."""
        of_margins = [
            f"{name}.{parameter.name}"
            for name, margin in zip(self.copula.names, self.margins, strict=True)
            for parameter in margin.parameters
        ]
        return of_margins + self.copula.labels

    @property
    def values(self) -> np.ndarray:
        """Each parameter's value; NaN for one left out."""
        of_margins = [value for margin in self.margins for value in margin.values]
        return np.array([*of_margins, *self.copula.values], dtype=float)

    def with_values(self, values: Iterable[float]) -> Model:
        """Replace every parameter's value."""
        remaining = iter(values)
        margins = tuple(
            margin.with_values(list(itertools.islice(remaining, len(margin.parameters))))
            for margin in self.margins
        )
        return Model(self.copula.with_values(remaining), margins)

    def blank(self) -> Model:
        """Leave out every parameter's value."""
        margins = tuple(margin.blank() if margin.parameters else margin for margin in self.margins)
        return Model(self.copula.with_values(itertools.repeat(None)), margins)

    def truncate(self, trees: int) -> Model:
        """Keep the copula's first so many trees."""
        return replace(self, copula=self.copula.truncate(trees))

    def copula_data(self, sample: Sample) -> CopulaData:
        """Put the sample that the margins were fitted to on the copula scale."""
        return to_copula_scale(self.margins, sample)

    def _copula_data_at(self, values: np.ndarray) -> CopulaData:
        """Put new rows on the copula scale."""
        columns = zip(self.margins, values.T, strict=True)
        return CopulaData.of([np.clip(margin.ends(x), -LIMIT, LIMIT) for margin, x in columns])

    def logpdf(self, values: np.ndarray, titles: Sequence[Label]) -> np.ndarray:
        """Give the log density of new rows."""
        total = np.where(np.isinf(values).any(axis=1), -np.inf, 0)
        finite = np.nan_to_num(values)
        for margin, x, title in zip(self.margins, finite.T, titles, strict=True):
            with located(f"Column {title!r}:"):
                total += margin.logpdf(x)
        possible = total > -np.inf
        of_copula = self.copula.logpdf(self._copula_data_at(finite))
        return total + np.where(possible, of_copula, 0)

    def rosenblatt(self, values: np.ndarray, titles: Sequence[Label], rng: Seed) -> np.ndarray:
        """Turn new rows into independent uniforms."""
        copula_data = self._copula_data_at(values)
        for title, ends in zip(titles, copula_data.variables, strict=True):
            outside = np.count_nonzero(are_saturated(ends))
            if outside:
                warn(
                    "outside-support",
                    f"Column {title!r} has {outside} values outside its margin's support, so the "
                    "uniforms of those rows mean nothing. Drop them, or choose another margin.",
                    concerns=[title],
                )
        return inside(self.copula.rosenblatt_data(copula_data).spread(rng))

    @property
    def interval_finders(self) -> dict[int, IntervalFinder]:
        """For each discrete variable, the way from a logit to its cell."""
        margins = enumerate(self.margins)
        return {k: margin.interval_around for k, margin in margins if margin.kind == "discrete"}

    def copula_data_from_uniforms(self, w: np.ndarray) -> CopulaData:
        """Turn independent uniforms into draws on the copula scale."""
        finders = self.interval_finders
        logits = enumerate(self.copula.draw_logits(w, finders))
        return CopulaData.of(
            [finders[k](logit) if k in finders else [logit] for k, logit in logits]
        )

    def data_from_uniforms(self, w: np.ndarray, *, same_ties: bool = False) -> np.ndarray:
        """Turn independent uniforms into data on which to repeat a fit.

        With `same_ties`, a continuous column that is known by its ranks gets the data's own ties.
        """
        columns = zip(self.margins, self.copula.draw_logits(w, self.interval_finders), strict=True)
        return np.column_stack(
            [margin.replicate(logits, same_ties=same_ties) for margin, logits in columns]
        )

    def replicate(self, sample: Sample, rng: Seed, *, same_ties: bool = False) -> Sample:
        """Draw a sample like the one that the model was fitted to, by `data_from_uniforms`."""
        w = open_uniforms(len(sample), len(self.margins), rng)
        return sample.with_values(self.data_from_uniforms(w, same_ties=same_ties))

    def predict(
        self,
        n: int,
        rng: Seed,
        held: Mapping[int, np.ndarray],
        between: Mapping[int, Sequence[np.ndarray]] | None = None,
        *,
        quasi: bool = False,
    ) -> np.ndarray:
        """Draw n rows on the data's scale.

        Some columns may be `held` at values on that scale, or kept `between` two logits.
        """
        if between or self.interval_finders:
            columns = self._one_by_one(n, rng, held, between or {}, quasi)
        else:
            columns = self._in_one_sweep(n, rng, held, quasi)
        drawn = np.column_stack(columns)
        for k, x in held.items():
            drawn[:, k] = x
        return drawn

    def _in_one_sweep(
        self, n: int, rng: Seed, held: Mapping[int, np.ndarray], quasi: bool
    ) -> list[np.ndarray]:
        names = self.copula.names
        given = {
            names[k]: self.margins[k].conditioning_probability(x, names[k]) for k, x in held.items()
        }
        sample = vine_of(self.copula).sample
        # A subclass's `sample` need not take `quasi`.
        u = np.asarray(sample(n, rng, given, quasi=True) if quasi else sample(n, rng, given))
        return [margin.ppf(column) for margin, column in zip(self.margins, u.T, strict=True)]

    def _one_by_one(
        self,
        n: int,
        rng: Seed,
        held: Mapping[int, np.ndarray],
        between: Mapping[int, Sequence[np.ndarray]],
        quasi: bool,
    ) -> list[np.ndarray]:
        names = self.copula.names
        check_sample_size(n, len(names))
        ends = {
            k: list(np.array(self.margins[k].conditioning_ends(x, names[k])))
            for k, x in held.items()
        }
        given = Conditions(ends, between)
        arrays = self.copula.arrays
        logits = conditional_logits(arrays, n, given, self.interval_finders, rng, quasi=quasi)
        columns = zip(self.margins, logits.T, strict=True)
        return [np.asarray(margin.from_logit(column)) for margin, column in columns]
