"""Default priors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pccmodels._families import PairCopula
from pccmodels._families.parameter import Parameter
from pccmodels._pymc.distributions.graphs import entries
from pccmodels._tensors import Tensor, TensorVariable, as_float, is_symbolic
from pccmodels._vine import Vine, VineCore, core_of, vine_of

HELPER = "prior_quantile"
"""The name, or the end of the name, of the variable that carries the default priors."""

_Group = dict[Parameter, list[int]]
"""The parameters of one name, such as theta: for each family's, its positions in the vine."""


def prior_value(parameter: Parameter, quantile: float | Tensor) -> Tensor:
    """Give a parameter's value at a quantile of its default prior."""
    return parameter.at(2 * quantile - 1 if parameter.signed else quantile)


def _gather(parts: Sequence[Tensor], positions: list[int]) -> TensorVariable:
    """Join vectors, and sort the entries by their positions."""
    joined = pt.concatenate(parts) if len(parts) > 1 else pt.as_tensor_variable(parts[0])
    order = np.argsort(positions)
    return joined if (order == np.arange(len(order))).all() else joined[order]


def priors(vine: Vine | PairCopula, name: str = "", fixed: Iterable[str] = ()) -> Vine:
    """Give a vine's parameters weak priors in the enclosing model; return the symbolic vine.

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
    copula = core_of(vine)
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise TypeError("priors adds variables to a model, so call it inside `with pm.Model():`.")
    groups = _free_groups(copula, fixed)
    if not groups:
        return vine if isinstance(vine, Vine) else vine_of(copula)
    prefix = f"{name}_" if name else ""
    _check_unused(model, [prefix + variable for variable in (*groups, HELPER)])

    order = []
    for group in groups.values():
        order += _positions(group)
    axis = _add_axis(model, f"{prefix}parameter", [copula.labels[k] for k in order])
    quantiles = pm.Uniform(prefix + HELPER, 0, 1, shape=len(order), dims=axis)

    edge_labels = [copula.edges[edge].label for edge in copula.owners]
    vectors = []
    placed: list[int] = []
    for variable, group in groups.items():
        positions = sorted(_positions(group))
        axis = _add_axis(model, f"{prefix}{variable}_edge", [edge_labels[k] for k in positions])
        values = _group_values(group, quantiles, start=len(placed))
        vectors.append(pm.Deterministic(prefix + variable, values, dims=axis))
        placed += positions
    return vine_of(_insert(copula, vectors, placed))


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
    """List a group's positions in the vine, in the order of their quantiles."""
    return [k for positions in group.values() for k in positions]


def _check_unused(model: pm.Model, names: Sequence[str]) -> None:
    for name in names:
        if model.name_for(name) in model.named_vars:
            raise ValueError(
                f"The model already has a variable {name!r}. Pass priors a `name` of its own."
            )


def _add_axis(model: pm.Model, name: str, labels: list[str]) -> str:
    """Add a coordinate; give its full name, which in a nested model has a prefix."""
    full_name = model.name_for(name)
    model.add_coord(full_name, labels)
    return full_name


def _group_values(group: _Group, quantiles: TensorVariable, start: int) -> TensorVariable:
    """Give a group's values in the vine's order, from the quantiles that begin at `start`."""
    parts = []
    for parameter, positions in group.items():
        stop = start + len(positions)
        parts.append(prior_value(parameter, quantiles[start:stop]))
        start = stop
    return _gather(parts, _positions(group))


def _insert(copula: VineCore, vectors: list[TensorVariable], placed: list[int]) -> VineCore:
    """Put the entries of `vectors` at the positions `placed`.

    The vine gets them as one array too, so that its graph does not grow with its edges.
    """
    values = list(copula.values)
    others = sorted(set(range(len(values))) - set(placed))
    # The array holds zero for a parameter that varies by row.
    kept = {k: 0.0 if copula.layout.by_row[k] else values[k] for k in others}
    numeric = [k for k in others if not is_symbolic(kept[k])]
    symbolic = {k: value for k, value in kept.items() if is_symbolic(value)}
    parts = list(vectors)
    if numeric:
        parts.append(pt.constant(np.array([kept[k] for k in numeric], float)))
    if symbolic:
        parts.append(pt.stack([as_float(value) for value in symbolic.values()]))
    packed = _gather(parts, placed + numeric + list(symbolic))
    for k, entry in zip(placed, entries(packed, placed), strict=True):
        values[k] = entry
    return copula.with_values(values, packed)
