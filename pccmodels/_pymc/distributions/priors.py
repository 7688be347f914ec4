"""Default priors."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar, overload

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.basic import UniformRV
from scipy.optimize import brentq

from pccmodels._families import PairCopula
from pccmodels._kernels.evaluate import evaluate
from pccmodels._kernels.expression import Expr
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import SHARED, NetworkBuilder
from pccmodels._parameters.parameter import Parameter
from pccmodels._pymc import internals
from pccmodels._pymc.distributions.parts import Join, Take
from pccmodels._pymc.distributions.transforms import QuantileTransform
from pccmodels._pymc.graphs import entries
from pccmodels._tensors import TensorVariable, as_float, is_symbolic
from pccmodels._vine import (
    AnyVine,
    MarkovVine,
    Vine,
    VineCore,
    any_core_of,
    any_vine_of,
)
from pccmodels._vine.latent import held_factors, latent_edges, without_rotation

HELPER = "prior_quantile"
"""The name, or the end of the name, of the variable that carries the default priors."""

OFFSETS = "prior_offset"
"""The name of the variable that carries the priors of a fit's margins and coefficients."""

_CLEARANCE = 1e-3  # A sampler cannot start on the boundary of a prior.

_Number = TypeVar("_Number", float, np.ndarray, Expr)
_Group = dict[Parameter, list[int]]
"""The parameters with one name, such as theta: each family's, with its positions in the vine."""


def is_helper(name: str) -> bool:
    """Return whether a variable only carries priors, for others that have the parameters' names."""
    return name.endswith((HELPER, OFFSETS))


class StartedUniformRV(UniformRV):
    """Uniforms that start at `start`. An `initval` would keep PyMC from copying the model."""

    __props__ = (*UniformRV.__props__, "start")

    def __init__(self, start: tuple[float, ...], **props: object) -> None:
        self.start = start
        super().__init__(**props)


@internals.support_point.register(StartedUniformRV)
def _started_support_point(op: StartedUniformRV, *inputs: TensorVariable) -> TensorVariable:
    return pt.constant(np.array(op.start, inputs[0].dtype))


def prior_value(parameter: Parameter, quantile: _Number) -> _Number:
    """Return a parameter's value at a quantile of its default prior."""
    return parameter.at(2 * quantile - 1 if parameter.signed else quantile)


def prior_quantile(parameter: Parameter, value: float) -> float:
    """Find the quantile of a parameter's default prior at which it has this value."""
    ends = (_CLEARANCE, 1 - _CLEARANCE)
    lowest, highest = sorted(float(prior_value(parameter, end)) for end in ends)
    target = np.clip(value, lowest, highest)
    return brentq(lambda quantile: prior_value(parameter, quantile) - target, *ends)


_STRONG_START, _WEAK_START = 0.5, 0.25  # Taus. A sampler's jitter leaves the first positive.


def _at_quantile(parameter: Parameter, quantile: Expr) -> list[Expr]:
    return [prior_value(parameter, quantile)]


def _values_at(quantiles: TensorVariable, copula: VineCore, order: list[int]) -> TensorVariable:
    """Return the parameters in `order` from their quantiles, sorted as they are in the vine.

    This is one op, because compiling PyTensor's own arithmetic would dominate the start-up time.
    """
    builder = NetworkBuilder(len(order), 1)
    results = [
        builder.add(Formula(_at_quantile, (copula.parameters[k],)), [wire])
        for k, wire in sorted(zip(order, builder.inputs[SHARED], strict=True))
    ]
    one_row = np.zeros((1, 1))
    return pt.squeeze(evaluate(builder.finish(results), quantiles, one_row), axis=0)


def _identified(copula: VineCore, fixed: list[str]) -> tuple[VineCore, dict[str, float] | None]:
    """Return a vine whose factors cannot be rotated, and a start at which they are positive.

    The priors' medians would be a saddle point between a factor and its negative. If a fixed value
    decides a factor's sign they are not, and from there the data lead to the right one.
    """
    if not copula.latent:
        return copula, None
    marks = zip(copula.values, copula.mark_fixed(fixed), strict=True)
    blank = copula.with_values(
        value if held or is_symbolic(value) else None for value, held in marks
    )
    unrotated = without_rotation(blank)
    copula = copula if unrotated is blank else unrotated
    taus = np.full(len(copula.pairs), _WEAK_START)
    taus[latent_edges(copula)[0]] = _STRONG_START
    held = itertools.compress(latent_edges(copula), held_factors(blank))
    neutral = set(itertools.chain(*held))
    described = zip(copula.labels, copula.parameters, copula.owners, strict=True)
    return copula, {
        label: float(own.at(0.0 if own.signed and edge in neutral else taus[edge]))
        for label, own, edge in described
    }


@overload
def priors(vine: MarkovVine, name: str = "", fixed: Iterable[str] = ()) -> MarkovVine: ...
@overload
def priors(vine: Vine | PairCopula, name: str = "", fixed: Iterable[str] = ()) -> Vine: ...
def priors(vine: AnyVine | PairCopula, name: str = "", fixed: Iterable[str] = ()) -> AnyVine:
    """Add weak priors for a vine's parameters to the enclosing model; return the symbolic vine.

    Each prior is uniform, or nearly so, in Kendall's tau over the family's range, and that of `nu`
    is uniform in 1 / nu for nu from 2 to 1000. They are carried by one vector of uniforms,
    `prior_quantile`. The parameters are deterministic vectors named `rho`, `theta` and so on,
    whose coordinates are the edges.

    Parameters
    ----------
    vine
        Its numeric values are ignored unless `fixed`. Symbolic and function parameters stay.
    name
        A prefix for the variables, as in `name_rho`, for a model with several vines.
    fixed
        Parameters that keep the vine's values: labels, or a bare name such as "nu".

    Returns
    -------
    Vine
        The same structure and families, with the model's variables as parameters.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> vine = pcc.Vine.dvine(["a", "b", "c"], [[pcc.StudentT(nu=4), pcc.Gumbel()]])
    >>> with pm.Model() as model:
    ...     symbolic = pcc.priors(vine, fixed=["nu"])
    >>> list(model.named_vars)
    ['prior_quantile', 'rho', 'theta']
    >>> model.coords["parameter"]
    ('rho[a,b]', 'theta[b,c]')
    """
    copula = any_core_of(vine)
    copula.require_no_covariates("priors")
    fixed = [fixed] if isinstance(fixed, str) else list(fixed or ())
    declared = with_priors(*_identified(copula, fixed), name=name, fixed=fixed)
    is_unchanged = declared is copula
    return vine if is_unchanged and not isinstance(vine, PairCopula) else any_vine_of(declared)


def with_priors(
    copula: VineCore, start: Mapping[str, float] | None, *, name: str, fixed: Iterable[str]
) -> VineCore:
    """Add the priors of `priors`. The model starts at their medians, or at `start` by label."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise TypeError("priors adds variables to a model, so call it inside `with pm.Model():`.")
    groups = _free_groups(copula, fixed)
    if not groups:
        return copula
    prefix = f"{name}_" if name else ""
    _check_unused(model, [prefix + variable for variable in (*groups, HELPER)])

    order = []
    for group in groups.values():
        order += _positions(group)
    axis = _add_axis(model, f"{prefix}parameter", [copula.labels[k] for k in order])
    options = {"dims": (axis,), "default_transform": QuantileTransform()}
    if start is None:
        quantiles = pm.Uniform(prefix + HELPER, 0, 1, shape=len(order), **options)
    else:
        shares = [prior_quantile(copula.parameters[k], start[copula.labels[k]]) for k in order]
        plain = pm.Uniform.dist(0, 1, shape=len(order))
        _, uniforms = StartedUniformRV(tuple(shares)).make_node(*plain.owner.inputs).outputs
        quantiles = model.register_rv(uniforms, prefix + HELPER, **options)

    edge_labels = [copula.edges[edge].label for edge in copula.owners]
    values = _values_at(quantiles, copula, order)
    place_of = {k: place for place, k in enumerate(sorted(order))}
    vectors = []
    taken: tuple[int, ...] = ()
    for variable, group in groups.items():
        positions = sorted(_positions(group))
        axis = _add_axis(model, f"{prefix}{variable}_edge", [edge_labels[k] for k in positions])
        places = tuple(place_of[k] for k in positions)
        vectors.append(pm.Deterministic(prefix + variable, Take.of(places, values), dims=axis))
        taken += places
    return _insert(copula, Join.of(taken, *vectors), sorted(order))


def _free_groups(copula: VineCore, fixed: Iterable[str]) -> dict[str, _Group]:
    """Group the parameters that need a prior by their name."""
    groups: dict[str, _Group] = {}
    described = zip(copula.parameters, copula.values, copula.mark_fixed(fixed), strict=True)
    for k, (parameter, value, held) in enumerate(described):
        if not (held or is_symbolic(value) or callable(value)):
            group = groups.setdefault(parameter.name, {})
            group.setdefault(parameter, []).append(k)
    return groups


def _positions(group: _Group) -> list[int]:
    """Return a group's positions in the vine, in the order of their quantiles."""
    return [k for positions in group.values() for k in positions]


def _check_unused(model: pm.Model, names: Sequence[str]) -> None:
    for name in names:
        if model.name_for(name) in model.named_vars:
            raise ValueError(
                f"The model already has a variable {name!r}. Pass priors a `name` of its own."
            )


def _add_axis(model: pm.Model, name: str, labels: list[str]) -> str:
    """Add a coordinate, and return its full name, which in a nested model has a prefix."""
    full_name = model.name_for(name)
    model.add_coord(full_name, labels)
    return full_name


def _insert(copula: VineCore, vector: TensorVariable, placed: list[int]) -> VineCore:
    """Set the parameters at the positions `placed` from a vector, and keep the other values.

    The vine gets them as one array too, so that its graph does not grow with its edges.
    """
    values = list(copula.values)
    others = sorted(set(range(len(values))) - set(placed))
    # The array holds zero for a parameter that varies by row.
    kept = {k: 0.0 if copula.layout.by_row[k] else values[k] for k in others}
    numeric = [k for k in others if not is_symbolic(kept[k])]
    symbolic = {k: value for k, value in kept.items() if is_symbolic(value)}
    parts = [vector]
    if numeric:
        parts.append(pt.constant(np.array([kept[k] for k in numeric], float)))
    if symbolic:
        parts.append(pt.stack([as_float(value) for value in symbolic.values()]))
    packed = Join.unwrapped((*placed, *numeric, *symbolic), *parts) if others else vector
    for k, entry in zip(placed, entries(packed, placed), strict=True):
        values[k] = entry
    return copula.with_values(values, packed)
