"""The internal representation of a `Vine`, which the rest of the package works with."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pccmodels._covariates import Covariates, MatrixSpec
from pccmodels._data.copula_data import CopulaData, grouped_ends
from pccmodels._families import PairCopula
from pccmodels._families.family import Form, form_of, values_of
from pccmodels._families.varying import at_covariates, needs_covariates
from pccmodels._families.wiring import logit_input_stages
from pccmodels._formats.record import VineRecord
from pccmodels._kernels.evaluate import evaluate, with_shared
from pccmodels._kernels.network import Network
from pccmodels._parameters.parameter import Parameter, ParameterValue, StoredValue, is_function
from pccmodels._structure.lags import copies_of
from pccmodels._structure.names import check_names
from pccmodels._structure.pairing import Conditional, Pairing
from pccmodels._structure.skeleton import Skeleton
from pccmodels._structure.stationary import check_series_names, validated_skeleton
from pccmodels._tables.types import Label
from pccmodels._tensors import TensorLike, TensorVariable, is_symbolic, of_rows
from pccmodels._vine import networks
from pccmodels._vine.arrays import FunctionValue, ParameterArrays
from pccmodels._vine.edges import Edge, EdgeKey, check_constant, check_pair, read_edge
from pccmodels._vine.layout import Layout
from pccmodels._vine.sequential_draws import IntervalFinder, draw_sequentially, uniform_logits_of
from pccmodels._vine.windows import Windows


@dataclass(frozen=True, eq=False)
class VineCore:
    """A skeleton with a pair-copula on each edge.

    Its lists run over the edges (`pairings`, `pairs`, `forms`, `edges`) or over the parameters
    (`parameters`, `values`, `labels`, `owners`), both tree by tree. `packed` is one symbolic array
    that holds all the values, if they came as one. `subclass` is a user's subclass of `Vine`, if it
    came from one, so that vines derived from it have the same class.
    """

    skeleton: Skeleton
    pairs: tuple[PairCopula, ...]
    packed: TensorVariable | None = None
    subclass: type | None = None

    def __post_init__(self) -> None:
        for pairing, pair in zip(self.pairings, self.pairs, strict=True):
            check_pair(pair, pairing, self.skeleton.vertices)
            if self.lags:
                check_constant(pair, self.skeleton.label(pairing))
        if self.latent and any(map(is_function, self.values)):
            raise ValueError(
                "A vine with latent variables takes no function as a parameter, since that cannot "
                "be integrated. Make it a constant, or let it follow a covariate with Varying."
            )

    def __reduce__(self) -> tuple[object, ...]:
        return VineCore, (self.skeleton, self.pairs)  # What is cached need not pickle.

    @classmethod
    def of_edges(
        cls,
        names: tuple[Label, ...],
        pairings: Collection[Pairing],
        pairs: Iterable[PairCopula],
        order: Sequence[int],
        lags: int = 0,
        latent: tuple[Label, ...] = (),
    ) -> VineCore:
        """Build a vine from edges in any order. Its sampling order is `order`, if that is valid."""
        skeleton = validated_skeleton(names, pairings, order, lags, latent)
        pair_of = dict(zip(pairings, pairs, strict=True))
        return cls(skeleton, tuple(pair_of[pairing] for pairing in skeleton.pairings))

    @classmethod
    def of_record(cls, record: VineRecord) -> VineCore:
        """Build a vine from a record of a file or of another library, and validate it."""
        columns = list(range(len(record.names) + len(record.latent)))
        check = check_series_names if record.lags else check_names
        if check(record.names) != record.names or sorted(record.order) != columns:
            raise ValueError("Its names and its order must each list every variable once.")
        pairs = record.pairs
        return cls.of_edges(
            record.names, pairs, pairs.values(), record.order, record.lags, record.latent
        )

    @property
    def names(self) -> tuple[Label, ...]:
        """The variables, in the order of the columns."""
        return self.skeleton.names

    @property
    def lags(self) -> int:
        """The order of a stationary vine, or 0 if the rows are independent."""
        return self.skeleton.lags

    @property
    def latent(self) -> tuple[Label, ...]:
        """The variables that are never seen."""
        return self.skeleton.latent

    @cached_property
    def revealed(self) -> VineCore:
        """The same vine, in which the latent variables are the last columns."""
        return (
            replace(self, skeleton=self.skeleton.revealed, subclass=None) if self.latent else self
        )

    @cached_property
    def _windows(self) -> dict[int, VineCore]:
        return {}

    def window(self, lags: int) -> VineCore:
        """Return the regular vine of the variables now and at some of the vine's lags."""
        if not self.lags:
            return self
        if lags not in self._windows:
            skeleton = self.skeleton.window(lags)
            described = zip(self.pairings, self.pairs, strict=True)
            size = len(self.names)
            pairs = (pair for edge, pair in described for _ in copies_of(edge, size, lags))
            self._windows[lags] = VineCore(skeleton, tuple(pairs))
        return self._windows[lags]

    @property
    def pairings(self) -> tuple[Pairing, ...]:
        """Each edge's variables, by position."""
        return self.skeleton.pairings

    @cached_property
    def forms(self) -> tuple[Form, ...]:
        """Each edge's family and rotation."""
        return tuple(map(form_of, self.pairs))

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """Each edge as users see it."""
        return tuple(
            Edge(*pairing.named(self.skeleton.vertices), pair)
            for pairing, pair in zip(self.pairings, self.pairs, strict=True)
        )

    @cached_property
    def parameters(self) -> list[Parameter]:
        """Each parameter's description."""
        return [parameter for form in self.forms for parameter in form.parameters]

    @cached_property
    def values(self) -> list[StoredValue]:
        """Each parameter's value."""
        return [value for pair in self.pairs for value in values_of(pair)]

    @cached_property
    def owners(self) -> list[int]:
        """Each parameter's edge."""
        return [edge for edge, pair in enumerate(self.pairs) for _ in values_of(pair)]

    @cached_property
    def labels(self) -> list[str]:
        """Each parameter's label, such as "rho[a,c|b]"."""
        labels = [
            parameter.label_on(self.edges[edge].label)
            for parameter, edge in zip(self.parameters, self.owners, strict=True)
        ]
        if len(set(labels)) < len(labels):
            [(twice, _)] = Counter(labels).most_common(1)
            raise ValueError(
                f"Two parameters would be labelled {twice}. Take the commas and bars out of the "
                "names."
            )
        return labels

    @property
    def smoothing_degrees_of_freedom(self) -> float:
        """The effective degrees of freedom of the nonparametric edges."""
        return sum(form.smoothing_degrees_of_freedom for form in self.forms)

    @cached_property
    def layout(self) -> Layout:
        """The structure and families, which determine the vine's networks."""
        varies = [is_function(value) or getattr(value, "ndim", 0) > 0 for value in self.values]
        return Layout(
            size=len(self.names) + len(self.latent),
            pairings=self.pairings,
            forms=self.forms,
            by_row=tuple(map(bool, self._are_coefficients | np.array(varies, bool))),
            order=self.skeleton.order,
            lags=self.lags,
            latent=len(self.latent),
        )

    @cached_property
    def arrays(self) -> ParameterArrays:
        """The parameter values, as the networks take them. Every parameter must have one."""
        self.require_no_covariates("a vine alone")
        values: list[TensorLike | FunctionValue] = []
        for parameter, value, edge in zip(self.parameters, self.values, self.owners, strict=True):
            if value is None:
                raise ValueError(self._without_values())
            if is_function(value):
                label = self.edges[edge].label
                values.append(FunctionValue(value, self.pairings[edge].given, parameter, label))
            else:
                values.append(value)
        return ParameterArrays.of(self.layout, values, self.packed)

    @property
    def specs(self) -> list[MatrixSpec]:
        """The recipes of the varying edges' design matrices."""
        return [form.spec for form in self.forms if form.spec is not None]

    @property
    def _are_coefficients(self) -> np.ndarray:
        flags = [
            k < form.coefficient_count for form in self.forms for k in range(len(form.parameters))
        ]
        return np.array(flags, bool)

    def require_no_covariates(self, target: str) -> None:
        """Raise `ValueError` if an edge varies with covariates, which `target` cannot take."""
        for pair, form in zip(self.pairs, self.forms, strict=True):
            if form.spec is not None:
                raise ValueError(needs_covariates(pair, target))

    def require_no_latent(self, target: str, cure: str) -> None:
        """Raise `ValueError` if a variable is latent, which `target` cannot take."""
        if self.latent:
            raise ValueError(
                f"{target} cannot take a vine with the latent variable {self.latent[0]!r}. {cure}"
            )

    def at(self, covariates: Covariates | None) -> VineCore:
        """Return the vine in some rows, where each varying edge has a parameter for each row."""
        if covariates is None or not self.specs:
            return self
        return self.with_pairs(at_covariates(pair, covariates) for pair in self.pairs)

    def coefficient_arrays(self, covariates: Covariates | None) -> ParameterArrays:
        """Return `arrays` for a likelihood, whose networks multiply coefficients by covariates."""
        if covariates is None or not self.specs:
            return self.arrays
        columns = covariates.columns(self.specs)
        return ParameterArrays(self.layout, np.array(self.values, float), varying=columns)

    @property
    def row_counts(self) -> set[int]:
        """The lengths of the parameters that have a value for each row."""
        return {len(value) for value in self.values if isinstance(value, np.ndarray)}

    def take(self, rows: np.ndarray) -> VineCore:
        """Return the vine in a subset of the rows of its per-row parameters."""
        if not self.row_counts:
            return self
        return self.with_values(of_rows(value, rows) for value in self.values)

    @cached_property
    def quick_density(self) -> Callable[[np.ndarray], list[np.ndarray]] | None:
        """The log density of a matrix of probabilities, if every parameter is one number."""
        shared = self.arrays.shared
        if self.latent or any(self.layout.by_row) or not isinstance(shared, np.ndarray):
            return None
        return with_shared(networks.density(self.layout), shared)

    def _without_values(self) -> str:
        empty = [label for label, v in zip(self.labels, self.values, strict=True) if v is None]
        return (
            f"The vine has no value for {', '.join(empty[:5])}{', ...' * (len(empty) > 5)}. "
            "Give the values, estimate them with `fit`, or give them priors with `priors`."
        )

    def with_pairs(self, pairs: Iterable[PairCopula]) -> VineCore:
        """Return a copy with new pair-copulas."""
        return replace(self, pairs=tuple(pairs), packed=None)

    def with_values(
        self, values: Iterable[ParameterValue], packed: TensorVariable | None = None
    ) -> VineCore:
        """Return a copy with new parameter values."""
        remaining = iter(values)
        pairs = []
        for pairing, form in zip(self.pairings, self.forms, strict=True):
            try:
                pairs.append(form.make(itertools.islice(remaining, len(form.parameters))))
            except ValueError as error:
                raise ValueError(f"Edge {self.skeleton.label(pairing)}: {error}") from None
        return replace(self, pairs=tuple(pairs), packed=packed)

    def truncate(self, trees: int) -> VineCore:
        """Return the vine truncated after `trees` trees."""
        skeleton = self.skeleton.truncate(trees)
        pairs = self.pairs[: len(skeleton.pairings)]
        return replace(self, skeleton=skeleton, pairs=pairs, packed=None)

    def mark_fixed(self, fixed: Iterable[str] | str | None) -> np.ndarray:
        """Return a mask of the parameters that a user's `fixed` names, by label or by bare name."""
        keys = {fixed} if isinstance(fixed, str) else set(() if fixed is None else fixed)
        bare = [parameter.name for parameter in self.parameters]
        unknown = keys - {*self.labels, *bare}
        if unknown:
            raise ValueError(
                f"fixed names {sorted(map(str, unknown))}, which the vine does not have. Use a "
                f"bare name, {sorted(set(bare))}, or labels of vine.parameters: {self.labels[:12]}."
            )
        marks = [
            label in keys or name in keys for label, name in zip(self.labels, bare, strict=True)
        ]
        for label, value, marked in zip(self.labels, self.values, marks, strict=True):
            if marked and value is None:
                raise ValueError(f"{label} is fixed but has no value. Give it one in the vine.")
        return np.array(marks, bool)

    def locate(self, edge: EdgeKey | Edge) -> int:
        """Find the position of a user's edge, whichever way round its variables are written."""
        first, second, given = read_edge(edge)
        for position, known in enumerate(self.edges):
            if {known.first, known.second} == {first, second} and set(known.given) == set(given):
                return position
        labels = "; ".join(known.label for known in self.edges[:30])
        raise ValueError(f"The vine has no edge {(first, second, given)}. Its edges are {labels}.")

    def _evaluate(self, network: Network, copula_data: CopulaData) -> np.ndarray:
        per_row = self.arrays.per_row(copula_data.middles) if any(self.layout.by_row) else []
        return np.asarray(evaluate(network, self.arrays.shared, copula_data.ends, *per_row))

    def logpdf(self, copula_data: CopulaData) -> np.ndarray:
        """Return each row's log density, relative to the margins and given any earlier rows."""
        stages = logit_input_stages(copula_data.discrete)
        if not self.lags:
            return self._evaluate(networks.density(self.layout, stages), copula_data)[:, 0]
        network = networks.density(self.layout, stages, gated=True)
        windows = Windows.of(self.layout, copula_data.timeline)
        inputs = self.arrays.shared, windows.beside(copula_data.ends), windows.gates
        return np.asarray(evaluate(network, *inputs))[:, 0]

    def conditionals(
        self, copula_data: CopulaData, wanted: tuple[Conditional, ...]
    ) -> list[list[np.ndarray]]:
        """Return the ends of the `wanted` conditional distributions, by h-functions of the data."""
        network = networks.conditionals(self.layout, copula_data.discrete, wanted)
        ends = self._evaluate(network, copula_data)
        return grouped_ends(ends.T, [copula_data.discrete[variable] for variable, _ in wanted])

    def edge_data(self, copula_data: CopulaData, edges: Sequence[int]) -> list[CopulaData]:
        """Return the two arguments of each listed edge's pair-copula."""
        wanted = tuple(argument for edge in edges for argument in self.pairings[edge].arguments)
        arguments = self.window(self.lags).conditionals(copula_data.windows(self.lags), wanted)
        return [
            CopulaData.of(arguments[k : k + 2], copula_data.design, copula_data.covariates)
            for k in range(0, len(wanted), 2)
        ]

    def rosenblatt_data(self, copula_data: CopulaData) -> CopulaData:
        """Return the Rosenblatt transform: each variable's CDF given the variables before it."""
        return CopulaData.of(
            self.conditionals(copula_data, self.layout.deepest), copula_data.design
        )

    def draw_logits(self, w: np.ndarray, finders: Mapping[int, IntervalFinder]) -> list[np.ndarray]:
        """Turn independent uniforms into each variable's draws, as logits for accurate tails."""
        if finders:
            drawn = draw_sequentially(
                self.arrays, self.layout.order, uniform_logits_of(w, self.layout.size), finders
            )
            return [np.asarray(logits) for logits in drawn.columns]
        network = networks.inverse(self.layout, self.layout.order, logit=True)
        return list(np.asarray(self.arrays.invert(network, w, logit=True)).T)

    def require_values(self, target: str) -> None:
        """Raise `ValueError` if the vine is unfitted or has symbolic parameters."""
        for form, edge in zip(self.forms, self.edges, strict=True):
            _ = form.lookups
            if form.spec is not None and not form.spec.names:
                raise ValueError(
                    f"Edge {edge.label} has no coefficients yet. Estimate them with `fit`."
                )
        for label, value in zip(self.labels, self.values, strict=True):
            if value is None:
                raise ValueError(self._without_values())
            if is_symbolic(value):
                raise ValueError(
                    f"{label} is symbolic, which {target} cannot hold. Make a numeric vine first, "
                    "with `with_parameters` or `from_posterior`."
                )

    def require_numbers(self, target: str, *, single: bool = True) -> None:
        """Raise `ValueError` unless the values are numeric and, if `single`, scalars."""
        for label, value in zip(self.labels, self.values, strict=True):
            if is_symbolic(value) or is_function(value):
                kind = "symbolic" if is_symbolic(value) else "a function"
                raise ValueError(
                    f"{label} is {kind}, which {target} cannot hold. Make a numeric vine first, "
                    "with `with_parameters` or `from_posterior`; or keep the code that builds "
                    "this one."
                )
            if single and not isinstance(value, float):
                problem = "has no value" if value is None else "varies by row"
                raise ValueError(
                    f"{label} {problem}, which {target} cannot hold. Give it one number."
                )

    def record(self, target: str, *, single: bool = True) -> VineRecord:
        """Return the vine as plain data, for a format that is named `target` in messages."""
        if single:
            self.require_no_covariates(target)
        self.require_numbers(target, single=single)
        pairs = dict(zip(self.pairings, self.pairs, strict=True))
        return VineRecord(self.names, pairs, self.skeleton.order, self.lags, self.latent)
