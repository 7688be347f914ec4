"""A PyMC model's free variables as one unconstrained vector, called z."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.compile.mode import Mode

from pccmodels._pymc import internals
from pccmodels._pymc.estimates.interpreter import curried, interpreted
from pccmodels._pymc.graphs import Compiled, compile_quietly, substitute
from pccmodels._tensors import TensorVariable

FAR = 30.0
"""An unconstrained value at which a transformed variable has reached its bound."""

INSIDE = 4.0
"""An unconstrained value near a bound, at which the transform is not yet flat."""


@dataclass(frozen=True, eq=False)
class _Segment:
    """The slice of the vector that holds one free variable."""

    rv: TensorVariable
    initial: np.ndarray
    transformed: bool
    added_transform: Transform | None

    def transform_in(self, model: pm.Model) -> Transform | None:
        return model.rvs_to_transforms[self.rv] or self.added_transform


def _segment(model: pm.Model, rv: TensorVariable, point: dict[str, np.ndarray]) -> _Segment:
    """Describe a free variable, given the model's initial point."""
    initial = point[model.rvs_to_values[rv].name]
    has_transform = bool(model.rvs_to_transforms[rv])
    # The optimiser cannot handle a log density of minus infinity, so a bounded variable is
    # transformed here even if the model has turned that off.
    added = None if has_transform else internals.default_transform(rv.owner.op, rv)
    if added:
        [graph] = model.replace_rvs_by_values([added.forward(rv, *rv.owner.inputs)])
        known = {variable: point[variable.name] for variable in model.value_vars}
        initial = graph.eval(known, on_unused_input="ignore")
    return _Segment(
        rv=rv,
        initial=np.asarray(initial, float),
        transformed=has_transform or bool(added),
        added_transform=added,
    )


def _value_graphs(
    model: pm.Model, segments: Sequence[_Segment], z: TensorVariable
) -> dict[TensorVariable, TensorVariable]:
    """Write each of the model's value variables in terms of the vector."""
    graphs: dict[TensorVariable, TensorVariable] = {}
    start = 0
    for segment in segments:
        stop = start + segment.initial.size
        graph = z[start:stop].reshape(segment.initial.shape)
        if segment.added_transform:
            # The bounds may depend on the variables before this one.
            placeholder = graph.type()
            bounded = segment.added_transform.backward(placeholder, *segment.rv.owner.inputs)
            [graph] = substitute(
                model.replace_rvs_by_values([bounded]), {**graphs, placeholder: graph}
            )
        variable = model.rvs_to_values[segment.rv]
        graphs[variable] = variable.type.filter_variable(graph.astype(variable.dtype))
        start = stop
    return graphs


def _clipped_to_interior(vectors: np.ndarray, transformed: np.ndarray) -> np.ndarray:
    """Clip entries on a bound, as `to_arviz` can draw, to the range of the interior draws."""
    is_inside = ~transformed | (np.abs(vectors) < FAR - 1)
    inside = np.ma.array(vectors, mask=~is_inside)
    return np.clip(vectors, inside.min(axis=0).filled(-FAR), inside.max(axis=0).filled(FAR))


class FreeVector:
    """Turns a model's graphs into functions of the vector.

    Attributes
    ----------
    z
        The symbolic vector.
    initial
        The value of z at the model's initial point.
    transformed
        Whether each entry maps to its variable through a transform.
    """

    def __init__(self, model: pm.Model, mode: Mode | str | None) -> None:
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            point = model.initial_point(random_seed=0)
            segments = [_segment(model, rv, point) for rv in model.free_RVs]
        self.initial = np.concatenate([segment.initial.ravel() for segment in segments])
        self.z: TensorVariable = pt.tensor("z", dtype="float64", shape=self.initial.shape)
        self.transformed = np.concatenate(
            [np.full(segment.initial.size, segment.transformed) for segment in segments]
        )
        self._value_graphs = _value_graphs(model, segments, self.z)
        self._model = model
        self._segments = segments
        self._mode = mode

    @property
    def is_interpreted(self) -> bool:
        """Whether its functions run in Python, as they do unless the user gave a mode."""
        return self._mode is None

    @property
    def generic(self) -> np.ndarray:
        """A vector near the initial one, at which nothing is equal or zero by accident."""
        return self.initial + np.random.default_rng(0).uniform(0.01, 0.02, len(self.initial))

    def express(self, graphs: Sequence[TensorVariable]) -> list[TensorVariable]:
        """Write graphs of the model's value variables in terms of the vector."""
        return substitute(graphs, self._value_graphs)

    def unconstrained(self, draws: Sequence[np.ndarray]) -> np.ndarray:
        """Turn each free variable's draws, along the first axis, into a vector for each draw."""
        placeholders = {segment.rv: segment.rv.type() for segment in self._segments}
        parts = []
        for segment in self._segments:
            rv = segment.rv
            transform = segment.transform_in(self._model)
            value = transform.forward(rv, *rv.owner.inputs) if transform else rv
            parts.append(value.ravel())
        known = placeholders | {
            rv: self._model.rvs_to_values[rv] for rv in self._model.observed_RVs
        }
        [z] = substitute([pt.concatenate(parts)], known)
        function = self._compile(list(placeholders.values()), [z])
        typed = [values.astype(rv.dtype) for rv, values in zip(placeholders, draws, strict=True)]
        vectors = np.array(
            [function(*map(np.asarray, draw))[0] for draw in zip(*typed, strict=True)]
        )
        return _clipped_to_interior(vectors, self.transformed)

    def compile(
        self, outputs: Sequence[TensorVariable], inputs: Sequence[TensorVariable] = ()
    ) -> Compiled:
        """Compile a function of the vector and of further inputs."""
        return self._compile([self.z, *inputs], outputs)

    def compile_along(
        self, outputs: Sequence[TensorVariable], inputs: Sequence[TensorVariable]
    ) -> Callable[..., Compiled]:
        """Compile like `compile`, but curried: the last input is passed in a second call."""
        if self.is_interpreted:
            return curried([self.z, *inputs], outputs, self._model.check_bounds)
        function = self.compile(outputs, inputs)
        return lambda *arguments: partial(function, *arguments)

    def _compile(
        self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]
    ) -> Compiled:
        if self._mode is None:
            return interpreted(inputs, outputs, self._model.check_bounds)
        return compile_quietly(inputs, outputs, self._mode)
