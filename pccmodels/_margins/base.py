"""What every margin offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from pccmodels._data.checks import check_uniform
from pccmodels._data.column import Column
from pccmodels._data.copula_data import Ends, are_saturated
from pccmodels._data.discreteness import Kind
from pccmodels._families.wiring import UNIFORM, InputStage
from pccmodels._kernels.expression import Expr
from pccmodels._kernels.formula import Formula
from pccmodels._margins.family import Unstraightened
from pccmodels._margins.sample_space import SampleSpace, check_intervals, with_stand_ins
from pccmodels._parameters.parameter import Parameter
from pccmodels._scales import LIMIT, from_logit, to_logit
from pccmodels._tables.tables import Label
from pccmodels._tensors import Tensor, TensorVariable
from pccmodels._warnings import warn

_ROUNDED_LOGIT = 30  # Beyond it, a probability has three digits or fewer left under 1.


def _first_result(formula: Formula, *arguments: Expr) -> list[Expr]:
    return formula(*arguments)[:1]


def log_term_of(input_stage: InputStage) -> Formula:
    """Give the formula of what an entry adds to a log-likelihood."""
    return Formula(_first_result, (input_stage.formula,))


def refuse_outside(wrong: np.ndarray, title: Label, support: str, margin: str) -> None:
    """Raise an error if a column has any values outside its margin's support."""
    if len(wrong):
        raise ValueError(
            f"Column {title!r} has {len(wrong)} values, such as {wrong[0]:.15g}, outside "
            f"{support}, where its {margin} margin lives. Choose another margin, or mend or drop "
            "those rows."
        )


class MarginCore(ABC):
    """One variable's distribution: the way between its own scale and the copula's.

    It is immutable. Like a pair-copula, it may be blank, for an estimator to fill in, and in a PyMC
    model it is symbolic.
    """

    @property
    @abstractmethod
    def title(self) -> str:
        """Its name in a table or a message."""

    @property
    def kind(self) -> Kind:
        """Whether a value stands for a cell. Only a blank margin may leave that to its column."""
        return "continuous"

    @property
    def is_of_counts(self) -> bool:
        """Whether it lives on the whole numbers."""
        return False

    @property
    def has_density_at_zero(self) -> bool:
        """Whether it starts at 0 with a finite density, so that a fit can take a value of 0."""
        return False

    @property
    def support(self) -> tuple[float, float]:
        """The ends of its range, once its values are numbers."""
        return -math.inf, math.inf

    @property
    def sample_space(self) -> SampleSpace:
        """What its support lies within, whatever its parameters are."""
        return SampleSpace(
            *self.support, is_closed=self.kind == "discrete", is_whole=self.is_of_counts
        )

    @property
    def named_values(self) -> dict[str, float]:
        """Its parameters' values by name, once they are numbers."""
        return {p.name: float(v) for p, v in zip(self.parameters, self.values, strict=True)}

    @abstractmethod
    def logpdf(self, x: Tensor) -> Tensor:
        """Give the log density; at an atom, the log of its mass."""

    @abstractmethod
    def logit(self, x: Tensor) -> Tensor:
        """Give the logit of the distribution function, which keeps both tails accurate."""

    @abstractmethod
    def from_logit(self, logit: Tensor) -> Tensor:
        """Give the quantile of the probability with this logit."""

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        """Do as `logit`, but reach 0 and 1 even where a copula's argument would stop short."""
        return np.where(np.isnan(x), np.nan, np.asarray(self.logit(x)))

    def bound_logit(self, x: np.ndarray) -> np.ndarray:
        """Do as `cdf_logit`, for the bounds of a hidden cell, which may be infinite."""
        return np.where(np.isinf(x), x, self.cdf_logit(np.where(np.isinf(x), 0, x)))

    def below_logit(self, x: np.ndarray) -> np.ndarray:
        """Give the logit of P(X < x), for finite values."""
        return np.asarray(self.ends(x)[0]) if self.kind == "discrete" else self.cdf_logit(x)

    def ends(self, x: Tensor) -> Ends:
        """Give the logit of F(x) and, before it if the margin is discrete, that of F(x-)."""
        return [self.logit(x)]

    def forward(self, x: Tensor) -> Sequence[Tensor]:
        """Give `logpdf` and then the `ends`, which some margins do in one pass."""
        return [self.logpdf(x), *self.ends(x)]

    def interval_around(self, logit: Tensor) -> Ends:
        """Give the `ends` of the value that a logit stands for."""
        return self.ends(self.from_logit(logit))

    def ppf(self, q: np.ndarray) -> np.ndarray:
        """Give the quantile of a probability."""
        return np.asarray(self.from_logit(to_logit(q)))

    def check(self, x: np.ndarray, title: Label) -> None:  # noqa: B027
        """Refuse values outside the support, if that is known."""

    def check_incomplete(self, x: np.ndarray, bounds: np.ndarray, title: Label) -> None:
        """Do as `check`, for a column with hidden cells."""
        self.check(x[~np.isnan(x)], title)
        check_intervals(bounds, self.sample_space, title, self.title)

    def conditioning_values(self, x: np.ndarray, name: Label) -> np.ndarray:
        """Check values at which a user holds the variable, and give those that stand for them."""
        self.check(np.atleast_1d(x), name)
        return x

    def conditioning_probability(self, x: np.ndarray, name: Label) -> np.ndarray:
        """Give the probability at which to hold the variable, when a user holds it at x."""
        logit = np.asarray(self.logit(self.conditioning_values(x, name)))
        if (logit > _ROUNDED_LOGIT).any():
            warn(
                "given-in-far-tail",
                f"given[{name!r}] is so far in the upper tail that its probability is rounded, "
                "to 1 - 1e-16 at most.",
                concerns=[name],
            )
        return from_logit(logit)

    def conditioning_ends(self, x: np.ndarray, name: Label) -> Ends:
        """Do as `conditioning_probability`, but give the `ends`, which may be those of a whole cell."""
        ends = [np.clip(end, -LIMIT, LIMIT) for end in self.ends(self.conditioning_values(x, name))]
        if are_saturated(ends).any():
            warn(
                "given-in-far-tail",
                f"given[{name!r}] is so far in a tail that its probability is rounded, to 1e-300 "
                "at least.",
                concerns=[name],
            )
        return ends

    # What an estimator needs. The defaults suit a margin that has nothing to estimate.

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """What the likelihood is maximised in."""
        return ()

    @property
    def values(self) -> tuple[float | TensorVariable, ...]:
        """The parameters' values; NaN while the margin is blank."""
        return ()

    def with_values(self, values: Iterable[float]) -> MarginCore:
        """Give the same margin with other values."""
        return self

    def blank(self) -> MarginCore:
        """Give the same kind of margin, still to be fitted."""
        return self.with_values([math.nan] * len(self.parameters))

    def possible_blanks(self, column: Column) -> list[MarginCore]:
        """List the blank margins that may have given this one, if it was fitted to a column."""
        return [self.blank()]

    @property
    def is_ranked(self) -> bool:
        """Whether it follows its column so closely that standard errors must allow for ranks."""
        return False

    def for_column(self, column: Column) -> MarginCore:
        """Give the margin from which a fit to this column starts, or refuse the column."""
        self.check(column.values, column.title)
        return self

    def for_censored(self, column: Column) -> MarginCore:
        """Do as `for_column`, for one in which some cells are censored and none is missing."""
        assert column.bounds is not None
        self.check_incomplete(column.values, column.bounds, column.title)
        return (
            self.for_column(with_stand_ins(column, self.sample_space)) if self.parameters else self
        )

    @property
    def is_in_likelihood(self) -> bool:
        """Whether a fit's likelihood takes in its density, and reads its column as it is."""
        return bool(self.parameters)

    @property
    def input_stage(self) -> InputStage:
        """How a network reads the numbers that `entering` gives."""
        return UNIFORM

    @property
    def log_density_formula(self) -> Formula:
        """The formula that a fit of the margin alone sums; it takes what `input_stage` takes."""
        return log_term_of(self.input_stage)

    def straighten(self, values: np.ndarray) -> np.ndarray:
        """Give parameters with the same ranges, in which the likelihood has no curved ridge."""
        return values

    def unstraighten(self, straight: np.ndarray) -> Unstraightened:
        """Undo `straighten`."""
        return Unstraightened.unchanged(straight)

    def entering(self, column: Column) -> list[np.ndarray]:
        """Give the numbers by which the column that it was fitted to enters the likelihood."""
        return [column.values]

    def column_ends(self, column: Column) -> Ends:
        """Put the column that it was fitted to on the copula scale."""
        return [np.clip(end, -LIMIT, LIMIT) for end in self.ends(column.values)]

    def replicate(self, logits: np.ndarray, *, same_ties: bool) -> np.ndarray:
        """Turn a copula's draws into a column on which to repeat the fit."""
        return np.asarray(self.from_logit(logits))


class OnePassMargin(MarginCore):
    """A margin that computes its log density and its ends together."""

    @abstractmethod
    def forward(self, x: Tensor) -> Sequence[Tensor]:
        """Give `logpdf` and then the `ends`."""

    def logpdf(self, x: Tensor) -> Tensor:
        return self.forward(x)[0]

    def ends(self, x: Tensor) -> Ends:
        return self.forward(x)[1:]

    def logit(self, x: Tensor) -> Tensor:
        return self.forward(x)[-1]


class UniformMargin(MarginCore):
    """The margin of data that are on the copula scale already."""

    @property
    def title(self) -> str:
        return "Uniform"

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def logpdf(self, x: Tensor) -> np.ndarray:
        u = np.asarray(x)
        return np.select([np.isnan(u), (u > 0) & (u < 1)], [np.nan, 0.0], -np.inf)

    def logit(self, x: Tensor) -> np.ndarray:
        return to_logit(np.asarray(x))

    def cdf_logit(self, x: np.ndarray) -> np.ndarray:
        return np.select([x <= 0, x >= 1], [-np.inf, np.inf], to_logit(x))

    def from_logit(self, logit: Tensor) -> Tensor:
        return from_logit(logit)

    def check(self, x: np.ndarray, title: Label) -> None:
        check_uniform(x, [title])

    @property
    def is_in_likelihood(self) -> bool:
        return True

    def conditioning_probability(self, x: np.ndarray, name: Label) -> np.ndarray:
        return x
