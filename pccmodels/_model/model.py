"""A joint distribution on the data's own scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pccmodels._covariates import Covariates, MatrixSpec
from pccmodels._data.copula_data import CopulaData, are_saturated
from pccmodels._data.design import SamplingDesign
from pccmodels._data.design.timeline import Timeline
from pccmodels._formats.record import located
from pccmodels._margins import MarginCore, ParametricMargin
from pccmodels._margins.family import MarginFamily
from pccmodels._randomness import Seed, check_sample_size
from pccmodels._scales import LIMIT, inside
from pccmodels._tables.types import Label
from pccmodels._vine import VineCore, vine_of
from pccmodels._vine.integrate.conditional_draws import conditional_draws, warn_if_unreliable
from pccmodels._vine.paths import one_step_residuals, path_logits
from pccmodels._vine.sequential_draws import Conditions, finders_of
from pccmodels._warnings import in_column, warn


def _standard_normal() -> MarginCore:
    return ParametricMargin(MarginFamily.by_name["Normal"], (0.0, 1.0))


@dataclass(frozen=True, eq=False)
class Model:
    """A copula, and a margin for each of its variables."""

    copula: VineCore
    margins: tuple[MarginCore, ...]

    def truncate(self, trees: int) -> Model:
        """Return the model with its copula truncated after `trees` trees."""
        return replace(self, copula=self.copula.truncate(trees))

    @property
    def revealed(self) -> Model:
        """The model in which any latent variables are the last, with standard normal margins."""
        count = len(self.copula.latent)
        return (
            Model(self.copula.revealed, self.margins + (_standard_normal(),) * count)
            if count
            else self
        )

    @property
    def specs(self) -> list[MatrixSpec]:
        """The recipes of the design matrices of its regression margins and varying edges."""
        return [*(spec for margin in self.margins for spec in margin.specs), *self.copula.specs]

    def at(self, covariates: Covariates | None) -> Model:
        """Return the model in some rows, with a parameter for each row in place of each formula."""
        if not self.specs:
            return self
        margins = tuple(margin.at(covariates) for margin in self.margins)
        return Model(self.copula.at(covariates), margins)

    @property
    def rows(self) -> int | None:
        """The number of rows, if any parameter has a value for each."""
        counts = self.copula.row_counts | {m.rows for m in self.margins if m.rows is not None}
        if len(counts - {1}) > 1:
            raise ValueError(
                f"The per-row parameters have the lengths {sorted(counts)}. Give each parameter "
                "one number, or one for each of the same rows."
            )
        return min(counts - {1}, default=1) if counts else None

    def take(self, rows: np.ndarray) -> Model:
        """Return the model in a subset of the rows of its per-row parameters."""
        return Model(self.copula.take(rows), tuple(margin.take(rows) for margin in self.margins))

    def reordered(self, places: Sequence[int]) -> Model:
        """Return the same distribution, in which variable k is the one now at `places[k]`."""
        copula = self.copula
        size = len(places)
        columns = [
            k + lag * size for lag in range(copula.lags + 1) for k in np.argsort(places).tolist()
        ]
        columns += copula.layout.latent_variables
        moved = VineCore.of_edges(
            names=tuple(copula.names[k] for k in places),
            pairings=[pairing.moved(columns) for pairing in copula.pairings],
            pairs=copula.pairs,
            order=[columns[k] for k in copula.skeleton.order],
            lags=copula.lags,
            latent=copula.latent,
        )
        return Model(moved, tuple(self.margins[k] for k in places))

    def copula_data_at(self, values: np.ndarray, timeline: Timeline | None = None) -> CopulaData:
        """Put new rows on the copula scale."""
        columns = zip(self.margins, values.T, strict=True)
        variables = [np.clip(margin.ends(x), -LIMIT, LIMIT) for margin, x in columns]
        return CopulaData.of(variables, SamplingDesign(len(values), timeline=timeline))

    def logpdf(
        self, values: np.ndarray, titles: Sequence[Label], timeline: Timeline | None = None
    ) -> np.ndarray:
        """Return the log density of new rows, given any earlier ones."""
        total = np.where(np.isinf(values).any(axis=1), -np.inf, 0)
        finite = np.nan_to_num(values)
        for margin, x, title in zip(self.margins, finite.T, titles, strict=True):
            with located(f"Column {title!r}:"), in_column(title):
                total += margin.logpdf(x)
        possible = total > -np.inf
        of_copula = self.copula.logpdf(self.copula_data_at(finite, timeline))
        return total + np.where(possible, of_copula, 0)

    def rosenblatt(self, copula_data: CopulaData, titles: Sequence[Label], rng: Seed) -> np.ndarray:
        """Turn rows on the copula scale into independent uniforms."""
        for title, ends in zip(titles, copula_data.variables, strict=True):
            outside = np.count_nonzero(are_saturated(ends))
            if outside:
                warn(
                    "outside-support",
                    f"Column {title!r} has {outside} values outside its margin's support, so the "
                    "uniforms of those rows mean nothing. Drop them, or choose another margin.",
                    concerns=[title],
                )
        transform = one_step_residuals if self.copula.lags else VineCore.rosenblatt_data
        return inside(transform(self.copula, copula_data).jittered(rng))

    @property
    def discrete_margins(self) -> dict[int, MarginCore]:
        """The margins that have atoms, by position."""
        return {k: margin for k, margin in enumerate(self.margins) if margin.is_discrete}

    def copula_data_from_uniforms(self, w: np.ndarray) -> CopulaData:
        """Turn independent uniforms into draws on the copula scale."""
        finders = finders_of(self.discrete_margins)
        logits = enumerate(self.logits_from_uniforms(w))
        return CopulaData.of(
            [finders[k](logit) if k in finders else [logit] for k, logit in logits]
        )

    def logits_from_uniforms(
        self, w: np.ndarray, timeline: Timeline | None = None
    ) -> list[np.ndarray]:
        """Turn independent uniforms into each variable's logits: with lags, those of paths."""
        if self.copula.lags:
            return list(path_logits(self.copula, w, self.discrete_margins, timeline).T)
        return self.copula.draw_logits(w, finders_of(self.discrete_margins))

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

        The draws are conditional on the values in `held`, which are on that scale too, and on the
        bounds in `between`, which are logits.
        """
        if self.copula.latent:
            drawn = self.revealed.predict(n, rng, held, between, quasi=quasi)
            return drawn[:, : len(self.margins)]
        names = self.copula.names
        discrete = self.discrete_margins
        if between or discrete:
            check_sample_size(n, len(names))
            ends = {
                k: list(np.array(self.margins[k].conditioning_ends(x, names[k])))
                for k, x in held.items()
            }
            conditions = Conditions(ends, between or {})
            draws = conditional_draws(self.copula.arrays, discrete, conditions, n, rng, quasi=quasi)
            warn_if_unreliable(draws)
            columns = [m.from_logit(x) for m, x in zip(self.margins, draws.logits.T, strict=True)]
        else:
            given = {
                names[k]: self.margins[k].conditioning_probability(x, names[k]).squeeze()
                for k, x in held.items()
            }
            # A user's subclass may override `sample`, which then need not take `quasi`.
            sample = vine_of(self.copula).sample
            u = np.asarray(sample(n, rng, given, quasi=True) if quasi else sample(n, rng, given))
            columns = [margin.ppf(x) for margin, x in zip(self.margins, u.T, strict=True)]
        drawn = np.column_stack(columns)
        for k, x in held.items():
            drawn[:, k] = x
        return drawn
