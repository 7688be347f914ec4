"""Check the margins that a user passes to a PyMC distribution, or as PyMC distributions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.exceptions import BlockModelAccessError
from pytensor.graph.traversal import ancestors

from pccmodels._margins import (
    MarginCore,
)
from pccmodels._margins.fitting.catalogue import parametric_estimators
from pccmodels._margins.margin import Margin, contents_of
from pccmodels._pymc.graphs import detach, is_distribution
from pccmodels._pymc.margins import pymc_formulas
from pccmodels._pymc.margins.margin_variable import KnownMarginRV
from pccmodels._pymc.margins.reading import (
    has_atoms,
    is_of_counts,
    title_of,
)
from pccmodels._pymc.margins.symbolic import by_row_values, declared_margin, is_known
from pccmodels._tables.types import Label
from pccmodels._tensors import TensorVariable


def _check_cdf(rv: TensorVariable, where: str) -> None:
    """Raise `ValueError` if PyMC has no usable CDF for a part of a margin."""
    if isinstance(rv.owner.op, pm.Censored):
        raise ValueError(f"{where} has a censored part. Put one pm.Censored around the whole.")
    if has_atoms(rv) and not is_of_counts(rv):
        raise ValueError(
            f"{where} is discrete in part, in a way that cannot be read from its CDF. Use a "
            "discrete, zero-inflated or hurdle distribution, pm.Censored, or a pm.Mixture of one "
            "pm.DiracDelta at a fixed number and one other distribution."
        )
    if isinstance(rv.owner.op, pm.PolyaGamma):
        raise ValueError(f"{where} has no gradient in PyMC. Choose another distribution.")
    try:
        pymc_formulas.logcdf(rv, pt.tensor(dtype=rv.dtype, shape=(None,) * max(rv.ndim, 1)))
    except (NotImplementedError, TypeError):
        raise ValueError(
            f"{where} has no CDF in PyMC, and a copula needs one. Choose another "
            "distribution, or make a pm.CustomDist with a logcdf."
        ) from None


def as_distribution(margin: object, name: Label) -> TensorVariable:
    """Validate a user's margin, and return it as a PyMC distribution."""
    if not isinstance(margin, Margin):
        check_margin(margin, name)
        return cast(TensorVariable, margin)
    core, _ = contents_of(margin)
    if core.specs or core.rows is not None:
        raise TypeError(
            f"The margin of {name!r} differs between rows. In a PyMC model write it as PyMC's own "
            "distribution, such as pm.Poisson.dist(pm.math.exp(X @ beta))."
        )
    if not core.accepts_tensors:
        raise TypeError(
            f"The margin of {name!r}, {core.title}, works only on numbers. In a PyMC model use "
            "PyMC's own distribution, such as pm.Gamma.dist(2, 1) or pm.Uniform.dist()."
        )
    return KnownMarginRV.of(core)


def check_margin(rv: object, name: Label) -> None:
    """Raise an error unless `rv` is an unnamed univariate distribution with a CDF."""
    try:
        model = pm.Model.get_context(error_if_none=False)
    except BlockModelAccessError:  # Inside the `dist` function of a CustomDist.
        model = None
    if not is_distribution(rv) or (model is not None and rv in model.basic_RVs):
        raise TypeError(
            f"The margin of {name!r} must be an unnamed distribution such as "
            f"pm.Gamma.dist(2, 1), or a Margin from fit_margins; not {rv!r}."
        )
    op = rv.owner.op
    where = f"The margin of {name!r}, {title_of(rv)},"
    if isinstance(op, pm.Flat | pm.HalfFlat):
        raise ValueError(f"{where} is improper, so it has no CDF. Choose a proper distribution.")
    if op.ndim_supp:
        raise ValueError(f"{where} is multivariate. Give each variable a univariate distribution.")
    for part in declared_margin(detach(rv)).pymc_cdfs:
        _check_cdf(part, where)


def check_latent(margins: Sequence[TensorVariable], names: Sequence[Label]) -> None:
    """Raise `ValueError` unless all the margins have densities, as a latent variable needs."""
    for rv, name in zip(margins, names, strict=True):
        declared = declared_margin(detach(rv))
        if not declared.margin.has_density:
            raise ValueError(
                f"The margin of {name!r} is empirical, and has no density, so a VineJoint with it "
                "cannot be latent. Pass `observed`, or use a kernel margin."
            )
        if declared.margin.is_discrete or declared.limits:
            raise ValueError(
                f"The margin of {name!r}, {title_of(rv)}, is discrete, wholly or in part, so a "
                "VineJoint with it cannot be latent. Pass `observed`; to simulate from it, use "
                "pm.draw(VineJoint.dist(...))."
            )


def known_margin(rv: TensorVariable, name: Label) -> MarginCore:
    """Return the numeric margin of a distribution with kernels and constant parameters."""
    check_margin(rv, name)
    declared = declared_margin(rv)
    margin = declared.margin
    offered = parametric_estimators()
    estimator = offered.get(margin.title)
    if estimator is None or is_known(rv) or declared.limits or not margin.named_values:
        raise ValueError(f"The margin of {name!r} must be one of {', '.join(offered)}.")
    symbolic = list(margin.named_values.values())
    has_matrix = any(value.ndim > 1 for value in by_row_values(margin))
    if has_matrix or any(map(is_distribution, ancestors(symbolic))):
        raise ValueError(
            f"The parameters of the margin of {name!r} must be single numbers, or have a number "
            "for each row."
        )
    arrays = pytensor.function([], list(map(pt.as_tensor, symbolic)), mode="FAST_COMPILE")()
    values = [np.array(array, float) if array.ndim else float(array) for array in arrays]
    for parameter, value in zip(estimator.parameters, values, strict=True):
        parameter.accept(value, f"The margin of {name!r}")
    return estimator.generic_member.with_values(values)
