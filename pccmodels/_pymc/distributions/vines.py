"""`VineCopula` and `VineJoint`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pymc.distributions.distribution import Continuous
from pymc.distributions.shape_utils import convert_shape

from pccmodels._data.design import Clusters, DesignArguments
from pccmodels._data.design.timeline import Timeline
from pccmodels._families import PairCopula
from pccmodels._margins.margin import Margin
from pccmodels._pymc import internals
from pccmodels._pymc.distributions.blueprint import Blueprint
from pccmodels._pymc.distributions.nan_parameters import unused_nans
from pccmodels._pymc.distributions.observed import (
    check_dims,
    check_dims_of_parameters,
    check_observed,
    check_width,
    dtypes_of,
    fixed_labels,
    read_series,
)
from pccmodels._pymc.distributions.random_variable import VineCopulaRV, VineJointRV
from pccmodels._pymc.margins.arguments import as_distribution, check_latent
from pccmodels._pymc.margins.columns import for_each_variable
from pccmodels._pymc.margins.symbolic import limits_of
from pccmodels._structure.names import by_variable
from pccmodels._tables.conversion import convert
from pccmodels._tables.types import ByLabel
from pccmodels._tensors import TensorVariable, is_symbolic
from pccmodels._vine import AnyVine, VineCore, any_core_of
from pccmodels._vine.incomplete.rules import read_points
from pccmodels._warnings import warns_once

_Margin = TensorVariable | Margin
Margins = _Margin | Sequence[_Margin] | ByLabel[_Margin]
_INCOMPLETE = "_hidden"  # The keyword that carries incomplete data through PyMC to `dist`.
_DTYPES = "_dtypes"


def _margins_in_order(margins: Margins, vine: VineCore) -> list[TensorVariable]:
    """Check the margins, and list them in the order of the vine's variables."""
    if isinstance(margins, Margin) or is_symbolic(margins):
        for_all = as_distribution(margins, "every variable")
        check_dims_of_parameters(for_all, vine.names)
        return for_each_variable(for_all, vine.names)
    return list(map(as_distribution, by_variable(margins, vine.names), vine.names))


def _checked_options(
    vine: VineCore, margins: Sequence[TensorVariable], options: dict[str, Any]
) -> dict[str, Any]:
    """Check a named variable's `dims` and `observed`, and put the data in the vine's order."""
    vine.require_no_covariates("a PyMC distribution")
    check_dims(options.get("dims"), vine.names)
    if options.get("observed") is None:
        internals.require(internals.default_transform, internals.support_point)
        return options
    table = options["observed"]
    if vine.lags:
        table, clusters = read_series(table, vine, options.get("clusters"))
        options = {**options, "clusters": clusters}
    table = table if is_symbolic(table) else convert(table, vine.names)
    observed, incomplete = check_observed(table, vine, margins)
    return {
        **options,
        "observed": observed,
        _INCOMPLETE: incomplete,
        _DTYPES: dtypes_of(table, vine),
    }


def _timeline(
    vine: VineCore, margins: Sequence[TensorVariable], clusters: Clusters
) -> Timeline | None:
    """Check what a stationary vine is given, and return the timeline of any panel."""
    if vine.lags and any(map(limits_of, margins)):
        raise ValueError(
            "A MarkovVine takes no pm.Censored margin. For values at a limit, use a hurdle margin."
        )
    if clusters is None:
        return None
    if not vine.lags:
        raise ValueError(
            "`clusters` tells a MarkovVine's series apart. For a Vine, pass it to find_mle or "
            "adjust_for_ranks, or give the clusters parameters of their own."
        )
    labels = fixed_labels(clusters)
    return DesignArguments(clusters=labels).timeline(
        len(np.atleast_1d(np.asarray(labels, object))), index=None
    )


def _op_arguments(
    vine: VineCore, margins: Sequence[TensorVariable], points: int | None, options: dict[str, Any]
) -> list[Blueprint | TensorVariable]:
    """Check the `shape` option, remove our own option, and return the arguments of `rv_op`."""
    vine.require_no_covariates("a PyMC distribution")
    shape = options.get("shape")
    axes = () if shape is None else tuple(convert_shape(shape))
    if axes:
        check_width(axes[-1], vine.names)
    timeline = _timeline(vine, margins, options.pop("clusters", None))
    is_observed = _INCOMPLETE in options
    blueprint, inputs = Blueprint.of(
        vine, margins, read_points(points), options.pop(_INCOMPLETE, None)
    )
    blueprint = replace(blueprint, timeline=timeline)
    if is_observed:
        blueprint = replace(
            blueprint, unused_nans=unused_nans(blueprint, inputs), dtypes=options.pop(_DTYPES)
        )
    return [blueprint, *inputs]


class VineCopula(Continuous):
    """A vine copula as a PyMC distribution on the unit cube, observed or latent.

    The last axis holds the variables, in the order of `vine.names`.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    vine : Vine, MarkovVine or PairCopula
        Its parameters may be PyMC variables, one value or one per row, or functions that use them.
    observed : optional
        Data strictly inside the cube, such as `pseudo_obs` gives; a DataFrame is matched by column
        name. NaN and columns of intervals are integrated out, with no latent variables. Other
        keywords (`size`, `shape`, `dims`, ...) are those of any PyMC distribution.
    points : int, optional
        The number of quadrature nodes for those integrals, as in `fit`.
    clusters : optional
        For a `MarkovVine`, whose rows are in time order: a label for each row, or the name of an
        observed column of labels. Each cluster is a series of its own.

    Returns
    -------
    TensorVariable
        The model's new variable.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> u = pcc.Gumbel(2.0).sample(500, rng=0)
    >>> with pm.Model():
    ...     theta = pm.Uniform("theta", 1, 10)
    ...     observed = pcc.VineCopula("u", pcc.Gumbel(theta), observed=u)
    ...     mle = pcc.find_mle()  # Or pm.sample().
    >>> print(mle.params["theta"].round(2))
    1.98
    """

    rv_type = VineCopulaRV
    rv_op = VineCopulaRV.rv_op

    # As with every PyMC distribution, calling the class gives a variable and not an instance.
    @warns_once
    def __new__(  # type: ignore[misc]
        cls, name: str, vine: AnyVine | PairCopula, **kwargs: Any
    ) -> TensorVariable:
        return super().__new__(cls, name, vine, **_checked_options(any_core_of(vine), (), kwargs))

    @classmethod
    def dist(
        cls, vine: AnyVine | PairCopula, *, points: int | None = None, **kwargs: Any
    ) -> TensorVariable:
        """Return an unnamed variable, for a mixture or for `pm.logp` and `pm.draw`."""
        return super().dist(_op_arguments(any_core_of(vine), (), points, kwargs), **kwargs)


class VineJoint(Continuous):
    """Margins joined by a vine copula: one PyMC distribution on the data's own scale.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    vine : Vine, MarkovVine or PairCopula
        As for `VineCopula`.
    margins : list, dict by name, or one for all
        Unnamed distributions with a CDF, such as `pm.Gamma.dist(a, b)`, whose parameters may be per
        row. One for all has the variables along its parameters' last axis.
        They may be discrete, ordinal, zero-inflated, hurdle or `pm.Censored` ones, if the
        variable is observed. Those that `fit` takes are exact in both tails, as are their
        zero-inflated and hurdle forms, and the truncations and mixtures of the continuous ones.
        Any other is as exact as PyMC's `logcdf`. A `Margin` is taken as known; a continuous
        empirical one adds nothing to the log density.
    observed : optional
        The data; a DataFrame is matched by column name. Categories with names count from 0. NaN
        and columns of intervals are integrated out, with no latent variables.
    points : int, optional
        The number of quadrature nodes for those integrals, as in `fit`.
    clusters : optional
        For a `MarkovVine`, whose rows are in time order: a label for each row, or the name of an
        observed column of labels. Each cluster is a series of its own.

    Returns
    -------
    TensorVariable
        The model's new variable.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> from scipy import stats
    >>> u = pcc.Clayton(2.0).sample(500, rng=0)
    >>> data = stats.expon.ppf(u, scale=[1.0, 0.25])
    >>> with pm.Model():
    ...     rate = pm.HalfNormal("rate", 5, shape=2)
    ...     margins = [pm.Exponential.dist(rate[0]), pm.Exponential.dist(rate[1])]
    ...     pair = pcc.Clayton(pm.HalfNormal("theta", 5))
    ...     observed = pcc.VineJoint("x", pair, margins, observed=data)
    ...     mle = pcc.find_mle()  # Or pm.sample().
    >>> mle.params.round(1).to_dict()
    {'rate[0]': 0.9, 'rate[1]': 3.9, 'theta': 1.9}
    """

    rv_type = VineJointRV
    rv_op = VineJointRV.rv_op

    @warns_once
    def __new__(  # type: ignore[misc]
        cls, name: str, vine: AnyVine | PairCopula, margins: Margins, **kwargs: Any
    ) -> TensorVariable:
        copula = any_core_of(vine)
        listed = _margins_in_order(margins, copula)
        if kwargs.get("observed") is None:
            check_latent(listed, copula.names)
        return super().__new__(cls, name, vine, listed, **_checked_options(copula, listed, kwargs))

    @classmethod
    def dist(
        cls,
        vine: AnyVine | PairCopula,
        margins: Margins,
        *,
        points: int | None = None,
        **kwargs: Any,
    ) -> TensorVariable:
        """Return an unnamed variable, for a mixture or for `pm.logp` and `pm.draw`."""
        copula = any_core_of(vine)
        listed = _margins_in_order(margins, copula)
        return super().dist(_op_arguments(copula, listed, points, kwargs), **kwargs)
