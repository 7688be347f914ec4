"""The parametric margins that a fit can estimate, named after their PyMC classes."""

from __future__ import annotations

from pccmodels._margins.counts import NegativeBinomial, Poisson
from pccmodels._margins.families import Gamma, LogNormal
from pccmodels._margins.family import MarginFamily
from pccmodels._margins.fitting.parametric import FamilyEstimator, ParametricEstimator
from pccmodels._margins.fitting.zero_inflated import AtomAtZeroEstimator, PositiveCountsEstimator
from pccmodels._margins.ordered import ORDERED_FAMILIES
from pccmodels._tables.types import Label


def parametric_estimators() -> dict[str, ParametricEstimator]:
    """Return the estimator of each family, by the name of its class."""
    estimable = [family for family in MarginFamily.by_name.values() if family.is_estimable]
    counts = [FamilyEstimator(Poisson), FamilyEstimator(NegativeBinomial)]
    amounts = [FamilyEstimator(Gamma), FamilyEstimator(LogNormal)]
    beside_zero = [*counts, *map(PositiveCountsEstimator, counts), *amounts]
    estimators = [*map(FamilyEstimator, estimable), *map(AtomAtZeroEstimator, beside_zero)]
    return {estimator.generic_member.title: estimator for estimator in estimators}


def _is_scipys(distribution: object) -> bool:
    kind = distribution if isinstance(distribution, type) else type(distribution)
    return any(base.__module__.startswith("scipy.stats") for base in kind.__mro__)


def estimator_of_class(distribution: object, name: Label) -> ParametricEstimator:
    """Return the estimator for a distribution class, given as the margin of variable `name`."""
    if _is_scipys(distribution):
        raise TypeError(
            f"The margin of {name!r} is a distribution of SciPy's, whose parameters cannot be "
            "estimated here. Pass a class such as pm.Gamma, 'auto' or 'kernel'. One of SciPy's, "
            "frozen with its parameters, can be a margin of VineModel."
        )
    if not isinstance(distribution, type):
        raise TypeError(
            f"The margin of {name!r} must be a class such as pm.Gamma, whose parameters are then "
            f"estimated, not {distribution!r}. For known margins pass their CDF values as the data."
        )
    offered = parametric_estimators()
    if _name_of_class(distribution) in offered:
        return offered[distribution.__name__]
    raise ValueError(
        f"fit cannot estimate the margin of {name!r}, {distribution.__name__}. It takes "
        f"{', '.join(offered)}; for any other, declare a VineJoint and use find_mle."
    )


def _name_of_class(distribution: object) -> str | None:
    """Return the name of a PyMC class, which is recognised without importing PyMC."""
    is_class = isinstance(distribution, type)
    if is_class and distribution.__module__.startswith(("pymc.", "pccmodels._pymc.")):
        return distribution.__name__  # type: ignore[attr-defined]
    return None


def is_ordered_class(distribution: object) -> bool:
    """Return whether something is PyMC's class of an ordered response, or the name of one."""
    name = distribution if isinstance(distribution, str) else _name_of_class(distribution)
    return name in ORDERED_FAMILIES


def family_name(family: object) -> str:
    """Check the family of a regression, given as a class or by name, and return its name."""
    offered = [*parametric_estimators(), *ORDERED_FAMILIES]
    name = family if isinstance(family, str) else _name_of_class(family)
    if name not in offered:
        raise ValueError(
            f"A regression's family is a PyMC class or its name, one of {', '.join(offered)}; not "
            f"{family!r:.80}."
        )
    return name
