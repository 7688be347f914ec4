"""A PyMC model's likelihood, as a function of one unconstrained vector."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pymc.pytensorf import compile as compile_function
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile.mode import Mode
from pytensor.gradient import NullTypeGradError
from pytensor.graph.traversal import ancestors
from pytensor.graph.utils import MethodNotDefined

from pccmodels._distributions.graphs import substitute
from pccmodels._distributions.random_variable import VineRV
from pccmodels._tensors import Tensor

Array = np.ndarray

_NO_DERIVATIVE = (NotImplementedError, NullTypeGradError, MethodNotDefined)
_STEP = 1e-5


def _default_mode() -> Mode:
    # The time goes to our kernels and to NumPy, so compiling the graph around them to C or to
    # Numba would cost more than the whole search.
    return Mode("py", "fast_run").excluding(
        "fusion", "inplace", "cxx_only", "BlasOpt", "numba", "scan"
    )


def _stages(model: Any, by_tree: bool) -> list[Tensor]:
    """Give each observed variable's log-likelihood: a row an observation, a column a stage."""
    vines = [rv for rv in model.observed_RVs if isinstance(rv.owner.op, VineRV)]
    if model.potentials or not vines:
        raise ValueError(
            "A fit in stages needs an observed VineJoint or VineCopula and no Potential, so that "
            "the margins' terms can be told from the copula's. Use method='ml'."
        )
    tables = []
    for rv in model.observed_RVs:
        if rv in vines:
            own, trees = rv.owner.op.log_terms(
                model.rvs_to_values[rv], rv.owner.inputs[2:], by_tree
            )
            table = pt.concatenate(
                [pt.broadcast_to(own, trees.shape[:-1])[..., None], trees], axis=-1
            )
            [table] = model.replace_rvs_by_values([table.reshape((-1, table.shape[-1]))])
        else:
            table = model.logp(vars=[rv], sum=False)[0].reshape((-1, 1))
        tables.append(table)
    return tables


def _refuse_uninvolved(model: Any) -> None:
    involved = set(ancestors([*model.observed_RVs, *model.potentials], blockers=model.free_RVs))
    if idle := [rv.name for rv in model.free_RVs if rv not in involved]:
        raise ValueError(
            f"The likelihood does not involve {', '.join(map(repr, idle))}, so there is no "
            "maximum-likelihood estimate. For a model with hyperparameters use find_map or "
            "pm.sample."
        )


class Objective:
    """The sum of a model's terms, in stages that can be weighted."""

    def __init__(self, model: Any, method: str, mode: Any = None) -> None:
        if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
            raise ValueError(
                f"The variables {discrete} are discrete. Sum them out, or use pm.sample."
            )
        if not model.free_RVs:
            raise ValueError(
                "The model has no free variable to estimate. Give its parameters priors."
            )
        self.model, self.mode = model, _default_mode() if mode is None else mode
        self.variables = [model.rvs_to_values[rv] for rv in model.free_RVs]
        # A search cannot follow a wall of minus infinity, so a bounded variable is transformed
        # here even if the model has turned that off.
        self._added = [
            None if model.rvs_to_transforms[rv] else _default_transform(rv.owner.op, rv)
            for rv in model.free_RVs
        ]
        self.z = pt.dvector("z")
        self.exact = True
        likelihood = [*model.observed_RVs, *model.potentials]
        if not likelihood and method != "map":
            raise ValueError("The model has no observed variable, and so no likelihood.")
        terms = model.logp(vars=likelihood, jacobian=False, sum=False) if likelihood else []
        if method != "map":
            _refuse_uninvolved(model)
        self._likelihood = pt.sum([term.sum() for term in terms])
        if method in ("ml", "map"):
            prior = model.logp(vars=model.free_RVs, jacobian=False) if method == "map" else 0
            self._tables = [(self._likelihood + prior).reshape((1, 1))]
        else:
            self._tables = _stages(model, by_tree=method == "stepwise")

    @cached_property
    def initial(self) -> list[Array]:
        """The model's starting value of each unconstrained variable."""
        model, values = self.model, []
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            point = model.initial_point(random_seed=0)
            for rv, variable, added in zip(
                model.free_RVs, self.variables, self._added, strict=True
            ):
                value = point[variable.name]
                if added:
                    [graph] = model.replace_rvs_by_values([added.forward(rv, *rv.owner.inputs)])
                    known = {v: point[v.name] for v in self.variables}
                    value = graph.eval(known, on_unused_input="ignore")
                values.append(np.asarray(value, float))
        return values

    @property
    def transformed(self) -> Array:
        """Whether each entry of the vector reaches its variable through a transform."""
        own = [self.model.rvs_to_transforms[rv] for rv in self.model.free_RVs]
        flags = [bool(first or second) for first, second in zip(own, self._added, strict=True)]
        return np.repeat(flags, [value.size for value in self.initial])

    @cached_property
    def _pieces(self) -> dict[Tensor, Tensor]:
        model, pieces, start = self.model, dict[Tensor, Tensor](), 0
        for rv, value, added in zip(model.free_RVs, self.initial, self._added, strict=True):
            piece = self.z[start : start + value.size].reshape(value.shape)
            if added:
                blank = piece.type()
                graphs = model.replace_rvs_by_values([added.backward(blank, *rv.owner.inputs)])
                [piece] = substitute(graphs, {**pieces, blank: piece})
            variable, start = model.rvs_to_values[rv], start + value.size
            pieces[variable] = variable.type.filter_variable(piece.astype(variable.dtype))
        return pieces

    def flatten(self, graphs: Sequence[Tensor]) -> list[Tensor]:
        """Write graphs in terms of the vector."""
        return substitute(graphs, self._pieces)

    def compile(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]
    ) -> Callable[..., list[Array]]:
        """Compile a function of the vector and further inputs."""
        function = compile_function(
            [self.z, *inputs], list(outputs), mode=self.mode, on_unused_input="ignore"
        )

        def quietly(*arguments: Array) -> list[Array]:
            with np.errstate(all="ignore"):
                return function(*arguments)

        return quietly

    @cached_property
    def tables(self) -> Callable[..., list[Array]]:
        """The function that gives each observed variable's terms by row and stage."""
        return self.compile([], self.flatten(self._tables))

    def loglik(self, z: Array) -> float:
        """Give the log-likelihood, without priors."""
        return float(self.compile([], self.flatten([self._likelihood]))(z)[0])

    @cached_property
    def _graph(self) -> tuple[Tensor, Tensor, Tensor]:
        stage = pt.lscalar("stage")
        parts = [
            pt.switch(pt.eq(pt.arange(t.shape[1]), stage), t.sum(axis=0), 0).sum()
            for t in self._tables
        ]
        value = rewrite_pregrad(self.flatten([pt.sum(parts)])[0])
        try:
            return stage, value, pytensor.grad(value, self.z, disconnected_inputs="ignore")
        except _NO_DERIVATIVE as error:
            raise ValueError(
                f"The model has no gradient, which the search needs: {error}"
            ) from error

    @cached_property
    def gradient(self) -> Callable[..., list[Array]]:
        """The function (z, stage) -> value and gradient."""
        stage, value, gradient = self._graph
        return self.compile([stage], [value, gradient])

    @cached_property
    def _product(self) -> Callable[..., list[Array]] | None:
        (stage, _, gradient), direction = self._graph, pt.dvector("direction")
        try:
            product = pytensor.grad(
                pt.sum(gradient * direction), self.z, disconnected_inputs="ignore"
            )
        except _NO_DERIVATIVE:
            return None
        return self.compile([stage, direction], [product])

    def hessian_rows(self, z: Array, stage: int, rows: Array) -> Array:
        """Give rows of one stage's Hessian: exact, or else differences of the exact gradient."""
        directions = np.eye(len(z))[rows]
        if self.exact and self._product is not None:
            result = np.array([self._product(z, stage, direction)[0] for direction in directions])
            if np.isfinite(result).all():
                return result
        self.exact = False

        def difference(direction: Array, step: float) -> Array:
            ahead, behind = (
                self.gradient(z + sign * step * direction, stage)[1] for sign in (1, -1)
            )
            return (ahead - behind) / (2 * step)

        result = np.empty((len(rows), len(z)))
        for k, direction in enumerate(directions):
            # A first difference finds the parameter's own scale, and the second is taken on it.
            curvature = abs(difference(direction, _STEP * max(abs(z[rows[k]]), 1e-2))[rows[k]])
            result[k] = difference(
                direction, min(1e-3 / np.sqrt(curvature + 1e-300), 1e-2 * max(abs(z[rows[k]]), 1))
            )
        return result
