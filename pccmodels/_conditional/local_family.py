"""The family of a local fit: a pair-copula whose first parameter varies on its link scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pccmodels._conditional.windows import Row
from pccmodels._data.copula_data import CopulaData
from pccmodels._estimation.trees.stepwise import fit_tree
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._families import PairCopula
from pccmodels._families.family import Family, Form, form_of, parameter_array, values_of
from pccmodels._families.orientation import Kinds
from pccmodels._families.step import count_ends, step_over
from pccmodels._kernels.derivatives import jet
from pccmodels._kernels.evaluate import apply
from pccmodels._kernels.expression import Expr, Value, wrap
from pccmodels._kernels.formula import Formula
from pccmodels._parameters.parameter import Link, Parameter, ParameterValue

FamilyChoice: TypeAlias = PairCopula | type[PairCopula] | Sequence[PairCopula | type[PairCopula]]

STRONGEST_TAU = 0.9995
WEAKEST_TAU = 1e-7
_WEAKEST_START = 0.02


def link_of(family: Family) -> Link:
    """Return the link of the varying parameter; raise `ValueError` if the family has none."""
    if family.link is None:
        raise ValueError(f"{family.name} has no single parameter to vary.")
    return family.link


def _read_family(choice: object) -> PairCopula:
    pair = choice() if isinstance(choice, type) and issubclass(choice, PairCopula) else choice
    if not isinstance(pair, PairCopula):
        raise TypeError(
            f"family must be a pair-copula such as pcc.Frank(), or a list of them; not {choice!r}."
        )
    form = form_of(pair)
    if form.family.link is None:
        raise ValueError(
            f"{form.title} has no single parameter to vary. Pass as `family` one of Gaussian, "
            "StudentT, Frank, Plackett, Clayton, Gumbel or Joe."
        )
    for name, value in list(pair.parameters.items())[1:]:
        if not isinstance(value, float | None):
            raise ValueError(
                f"{name} is held constant in a local fit, so give it one number or none."
            )
    return pair


def read_families(family: FamilyChoice) -> list[PairCopula]:
    """Return the user's candidate families as a list of instances."""
    choices = family if isinstance(family, list | tuple) else [family]
    if not choices:
        raise ValueError("family is an empty list. Give at least one pair-copula.")
    return [_read_family(choice) for choice in choices]


def with_first(pair: PairCopula, value: ParameterValue) -> PairCopula:
    """Return a copy of a pair-copula with its first parameter replaced."""
    return form_of(pair).make([value, *values_of(pair)[1:]])


def constant_fit(pair: PairCopula, copula_data: CopulaData) -> PairCopula:
    """Fit a constant copula to a pair, holding fixed any value given after the first parameter."""
    [fit] = fit_tree(TreeData.first(copula_data), np.array([[0, 1]]), [with_first(pair, None)])
    return fit.copula


def _inverse_link(family: Family, eta: Expr) -> list[Value]:
    return [link_of(family).inverse(eta)]


def _log_density(family: Family, kinds: Kinds, *arguments: Expr) -> list[Expr]:
    """Return the log density, given the ends, eta, the two signs, and the other parameters."""
    count = count_ends(kinds)
    eta, sign_a, sign_b, *others = arguments[count:]
    parameters = [link_of(family).inverse(eta), *others]
    return [step_over(family, kinds, arguments[:count], (sign_a, sign_b), parameters).log_density]


@dataclass(frozen=True)
class LocalLikelihood:
    """A row's contribution to the local log-likelihood, and its derivatives in the coefficients.

    If `squared`, the squared score replaces the second derivative.
    """

    family: Family
    kinds: Kinds
    squared: bool = False

    def __call__(self, row: Row, *numbers: Expr) -> Sequence[Value]:
        """Return the contribution, given the numbers from `LocalFamily.window_numbers`."""
        coefficients = numbers[: len(row.basis)]
        low, high, *constants = numbers[len(row.basis) :]
        predictor = sum(
            (c * term for c, term in zip(coefficients, row.basis, strict=True)), wrap(0)
        )
        # Differentiating once in eta is cheaper than differentiating in each coefficient.
        eta = Expr("identity", [predictor])
        arguments = (*row.ends, eta.clip(low, high), *constants)
        [log_density] = _log_density(self.family, self.kinds, *arguments)
        value, score, second_derivative = jet(log_density, [eta], 2)
        gradient = [score * term for term in row.basis]
        hessian = [
            (score * score if self.squared else second_derivative) * product
            for product in row.products
        ]
        return [row.weight * term for term in (value, *gradient, *hessian)]


@dataclass(frozen=True, eq=False)
class LocalFamily:
    """A family whose first parameter varies with covariates. Eta is its value on the link scale.

    `constant` is the fit without covariates. It supplies starting values and any other parameters.
    """

    constant: PairCopula

    @property
    def form(self) -> Form:
        """The family and rotation."""
        return form_of(self.constant)

    @property
    def parameter(self) -> Parameter:
        """The parameter that varies."""
        return self.form.family.parameters[0]

    def to_eta(self, values: np.ndarray) -> np.ndarray:
        """Transform parameter values to the link scale."""
        with np.errstate(divide="ignore"):  # A log link is infinite at independence.
            return link_of(self.form.family).forward(values)

    def _to_eta(self, value: float) -> float:
        return float(self.to_eta(np.array(value)))

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Eta at the lowest and at the highest tau that is allowed."""
        lowest_tau = -STRONGEST_TAU if self.parameter.signed else WEAKEST_TAU
        lowest = self._to_eta(self.parameter.at(lowest_tau))
        highest = self._to_eta(self.parameter.at(STRONGEST_TAU))
        return lowest, highest

    @cached_property
    def constant_eta(self) -> float:
        """Eta in the constant fit, raised to the lower limit if necessary."""
        return max(self._to_eta(parameter_array(self.constant)[0]), self.limits[0])

    @cached_property
    def start(self) -> float:
        """The starting value: the constant fit's eta, kept out of a log link's flat region."""
        low, high = self.limits
        if not self.parameter.signed:
            low = self._to_eta(self.parameter.at(_WEAKEST_START))
        return min(max(self.constant_eta, low), high)

    @cached_property
    def _constants(self) -> list[float]:
        """The arguments of `_log_density` that follow eta."""
        return [*self.form.orientation.signs, *parameter_array(self.constant)[1:]]

    def window_numbers(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the numbers that `LocalLikelihood` takes, with one row per window."""
        shared = np.tile([*self.limits, *self._constants], (len(coefficients), 1))
        return np.hstack([coefficients, shared])

    def kinds(self, copula_data: CopulaData) -> Kinds:
        """Return whether each argument of the edge's step is discrete."""
        return self.form.orientation.arrange(*copula_data.discrete)

    def ends(self, copula_data: CopulaData) -> list[np.ndarray]:
        """Return the pair's ends in the order in which the step over the edge reads them."""
        a, b = self.form.orientation.arrange(*copula_data.variables)
        return [*a, *b]

    def from_eta(self, eta: np.ndarray) -> np.ndarray:
        """Transform eta back to the parameter."""
        [values] = apply(Formula(_inverse_link, (self.form.family,)), [eta])
        return values

    def log_density(self, copula_data: CopulaData, eta: np.ndarray) -> np.ndarray:
        """Return each row's log density at its own value of eta."""
        formula = Formula(_log_density, (self.form.family, self.kinds(copula_data)))
        [result] = apply(formula, [*self.ends(copula_data), eta], self._constants)
        return result

    def taus(self, values: np.ndarray) -> np.ndarray:
        """Return Kendall's tau at values of the parameter, which may be NaN."""
        taus = np.full(values.shape, np.nan)
        known = ~np.isnan(values)
        taus[known] = with_first(self.constant, values[known]).tau
        return taus
