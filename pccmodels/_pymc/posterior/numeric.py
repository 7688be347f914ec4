"""A numeric vine from a posterior."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from pccmodels._families import PairCopula
from pccmodels._parameters.parameter import StoredValue, is_function
from pccmodels._pymc.compat import ArviZData
from pccmodels._pymc.graphs import is_distribution
from pccmodels._pymc.posterior.draws import by_label, posterior_of
from pccmodels._tensors import TensorLike, TensorVariable, any_symbolic, is_symbolic
from pccmodels._vine import AnyVine, VineCore, any_core_of, any_vine_of

if TYPE_CHECKING:
    from xarray import Dataset


def _compile_at(
    point: Dataset, outputs: list[TensorVariable], inputs: Sequence[TensorVariable] = ()
) -> Callable[..., list[np.ndarray]]:
    """Compile graphs with the model's variables replaced by their values at a point."""
    known = {}
    # The ancestors of a recorded deterministic are not needed.
    recorded = [variable for variable in ancestors(outputs) if variable.name in point.data_vars]
    for variable in set(recorded).intersection(ancestors(outputs, blockers=recorded)):
        value = point[variable.name].to_numpy()
        if not variable.dtype.startswith("float") and (value % 1).any():
            raise ValueError(
                f"The vine depends on {variable.name!r}, which is discrete and so cannot take its "
                "posterior mean. Pass a `draw`."
            )
        known[variable] = variable.type.filter_variable(pt.constant(value.astype(variable.dtype)))
    numeric = clone_replace(outputs, known)
    absent = [variable.name for variable in ancestors(numeric) if is_distribution(variable)]
    if absent:
        raise ValueError(
            f"The vine depends on {absent[0]!r}, which the posterior lacks. Pass the sample of "
            "its own model."
        )
    return pytensor.function(list(inputs), numeric, mode="FAST_COMPILE", on_unused_input="ignore")


@dataclass(frozen=True)
class _NumericFunction:
    """A function-valued parameter whose PyMC variables have been given values."""

    function: Callable[..., list[np.ndarray]]

    def __call__(self, *given: np.ndarray) -> np.ndarray:
        if any_symbolic(given):
            raise TypeError("a function from `from_posterior` takes numbers only")
        return self.function(*map(np.ravel, given))[0].reshape(np.shape(given[0]))


def from_posterior(
    vine: AnyVine | PairCopula,
    idata: ArviZData,
    draw: int | None = None,
    chain: int = 0,
    *,
    name: str = "",
) -> AnyVine:
    """Make a numeric vine from the posterior mean, or from one draw.

    Parameters
    ----------
    vine
        The symbolic vine of the model; or the vine that was given to `priors`, whose parameters
        are then found by label. If it has symbolic parameters, its numbers stay as they are.
    idata
        The result of `pm.sample`.
    draw, chain
        The position of a draw. By default each of the model's variables is at its mean.
    name
        The `name` given to `priors`, when parameters are found by label.

    Returns
    -------
    Vine
        The same structure and families, with numbers in place of the model's variables.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> import pymc as pm
    >>> u = pcc.Gumbel(2.0).sample(500, rng=0)
    >>> with pm.Model():
    ...     vine = pcc.priors(pcc.Gumbel())
    ...     observed = pcc.VineCopula("u", vine, observed=u)
    ...     idata = pcc.find_mle().to_arviz(rng=0)  # Or pm.sample().
    >>> pcc.from_posterior(vine, idata).parameters.round(2).to_dict()
    {'theta[0,1]': 1.98}
    """
    copula = any_core_of(vine)
    copula.require_no_covariates("from_posterior")
    posterior = posterior_of(idata)
    if draw is None:
        point = posterior.mean(("chain", "draw"))
    else:
        point = posterior.isel(chain=chain, draw=draw)
    values = list(copula.values)
    evaluated = _evaluate_variables(copula, point) | _evaluate_functions(copula, point)
    # A symbolic vine's numbers are fixed, whereas those of a vine given to `priors` are ignored.
    wanted = [k for k, value in enumerate(values) if value is None or not evaluated]
    for k, value in (evaluated | _look_up(copula, wanted, point, name)).items():
        values[k] = value
    return any_vine_of(copula.with_values(values))


def _evaluate_variables(copula: VineCore, point: Dataset) -> dict[int, StoredValue]:
    """Return the value of each symbolic parameter, by its position."""
    symbolic = {k: item for k, item in enumerate(copula.values) if is_symbolic(item)}
    if not symbolic:
        return {}
    values = _compile_at(point, list(symbolic.values()))()
    return dict(zip(symbolic, values, strict=True))


def _evaluate_functions(copula: VineCore, point: Dataset) -> dict[int, StoredValue]:
    """Return, by position, a numeric version of each function that uses the model's variables."""
    arities = [len(copula.pairings[edge].given) for edge in copula.owners]
    functions: dict[int, StoredValue] = {}
    for k, (item, arity) in enumerate(zip(copula.values, arities, strict=True)):
        if is_function(item) and _uses_variables(item, arity):
            columns = [pt.dvector() for _ in range(arity)]
            output = pt.broadcast_to(item(*columns), columns[0].shape)
            functions[k] = _NumericFunction(_compile_at(point, [output], columns))
    return functions


def _uses_variables(function: Callable[..., TensorLike], arity: int) -> bool:
    """Return whether a function gives a symbolic result for numeric arguments."""
    columns = [np.full(1, 0.5)] * arity
    return is_symbolic(function(*columns))


def _look_up(
    copula: VineCore, positions: list[int], point: Dataset, name: str
) -> dict[int, StoredValue]:
    """Return parameters' values by label. The posterior may lack those that the vine has set."""
    if not positions:
        return {}
    labels = copula.labels
    values = by_label(point, name)
    absent = [k for k in positions if labels[k] not in values]
    without_value = [k for k in absent if copula.values[k] is None]
    if without_value or absent == positions:
        raise ValueError(
            f"The posterior has no {labels[(without_value or absent)[0]]}. Pass the symbolic vine "
            "of the model, or the `name` that `priors` was given."
        )
    return {k: values[labels[k]] for k in positions if labels[k] in values}
