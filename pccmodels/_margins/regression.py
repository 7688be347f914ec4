"""A margin whose parameters follow covariates."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from pccmodels._covariates import Covariates, MatrixSpec
from pccmodels._kernels.evaluate import apply
from pccmodels._margins.base import ConditionalMargin, MarginCore
from pccmodels._margins.family import Number
from pccmodels._margins.sample_space import SampleSpace
from pccmodels._parameters.links import RangeLink, coefficient
from pccmodels._parameters.parameter import Parameter


@dataclass(frozen=True, eq=False)
class Regression(ConditionalMargin):
    """A family with a linear predictor for some parameters. It is a distribution only `at` rows.

    Attributes
    ----------
    member
        Any member of the family.
    predictors
        For each of the family's parameters, its design matrix's recipe, or None if it is constant.
    values
        Each parameter's coefficients, or else its value, in turn.
    """

    member: MarginCore
    predictors: tuple[MatrixSpec | None, ...]
    values: tuple[float, ...] = ()

    @property
    def title(self) -> str:
        return self.member.title

    @property
    def is_discrete(self) -> bool:
        return self.member.is_discrete

    @property
    def is_of_counts(self) -> bool:
        return self.member.is_of_counts

    @property
    def has_density_at_zero(self) -> bool:
        return self.member.has_density_at_zero

    @property
    def sample_space(self) -> SampleSpace:
        return self.member.sample_space

    @property
    def support(self) -> tuple[float, float]:
        return self.sample_space.low, self.sample_space.high

    @property
    def described(self) -> list[tuple[Parameter, MatrixSpec | None]]:
        """Each of the family's parameters, with its entry of `predictors`."""
        return list(zip(self.member.parameters, self.predictors, strict=True))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        groups = (
            [parameter] if spec is None else [coefficient(parameter.name, t) for t in spec.names]
            for parameter, spec in self.described
        )
        return tuple(itertools.chain(*groups))

    @property
    def places(self) -> list[slice]:
        """Where `values` holds each of the family's parameters, or its coefficients."""
        sizes = (1 if spec is None else len(spec.names) for spec in self.predictors)
        starts = itertools.accumulate(sizes, initial=0)
        return list(itertools.starmap(slice, itertools.pairwise(starts)))

    @property
    def named_values(self) -> dict[str, Number]:
        return {p.name: value for p, value in zip(self.parameters, self.values, strict=True)}

    def with_values(self, values: Iterable[Number]) -> Regression:
        return replace(self, values=tuple(values))

    @property
    def specs(self) -> list[MatrixSpec]:
        return [spec for spec in self.predictors if spec is not None]

    def at(self, covariates: Covariates | None) -> MarginCore:
        if covariates is None:
            self._refuse()
        values = np.array(self.values)
        by_row = []
        for (parameter, spec), place in zip(self.described, self.places, strict=True):
            if spec is None:
                by_row.append(values[place].item())
            else:
                eta = covariates.matrix(spec) @ values[place]
                by_row += apply(RangeLink.of(parameter).inverse, [eta])
        return self.member.with_values(by_row)

    def _refuse(self) -> NoReturn:
        raise ValueError(f"This {self.title} margin is a regression, so it needs covariates.")
