"""The margins that a fit can estimate, known by the classes of PyMC that they stand for."""

from __future__ import annotations

from pccmodels._margins.base import MarginCore
from pccmodels._margins.counts import NegativeBinomial, Poisson
from pccmodels._margins.families import Gamma, LogNormal
from pccmodels._margins.family import MarginFamily
from pccmodels._margins.parametric import ParametricMargin
from pccmodels._margins.with_atom import MarginWithAtom, PositiveCounts
from pccmodels._tables.tables import Label


def blank_margins() -> dict[str, MarginCore]:
    """Give each of them, still to be fitted, by the name of its class."""
    estimable = [family for family in MarginFamily.by_name.values() if family.is_estimable]
    plain = map(ParametricMargin.blank_of, estimable)
    counts = [ParametricMargin.blank_of(family) for family in (Poisson, NegativeBinomial)]
    amounts = [ParametricMargin.blank_of(family) for family in (Gamma, LogNormal)]
    with_zeros = map(MarginWithAtom.blank_around, [*counts, *map(PositiveCounts, counts), *amounts])
    return {margin.title: margin for margin in (*plain, *with_zeros)}


def _is_scipys(distribution: object) -> bool:
    kind = distribution if isinstance(distribution, type) else type(distribution)
    return any(base.__module__.startswith("scipy.stats") for base in kind.__mro__)


def blank_margin(distribution: object, name: Label) -> MarginCore:
    """Give the one that a user's class stands for, as the margin of a variable called `name`."""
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
    offered = blank_margins()
    # A class is told by its module, so that PyMC need not be imported.
    is_distribution = distribution.__module__.startswith(("pymc.", "pccmodels._pymc."))
    if is_distribution and distribution.__name__ in offered:
        return offered[distribution.__name__]
    raise ValueError(
        f"fit cannot estimate the margin of {name!r}, {distribution.__name__}. It takes "
        f"{', '.join(offered)}; for any other, declare a VineJoint and use find_mle."
    )
