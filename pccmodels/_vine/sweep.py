"""Build a vine's network edge by edge, forwards or backwards."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

from pccmodels._families.wiring import (
    InputStage,
    Predictor,
    Signal,
    add_inverse_step,
    add_step,
    tau_link,
)
from pccmodels._kernels.expression import Expr, Value, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import NetworkBuilder
from pccmodels._structure.lags import copies_of
from pccmodels._structure.pairing import Conditional, Pairing, marginal
from pccmodels._vine.layout import Layout


def _shift(value: Expr, offset: Expr) -> list[Value]:
    return [value + offset]


def _gate(term: Expr, is_open: Expr) -> list[Value]:
    return [where(is_open > 0, term, 0)]


def partner(pairing: Pairing, variable: int) -> Conditional:
    """Return the argument of an edge that belongs to its other variable."""
    return pairing.other(variable), frozenset(pairing.given)


class Sweep:
    """Builds a network edge by edge, keeping the conditional distributions made so far.

    The network takes a matrix of data for each of `widths`. In its vector of parameters, `leading`
    others come before the vine's.
    """

    def __init__(self, layout: Layout, *widths: int, leading: int = 0) -> None:
        sizes = [leading + len(layout.by_row), *widths]
        if any(layout.by_row):
            sizes.append(sum(layout.by_row))
        self.layout = layout
        self.builder = NetworkBuilder(*sizes)
        self.vector, *self.matrices = self.builder.inputs
        self.data = self.matrices[0]
        self.known: dict[Conditional, Signal] = {}
        self.input_terms: list[int] = []

        shared = self.vector[leading:]
        by_row = itertools.compress(shared, layout.by_row)
        row_values = self.matrices.pop() if any(layout.by_row) else []
        self._row_wires = dict(zip(by_row, row_values, strict=True))
        wires = iter(shared)
        counts = (len(form.parameters) for form in layout.forms)
        self._parameters = [list(itertools.islice(wires, count)) for count in counts]

    @classmethod
    def reading(
        cls,
        layout: Layout,
        names: Sequence[Conditional],
        input_stages: Sequence[InputStage],
        *widths: int,
    ) -> Sweep:
        """Start a sweep whose input stages read the first matrix and the leading parameters.

        The matrix then holds the same columns at each lag, which have the same parameters.
        """
        width = sum(input_stage.columns for input_stage in input_stages) * (layout.lags + 1)
        sweep = cls(
            layout,
            width,
            *widths,
            leading=sum(input_stage.parameters for input_stage in input_stages),
        )
        columns = iter(sweep.data)
        for lag in range(layout.lags + 1):
            shared = iter(sweep.vector)
            for (variable, given), input_stage in zip(names, input_stages, strict=True):
                data = itertools.islice(columns, input_stage.columns)
                own = itertools.islice(shared, input_stage.parameters)
                sweep.enter((variable + lag * layout.size, given), input_stage, *data, *own)
        return sweep

    @classmethod
    def reading_variables(
        cls, layout: Layout, input_stages: Sequence[InputStage], *widths: int
    ) -> Sweep:
        """Start a sweep like `reading`, with one input stage for each variable."""
        return cls.reading(layout, [marginal(k) for k in range(layout.size)], input_stages, *widths)

    def parameters(self, edge: int) -> list[int]:
        """Return the wires of an edge's family's parameters, computing any by row on first use."""
        wires = self._parameters[edge]
        form = self.layout.forms[edge]
        if form.spec is not None and wires[0] in self._row_wires:
            coefficients = wires[: form.coefficient_count]
            covariates = [self._row_wires[wire] for wire in coefficients]
            predictor = Predictor(tau_link(form.family), len(coefficients))
            wires[: len(coefficients)] = [predictor.add(self.builder, covariates, coefficients)]
        for k, wire in enumerate(wires):
            if wire in self._row_wires:
                [wires[k]] = self.builder.add(Formula(_shift), [self._row_wires[wire], wire])
        return wires

    def signal(self, name: Conditional) -> Signal:
        """Return the signal of a conditional distribution that is already in the network."""
        return self.known[name]

    def enter(self, name: Conditional, input_stage: InputStage, *wires: int) -> None:
        """Read a distribution from the inputs, and add its log density to `input_terms`."""
        log_density, self.known[name] = input_stage.add(self.builder, *wires)
        self.input_terms.append(log_density)

    def forward(self, edge: int, fallback: float = math.nan) -> list[int]:
        """Add an edge's two h-functions, also at each lag; return the terms of its log density."""
        layout = self.layout
        present, *earlier = copies_of(layout.pairings[edge], layout.size, layout.lags)
        for pairing in earlier:
            self._step(edge, pairing, fallback)
        return self._step(edge, present, fallback)

    def _step(self, edge: int, pairing: Pairing, fallback: float) -> list[int]:
        first, second = map(self.signal, pairing.arguments)
        form = self.layout.forms[edge]
        step = add_step(self.builder, form, first, second, self.parameters(edge), fallback)
        self.known.update(zip(pairing.results, (step.first, step.second), strict=True))
        return step.terms

    def counted(self, terms: list[int], gate: int) -> list[int]:
        """Return a term, if there is one, that is 0 in the rows where the wire `gate` is."""
        return self.builder.add(Formula(_gate), [*terms, gate]) if terms else []

    def forward_through_all(self) -> None:
        """Add every edge."""
        for edge in range(len(self.layout.pairings)):
            self.forward(edge)

    def logits(self, names: Iterable[Conditional]) -> list[list[int]]:
        """List, as results, the logits of the ends of some distributions."""
        return [[end] for name in names for end in self.known[name].ends()]

    def backward(self, edge: int, variable: int, uniform: Signal) -> Signal:
        """Add the inverse of an edge's h-function for `variable`."""
        pairing = self.layout.pairings[edge]
        return add_inverse_step(
            self.builder,
            self.layout.forms[edge],
            self.signal(partner(pairing, variable)),
            uniform,
            self.parameters(edge),
            given_first=pairing.second == variable,
        )

    def draw(self, variable: int, chain: Sequence[int], uniform: Signal) -> None:
        """Draw a variable by inverting its conditional CDF at `uniform`, and add its edges."""
        signals = [uniform]
        for edge in reversed(chain):
            signals.append(self.backward(edge, variable, signals[-1]))
        self.known[marginal(variable)] = signals.pop()
        for edge in chain:
            self.forward(edge)
            # The inversion has already computed this h-function's value.
            self.known[self.layout.pairings[edge].result_for(variable)] = signals.pop()
