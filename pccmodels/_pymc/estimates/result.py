"""The result of `find_mle` and `find_map`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pymc as pm

from pccmodels._data.design import SamplingDesign
from pccmodels._estimation.methods import METHODS
from pccmodels._fit.estimate import DrawnVariable, Estimate
from pccmodels._fit.evidence import Evidence
from pccmodels._limits import require_memory
from pccmodels._pymc.estimates.evidence import Origin
from pccmodels._pymc.estimates.working_scale import WorkingScale

_COVARIANCES = {name: method.covariance for name, method in METHODS.items()} | {
    "map": "curvature of the posterior"
}
_INDEPENDENT = SamplingDesign(rows=0)


@dataclass(frozen=True, eq=False)
class Approximation:
    """The normal approximation of a model's named variables.

    Each array has a row for each of `params`, and then for each entry of the priors' helper
    variables, which only `to_arviz` shows.

    Attributes
    ----------
    root
        A matrix R with R R' the covariance; NaN in the rows that are `on_boundary`.
    degrees_of_freedom
        Those of each variance.
    lowest, highest
        The ends of each value's range.
    scale
        The working scale of the values that are parameters of a vine or of its margins.
    variables
        The rows that make up each variable.
    """

    values: np.ndarray
    root: np.ndarray
    degrees_of_freedom: np.ndarray
    on_boundary: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    scale: WorkingScale
    variables: list[DrawnVariable]


@dataclass(frozen=True, eq=False, repr=False)
class ModelEstimate(Estimate):
    """An `Estimate` from `find_mle` or `find_map`, of a model's free and deterministic variables.

    Attributes
    ----------
    hessian : str
        "exact", or "finite differences" of the exact gradient if an op in the model has no second
        derivative.
    """

    hessian: str
    _free_count: int  # The length of the unconstrained vector.
    _approximation: Approximation
    _starting_values: dict[str, np.ndarray]
    _observes_ranks: bool
    _other_observed: tuple[str, ...] = ()  # The observed variables that are not a `VineCopula`.
    _design: SamplingDesign = _INDEPENDENT
    _extra_parameters: float = 0.0  # As in `Uncertainty`.
    _origin: Origin | None = None

    @property
    def _count(self) -> int:
        return self._free_count

    @property
    def _effective_parameters(self) -> float:
        return self._free_count + self._extra_parameters

    @property
    def bic(self) -> float:
        """Schwarz's criterion; NaN if there is no observed variable to count rows from."""
        return super().bic if self.nobs else float("nan")

    @property
    def covariance(self) -> str:
        """How `cov` is computed."""
        name = _COVARIANCES[self.method]
        if self.method not in ("ml", "map") or not self._design.has_full_likelihood:
            name = self._design.describe("sandwich" if self.method == "ml" else name)
        return name if self.hessian == "exact" else f"{name}, by finite differences of the gradient"

    @property
    def _ignores_ranks(self) -> bool:
        return self._observes_ranks and not self._is_rank_corrected

    @property
    def _sampling_design(self) -> SamplingDesign:
        return self._design

    def _evidence(self) -> Evidence:
        if self.method == "map":
            raise ValueError(
                "A posterior's mode is no maximum of a likelihood. Compare find_mle's."
            )
        return _origin_of(self).evidence()

    def _covariance(self) -> np.ndarray:
        size = len(self.params)
        require_memory(2 * size**2, f"The covariance of {size:,} values", "Use `se`.")
        root = self._approximation.root[:size]
        return root @ root.T

    def _error_degrees_of_freedom(self) -> np.ndarray:
        return self._approximation.degrees_of_freedom

    def _variances(self) -> np.ndarray:
        return np.sum(self._approximation.root[: len(self.params)] ** 2, axis=1)

    def _root(self) -> np.ndarray:
        return np.nan_to_num(self._approximation.root)

    def _on_boundary(self) -> np.ndarray:
        return self._approximation.on_boundary[: len(self.params)]

    def _moved(self, errors: np.ndarray) -> np.ndarray:
        normal = self._approximation
        count = errors.shape[-1]  # With or without the helper variables.
        padded = np.zeros((*errors.shape[:-1], len(normal.values)))
        padded[..., :count] = errors
        moved = normal.scale.moved(normal.values, padded)
        return np.clip(moved, normal.lowest, normal.highest)[..., :count]

    def _drawn_variables(self) -> list[DrawnVariable]:
        return self._approximation.variables

    def _variables(self) -> dict[str, np.ndarray]:
        return self._starting_values


def _origin_of(estimate: ModelEstimate) -> Origin:
    origin = estimate._origin  # noqa: SLF001
    if origin is None:
        raise ValueError(
            "The estimate was pickled, and so has lost its model. Call find_mle in this process."
        )
    return origin


def model_of_estimate(estimate: ModelEstimate) -> pm.Model:
    """Return the model that was estimated."""
    return _origin_of(estimate).model


def unlabelled_axes(estimate: Estimate) -> dict[str, dict[int, int]]:
    """Return, for each variable, the position and the length of each axis without coordinates."""
    if not isinstance(estimate, ModelEstimate):
        return {}
    found = {}
    for variable in estimate._approximation.variables:  # noqa: SLF001
        axes = enumerate(variable.coords.values())
        found[variable.name] = {k: len(labels) for k, labels in axes if isinstance(labels, range)}
    return found


def observes_no_copula(estimate: Estimate, name: str) -> bool:
    """Return whether `name` is known to be an observed variable that is not a `VineCopula`."""
    return isinstance(estimate, ModelEstimate) and name in estimate._other_observed  # noqa: SLF001
