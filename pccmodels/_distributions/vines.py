"""`VineCopula` and `VineJoint`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pymc.distributions.distribution import Continuous
from pymc.distributions.shape_utils import convert_shape

from pccmodels._data import Label
from pccmodels._distributions import observed as checks
from pccmodels._distributions.blueprint import Blueprint
from pccmodels._distributions.margins import check_margin
from pccmodels._distributions.random_variable import VineCopulaRV, VineJointRV
from pccmodels._families import PairCopula
from pccmodels._tensors import Tensor
from pccmodels._vine import Vine, as_vine
from pccmodels._vine.vine import by_variable

Margins = Sequence[Tensor] | Mapping[Label, Tensor]


def _listed(margins: Margins, vine: Vine) -> list[Tensor]:
    listed = by_variable(margins, vine.names)
    for margin, name in zip(listed, vine.names, strict=True):
        check_margin(margin, name)
    return listed


def _checked(vine: Vine, margins: Sequence[Tensor], options: dict[str, Any]) -> dict[str, Any]:
    checks.check_dims(options.get("dims"), vine.names)
    if options.get("observed") is None:
        return options
    return {**options, "observed": checks.checked(options["observed"], vine, margins)}


def _parameters(vine: Vine, margins: Sequence[Tensor], shape: Any) -> list[Any]:
    if shape is not None and (axes := tuple(convert_shape(shape))):
        checks.check_width(axes[-1], vine.names)
    blueprint, inputs = Blueprint.of(vine, margins)
    return [blueprint, *inputs]


class VineCopula(Continuous):
    """A vine copula as a PyMC distribution on the unit cube, observed or latent.

    The last axis holds the variables, in the order of `vine.names`.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    vine : Vine or PairCopula
        Its parameters may be PyMC variables, one value or one per row, or functions that use them.
    observed : optional
        Data strictly inside the cube, such as `pseudo_obs` gives; a DataFrame is matched by column
        name. Other keywords (`size`, `shape`, `dims`, ...) are those of any PyMC distribution.
    """

    rv_type = VineCopulaRV
    rv_op = VineCopulaRV.rv_op

    def __new__(cls, name: str, vine: Vine | PairCopula, **kwargs: Any) -> Tensor:
        vine = as_vine(vine)
        return super().__new__(cls, name, vine, **_checked(vine, (), kwargs))

    @classmethod
    def dist(cls, vine: Vine | PairCopula, **kwargs: Any) -> Tensor:
        """Make an unnamed variable."""
        return super().dist(_parameters(as_vine(vine), (), kwargs.get("shape")), **kwargs)


class VineJoint(Continuous):
    """Margins joined by a vine copula: one PyMC distribution on the data's own scale.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    vine : Vine or PairCopula
        As for `VineCopula`.
    margins : list, or dict by name
        Unnamed continuous distributions with a CDF, such as `pm.Gamma.dist(a, b)`, whose parameters
        may be per row. Normal, LogNormal, StudentT, Exponential, Gamma, Weibull, Beta and
        `GeneralizedGamma` are exact in both tails; any other is as exact as PyMC's `logcdf`.
    observed : optional
        The data; a DataFrame is matched by column name.
    """

    rv_type = VineJointRV
    rv_op = VineJointRV.rv_op

    def __new__(cls, name: str, vine: Vine | PairCopula, margins: Margins, **kwargs: Any) -> Tensor:
        vine = as_vine(vine)
        listed = _listed(margins, vine)
        return super().__new__(cls, name, vine, listed, **_checked(vine, listed, kwargs))

    @classmethod
    def dist(cls, vine: Vine | PairCopula, margins: Margins, **kwargs: Any) -> Tensor:
        """Make an unnamed variable."""
        vine = as_vine(vine)
        return super().dist(
            _parameters(vine, _listed(margins, vine), kwargs.get("shape")), **kwargs
        )
