"""Default priors."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pccmodels._distributions.graphs import entries
from pccmodels._families import PairCopula
from pccmodels._families.parameter import Parameter
from pccmodels._tensors import Tensor, as_float, is_symbolic
from pccmodels._vine import Vine, as_vine

HELPER = "prior_quantile"
"""The name, or the end of the name, of the variable that carries the default priors."""


def prior_value(parameter: Parameter, quantile: Tensor) -> Tensor:
    """Give a parameter's value at a quantile of its default prior."""
    return parameter.at(2 * quantile - 1 if parameter.signed else quantile)


def _gather(parts: list[Tensor], positions: list[int]) -> Tensor:
    """Join vectors, and sort the entries by their positions."""
    joined, order = pt.concatenate(parts) if len(parts) > 1 else parts[0], np.argsort(positions)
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
    """
    vine, prefix = as_vine(vine), f"{name}_" if name else ""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise TypeError("priors adds variables to a model, so call it inside `with pm.Model():`.")
    items, edges = (
        list(vine._items),
        [edge.label for edge in vine.edges for _ in edge.copula._values],
    )
    groups: dict[str, dict[Parameter, list[int]]] = {}
    for k, (parameter, held) in enumerate(zip(vine._specs, vine._mask(fixed), strict=True)):
        if not (held or is_symbolic(items[k]) or callable(items[k])):
            groups.setdefault(parameter.name, {}).setdefault(parameter, []).append(k)
    if not groups:
        return vine
    if taken := [
        own for own in (*groups, HELPER) if model.name_for(prefix + own) in model.named_vars
    ]:
        raise ValueError(
            f"The model already has a variable {prefix + taken[0]!r}. Pass priors a `name` of "
            "its own."
        )

    def axis(dim: str, labels: list[str]) -> str:
        model.add_coord(model.name_for(prefix + dim), labels)
        return model.name_for(prefix + dim)

    order = [k for kinds in groups.values() for positions in kinds.values() for k in positions]
    quantiles = pm.Uniform(
        prefix + HELPER, 0, 1, dims=axis("parameter", [vine._labels[k] for k in order])
    )
    vectors, placed, start = [], [], 0
    for own, kinds in groups.items():
        parts, positions = [], [k for group in kinds.values() for k in group]
        for parameter, group in kinds.items():
            parts.append(prior_value(parameter, quantiles[start : start + len(group)]))
            start += len(group)
        dims = axis(f"{own}_edge", [edges[k] for k in sorted(positions)])
        vectors.append(pm.Deterministic(prefix + own, _gather(parts, positions), dims=dims))
        placed += sorted(positions)
    return _insert(vine, vectors, placed)


def _insert(vine: Vine, vectors: list[Tensor], placed: list[int]) -> Vine:
    """Put the entries of `vectors` at the positions `placed`.

    The vine gets them as one array too, so that its graph does not grow with its edges.
    """
    items, rest = list(vine._items), sorted(set(range(len(vine._items))) - set(placed))
    if rest:
        kept = [0.0 if vine._layout.by_row[k] else items[k] for k in rest]
        symbolic = [j for j, value in enumerate(kept) if is_symbolic(value)]
        numeric = [j for j, value in enumerate(kept) if not is_symbolic(value)]
        vectors = [*vectors, pt.constant(np.array([kept[j] for j in numeric], float))]
        vectors += [pt.stack([as_float(kept[j]) for j in symbolic])] if symbolic else []
        rest = [rest[j] for j in numeric + symbolic]
    packed = _gather(vectors, placed + rest)
    for k, entry in zip(placed, entries(packed, placed), strict=True):
        items[k] = entry
    return vine._with_items(items, packed)
