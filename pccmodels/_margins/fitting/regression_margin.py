"""The public `RegressionMargin`: a family and its formulas, before they meet any data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from pccmodels._covariates import MatrixSpec, ModelFormula
from pccmodels._data.column import Column
from pccmodels._data.discreteness import Kind
from pccmodels._margins.fitting.catalogue import family_name, parametric_estimators
from pccmodels._margins.fitting.ordered import OrderedEstimator
from pccmodels._margins.fitting.parametric import ParametricEstimator
from pccmodels._margins.fitting.regression import RegressionEstimator
from pccmodels._margins.ordered import ORDERED_FAMILIES


def constant_estimator(family: str) -> ParametricEstimator:
    """Return the estimator of a family, other than an ordered one, as a regression takes it."""
    return parametric_estimators()[family].for_regression


@dataclass(frozen=True, init=False, repr=False)
class RegressionMargin:
    """A margin whose parameters follow covariates, for `fit`, `select` and `fit_margins`.

    A column that a formula names is a covariate, and no variable of the vine. The coefficients are
    labelled like "visits.mu~age".

    Parameters
    ----------
    family
        A class that `fit` takes, `pm.OrderedLogistic` or `pm.OrderedProbit`; or the name of one.
    formula
        The linear predictor of the family's location, such as "age + C(region) + log(income)". That
        is `mu`, which for Gamma, Exponential and Beta is the mean; `beta` for Weibull and
        LogLogistic; `sigma` for GeneralizedPareto; `scale` for GeneralizedGamma; `p` for Bernoulli;
        and `eta` for an ordered response, whose cutpoints replace the intercept. The link is the
        identity, log or logit, as the parameter's range demands.
    **formulas
        Linear predictors of other parameters, by name. The rest are constant.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> rng = np.random.default_rng(1)
    >>> age = rng.uniform(20, 80, 5000)
    >>> data = {"visits": rng.poisson(np.exp(0.02 * age)), "age": age}
    >>> [margin] = pcc.fit_margins(data, pcc.RegressionMargin("Poisson", "age")).values()
    >>> round(margin.parameters["mu~age"], 3)
    0.02
    >>> margin.sf(5, given={"age": [30, 70]}).round(2)
    array([0.01, 0.23])
    """

    _family: str
    _formulas: tuple[tuple[str, ModelFormula], ...]

    def __init__(self, family: type | str, formula: str = "1", **formulas: str) -> None:
        name = family_name(family)
        location, *others = _parameter_names(name)
        unknown = [key for key in formulas if key not in others]
        if unknown:
            takes = f"takes further formulas for {others}" if others else "takes no further formula"
            raise ValueError(
                f"RegressionMargin: {name} has its first formula for {location!r}, and {takes}; "
                f"not for {unknown[0]!r}."
            )
        parsed = [
            (key, ModelFormula.parse(text)) for key, text in {location: formula, **formulas}.items()
        ]
        vars(self).update(_family=name, _formulas=tuple(parsed))

    def __repr__(self) -> str:
        (_, first), *others = self._formulas
        keywords = "".join(f", {name}={formula.text!r}" for name, formula in others)
        return f"RegressionMargin({self._family!r}, {first.text!r}{keywords})"


def _parameter_names(family: str) -> list[str]:
    """Return the parameters that can have formulas, the location first."""
    if family in ORDERED_FAMILIES:
        return ["eta"]
    estimator = constant_estimator(family)
    return sorted((p.name for p in estimator.parameters), key=lambda n: n != estimator.location)


@dataclass(frozen=True)
class RegressionRequest:
    """The contents of a `RegressionMargin`: its family's name, and its formulas by parameter."""

    family: str
    formulas: Mapping[str, ModelFormula]

    @classmethod
    def of(cls, margin: RegressionMargin) -> RegressionRequest:
        """Open a user's margin."""
        return cls(margin._family, dict(margin._formulas))  # noqa: SLF001

    @property
    def kind(self) -> Kind:
        """Whether the family needs a discrete column or a continuous one."""
        is_ordered = self.family in ORDERED_FAMILIES
        return "discrete" if is_ordered else constant_estimator(self.family).kind

    def estimator_for(self, column: Column) -> RegressionEstimator:
        """Learn the categories and transforms from the rows that have a response."""
        assert column.covariates is not None
        is_ordered = self.family in ORDERED_FAMILIES
        if is_ordered:
            constant: ParametricEstimator = OrderedEstimator.for_levels_of(self.family, column)
        else:
            constant = constant_estimator(self.family)
        specs = {
            name: column.covariates.learn(
                MatrixSpec(formula), column.are_seen, with_intercept=not is_ordered
            )
            for name, formula in self.formulas.items()
        }
        return RegressionEstimator(constant, tuple(specs.get(p.name) for p in constant.parameters))
