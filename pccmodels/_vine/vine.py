"""A vine copula: a structure with a pair-copula on each edge."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pccmodels._data import Label, Table, as_array, as_table
from pccmodels._families import Independence, PairCopula
from pccmodels._families.base import Seed, density, open_uniforms
from pccmodels._families.parameter import Parameter
from pccmodels._formats import files, native, r_vinecopula, vinecopulib
from pccmodels._formats.table import Link, VineTable
from pccmodels._kernels import program
from pccmodels._kernels.evaluate import evaluate
from pccmodels._limits import require_memory, require_square
from pccmodels._tensors import Tensor, any_symbolic, as_float, is_symbolic, namespace
from pccmodels._vine import graph, networks, prediction
from pccmodels._vine.edges import Edge, EdgeKey, Pairs, arrange, check_pair, edge_key
from pccmodels._vine.structure import Structure, check_names, relabel, relabelling
from pccmodels._vine.values import Function, Values, is_function
from pccmodels._warnings import warn


def _static_shape(values: Tensor) -> tuple[int | None, ...]:
    return values.type.shape if is_symbolic(values) else values.shape


class Vine:
    """A regular vine copula. It is immutable.

    Methods take data with a row per observation: a DataFrame, which is matched by column name if
    the labels are strings, or an array with the columns in the order of `names`.

    Parameters
    ----------
    structure
        The trees.
    pairs
        A list of trees, each a list of pair-copulas; fewer than d - 1 trees make a truncated
        vine. One pair-copula in place of the list stands for every edge.
    """

    def __init__(self, structure: Structure, pairs: Pairs) -> None:
        if not isinstance(structure, Structure):
            raise TypeError(
                "Vine takes a Structure. For an order of variables use Vine.dvine or Vine.cvine."
            )
        trees = arrange(structure, pairs)
        self._structure = structure.truncate(len(trees))
        self._links = tuple(itertools.chain(*self._structure._trees()))
        self._pairs = tuple(itertools.chain(*trees))
        self._packed: Tensor = None
        for link, pair in zip(self._links, self._pairs, strict=True):
            check_pair(pair, link, self.names)

    @classmethod
    def dvine(cls, order: Iterable[Label], pairs: Pairs) -> Vine:
        """Make a D-vine.

        `pairs[t][i]` joins `order[i]` and `order[i + t + 1]`, given those between.
        """
        return cls(Structure.dvine(order), pairs)

    @classmethod
    def cvine(cls, order: Iterable[Label], pairs: Pairs) -> Vine:
        """Make a C-vine.

        `pairs[t][i]` joins `order[t]` and `order[t + i + 1]`, given `order[:t]`.
        """
        return cls(Structure.cvine(order), pairs)

    @classmethod
    def from_edges(cls, edges: Mapping[EdgeKey, PairCopula]) -> Vine:
        """Make any regular vine from {(first, second, given): pair-copula}, `given` a tuple.

        Parameters are ordered by tree, and within a tree as written.
        """
        keys = [edge_key(key) for key in edges]
        names = check_names(
            dict.fromkeys(v for first, second, given in keys for v in (first, second, *given))
        )
        column = {name: k for k, name in enumerate(names)}
        links = [
            Link(column[a], column[b], tuple(column[v] for v in given)) for a, b, given in keys
        ]
        structure = Structure._from_links(names, links)
        return cls._assemble(structure, dict(zip(links, edges.values(), strict=True)))

    @classmethod
    def _assemble(cls, structure: Structure, pairs: Mapping[Link, PairCopula]) -> Vine:
        return cls(structure, [[pairs[link] for link in tree] for tree in structure._trees()])

    @classmethod
    def _from_table(cls, table: VineTable) -> Vine:
        if check_names(table.names) != table.names or sorted(table.order) != list(
            range(len(table.names))
        ):
            raise ValueError("Its names and its order must each list every variable once.")
        return cls._assemble(
            Structure._from_links(table.names, table.pairs, table.order), table.pairs
        )

    def _with_pairs(self, pairs: Iterable[PairCopula]) -> Vine:
        return self._assemble(self._structure, dict(zip(self._links, pairs, strict=True)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Vine._assemble, (self._structure, dict(zip(self._links, self._pairs, strict=True)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vine) and (self.names, self.edges) == (other.names, other.edges)

    def __hash__(self) -> int:
        return hash((self.names, self.edges))

    def __repr__(self) -> str:
        shown = self.edges[:60]
        width = max((len(edge.label) for edge in shown), default=0)
        lines = [f"  {edge.tree:>2}  {edge.label:<{width}}  {edge.copula!r}" for edge in shown]
        lines += [f"  ... and {len(self.edges) - len(shown)} more edges"] * (shown != self.edges)
        counts = {
            "variable": len(self.names),
            "tree": self._structure._depth,
            "parameter": len(self._labels),
        }
        title = (
            "Vine(" + ", ".join(f"{n} {noun}{'s' * (n != 1)}" for noun, n in counts.items()) + ")"
        )
        return "\n".join([title, *lines])

    @property
    def structure(self) -> Structure:
        """The trees, without the copulas."""
        return self._structure

    @property
    def names(self) -> tuple[Label, ...]:
        """The variables, in the column order of every array that goes in or comes out."""
        return self._structure.names

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """The edges, tree by tree."""
        return tuple(
            Edge(*key, pair) for key, pair in zip(self._structure.edges, self._pairs, strict=True)
        )

    @cached_property
    def _labels(self) -> list[str]:
        labels = [f"{p.name}[{edge.label}]" for edge in self.edges for p in edge.copula._parameters]
        if len(set(labels)) < len(labels):
            [(twice, _)] = Counter(labels).most_common(1)
            raise ValueError(
                f"Two parameters would be labelled {twice}. Take the commas and bars out of the "
                "names."
            )
        return labels

    @cached_property
    def _specs(self) -> list[Parameter]:
        return [parameter for pair in self._pairs for parameter in pair._parameters]

    @cached_property
    def _items(self) -> list[Tensor]:
        return [value for pair in self._pairs for value in pair._values]

    @property
    def parameters(self) -> pd.Series:
        """The parameters by tree and edge, labelled as in `rho[Co,Sc|Ti]`; NaN if left out."""
        if all(value is None or isinstance(value, float) for value in self._items):
            return pd.Series(self._items, index=self._labels, dtype=float)
        values = np.empty(len(self._items), object)
        for k, value in enumerate(self._items):
            values[k] = np.nan if value is None else value
        return pd.Series(values, index=self._labels)

    def _mask(self, fixed: Iterable[str] | str) -> np.ndarray:
        """Mark the parameters that `fixed` names, by label or by bare name."""
        keys = {fixed} if isinstance(fixed, str) else set(() if fixed is None else fixed)
        bare = sorted({parameter.name for parameter in self._specs})
        if unknown := keys - {*self._labels, *bare}:
            raise ValueError(
                f"fixed names {sorted(map(str, unknown))}, which the vine does not have. Use a "
                f"bare name, {bare}, or labels of vine.parameters: {self._labels[:12]}."
            )
        pairs = zip(self._labels, self._specs, strict=True)
        mask = np.array([label in keys or spec.name in keys for label, spec in pairs], bool)
        if empty := [self._labels[k] for k in np.flatnonzero(mask) if self._items[k] is None]:
            raise ValueError(f"{empty[0]} is fixed but has no value. Give it one in the vine.")
        return mask

    def _locate(self, edge: EdgeKey | Edge) -> int:
        """Find an edge, whichever way round its variables are written."""
        first, second, given = (
            (edge.first, edge.second, edge.given) if isinstance(edge, Edge) else edge_key(edge)
        )
        for k, own in enumerate(self.edges):
            if {own.first, own.second} == {first, second} and set(own.given) == set(given):
                return k
        known = "; ".join(own.label for own in self.edges[:30])
        raise ValueError(f"The vine has no edge {(first, second, given)}. Its edges are {known}.")

    def _edge_arguments(self, logits: np.ndarray, positions: Sequence[int]) -> list[np.ndarray]:
        """Give the two columns that each of some edges joins, from the data; all as logits."""
        keys = tuple(key for k in positions for key in graph.arguments(self._links[k]))
        columns = evaluate(networks.conditionals(self._layout, keys), self._values.shared, logits)
        return np.split(columns, len(positions), axis=1)

    def truncate(self, trees: int) -> Vine:
        """Keep the first so many trees; the variables are then independent in the rest."""
        return self._assemble(
            self._structure.truncate(trees), dict(zip(self._links, self._pairs, strict=True))
        )

    def with_parameters(self, values: Tensor) -> Vine:
        """Make the same vine with new parameters, in the order of `parameters`.

        Parameters
        ----------
        values
            A vector (p,) or a matrix (n, p), numeric or symbolic. A Series or DataFrame with
            labels is matched by label, so `estimate.params` or a column of `az.summary` will do.
        """
        labels = values.index if isinstance(values, pd.Series) else getattr(values, "columns", ())
        if any(isinstance(label, str) for label in labels):
            if absent := [label for label in self._labels if label not in labels]:
                raise ValueError(
                    f"The values have no entry {absent[0]!r}. Label them as vine.parameters is."
                )
            values = values[self._labels]
        if isinstance(values, list | tuple) and any_symbolic(values):
            values = namespace(*values).stack(values)
        values, count = as_float(values), len(self._labels)
        shape = _static_shape(values)
        if values.ndim not in (1, 2) or shape[-1] not in (count, None):
            raise ValueError(
                f"The vine has {count} parameters, so it takes ({count},) or (n, {count}), not "
                f"{shape}."
            )
        items = [values[..., k] for k in range(count)]
        return self._with_items(items, values if is_symbolic(values) else None)

    def _with_items(self, items: Iterable[Tensor], packed: Tensor = None) -> Vine:
        """Replace every parameter. `packed` is one symbolic array that holds them all."""
        remaining, pairs = iter(items), []
        for edge in self.edges:
            try:
                own = list(itertools.islice(remaining, len(edge.copula._values)))
                pairs.append(edge.copula._with(own))
            except ValueError as error:
                raise ValueError(f"Edge {edge.label}: {error}") from None
        vine = self._with_pairs(pairs)
        vine._packed = packed
        return vine

    @cached_property
    def _layout(self) -> networks.Layout:
        slots = (
            networks.Slot(k, type(p), p.rotation)
            for k, p in zip(self._links, self._pairs, strict=True)
        )
        by_row = tuple(is_function(value) or getattr(value, "ndim", 0) > 0 for value in self._items)
        return networks.Layout(len(self.names), tuple(slots), by_row, self._structure._order)

    @cached_property
    def _values(self) -> Values:
        if empty := [
            label for label, value in zip(self._labels, self._items, strict=True) if value is None
        ]:
            raise ValueError(
                f"The vine has no value for {', '.join(empty[:5])}{', ...' * (len(empty) > 5)}. "
                "Give the values, estimate them with `fit`, or give them priors with `priors`."
            )
        items = [
            Function(value, link.given, parameter, link.label(self.names))
            if is_function(value)
            else value
            for link, pair in zip(self._links, self._pairs, strict=True)
            for parameter, value in zip(pair._parameters, pair._values, strict=True)
        ]
        return Values.of(self._layout, items, self._packed)

    def _rows(self, u: Table) -> tuple[Tensor, bool]:
        """Give the data as a matrix, and whether they came as a single row."""
        values = as_float(u) if is_symbolic(u) else as_array(u, self.names)
        if values.ndim not in (1, 2) or _static_shape(values)[-1] not in (len(self.names), None):
            raise ValueError(
                f"The data must have shape (n, {len(self.names)}), a column for each of "
                f"{self.names}."
            )
        return (values[None], True) if values.ndim == 1 else (values, False)

    def _numeric(self, u: Table, method: str) -> list[np.ndarray]:
        inputs = self._values.inputs(self._rows(u)[0])
        if any_symbolic(inputs):
            raise TypeError(
                f"{method} needs numbers, not PyTensor variables. Give the vine values with "
                "`with_parameters`, or differentiate `logpdf` with PyTensor."
            )
        return inputs

    def _differentiable(self, u: Table, method: str) -> list[np.ndarray]:
        inputs = self._numeric(u, method)
        if inputs[1].size and (inputs[1].min() <= 0 or inputs[1].max() >= 1):
            warn(
                f"Some rows lie outside the open unit cube, where the density is zero, so {method} "
                "counts them as 0. Put the data on the copula scale with `pseudo_obs`."
            )
        return inputs

    def _like(self, result: Tensor, u: Table, single: bool) -> Table:
        if isinstance(u, pd.DataFrame) and not is_symbolic(result):
            columns = list(self.names) if isinstance(self.names[0], str) else u.columns
            return pd.DataFrame(result, index=u.index, columns=columns)
        return result[0] if single else result

    def _unit_rows(self, u: Table) -> tuple[Tensor, bool]:
        rows, single = self._rows(u)
        if not is_symbolic(rows) and (outside := ((rows < 0) | (rows > 1)).any(axis=0)).any():
            raise ValueError(
                f"Column {self.names[outside.argmax()]!r} has values outside [0, 1]. Put the data "
                "on the copula scale with `pseudo_obs`."
            )
        return rows, single

    def logpdf(self, u: Table) -> Tensor:
        """Compute the log density of each row; minus infinity outside the open unit cube.

        The result is symbolic, and differentiable twice, if `u` or a parameter is.
        """
        rows, single = self._rows(u)
        result = evaluate(networks.density(self._layout), *self._values.inputs(rows))[:, 0]
        return result[0] if single else result

    def pdf(self, u: Table) -> Tensor:
        """Compute the density of each row."""
        return density(self.logpdf(u))

    def loglik(self, u: Table) -> Tensor:
        """Sum the log density over the rows."""
        return self.logpdf(u).sum()

    def score(self, u: Table) -> np.ndarray:
        """Compute the gradient of each row's log density in the parameters, (n, p)."""
        inputs = self._differentiable(u, "score")
        rows = len(inputs[1])
        require_memory(
            rows * len(inputs[0]), f"The scores of {rows:,} rows", "Pass fewer rows at a time."
        )
        sweep = program.pullback(networks.density(self._layout), (0,), by_row=True)
        return sweep(*inputs, np.broadcast_to(1.0, (rows, 1)))[1]

    def hessian(self, u: Table) -> np.ndarray:
        """Compute the exact Hessian of the log-likelihood in the parameters, (p, p)."""
        require_square(len(self._items), "Hessian")
        return program.hessian(networks.density(self._layout), *self._differentiable(u, "hessian"))[
            2
        ]

    def rosenblatt(self, u: Table) -> Table:
        """Transform each variable by its distribution given those drawn before it.

        Under the model the results are independent uniforms. C- and D-vines draw in their `order`.
        """
        rows, single = self._unit_rows(u)
        return self._like(
            evaluate(networks.rosenblatt(self._layout), *self._values.inputs(rows)), u, single
        )

    def inverse_rosenblatt(self, w: Table) -> Table:
        """Turn independent uniforms into draws from the vine."""
        rows, single = self._unit_rows(w)
        return self._like(
            self._values.invert(networks.inverse(self._layout, self._layout.order), rows), w, single
        )

    def sample(self, n: int, rng: Seed = None, given: Mapping[Label, Any] | None = None) -> Table:
        """Draw n rows: a DataFrame if the labels are strings, and otherwise an array.

        Parameters
        ----------
        n
            The number of rows.
        rng
            A seed or a NumPy Generator.
        given
            Values in (0, 1) at which to hold some variables, each a number or one per row. The
            draws are exact if the vine can draw those variables first. Otherwise each comes from
            its own Metropolis chain, with a `VineWarning` if the effective sample is poor.
        """
        if isinstance(n, int | np.integer):
            require_memory(
                2 * int(n) * len(self.names), f"A sample of {n:,} rows", "Draw it in parts."
            )
        if given is None or not len(given):
            drawn = self.inverse_rosenblatt(open_uniforms((n, len(self.names)), rng))
            return drawn if is_symbolic(drawn) else as_table(drawn, self.names)
        held = self._held(n, given)
        for column, value in held.items():
            if not ((value > 0) & (value < 1)).all():
                raise ValueError(
                    f"given[{self.names[column]!r}] must lie strictly between 0 and 1. For values "
                    "on the data's scale use the `sample` method of a fit."
                )
        self._numeric(np.broadcast_to(0.5, (n, len(self.names))), "sample with given")
        return as_table(prediction.conditional_sample(self._values, n, held, rng), self.names)

    def _held(
        self, n: int, given: Mapping[Label, Any], titles: Sequence[Label] = ()
    ) -> dict[int, np.ndarray]:
        """Check the values to hold, by column. `titles` are further names for the columns."""
        if not hasattr(given, "items"):
            raise TypeError(f"given must be a dict from names to values, not {given!r:.60}.")
        held, aliases = {}, dict(zip(titles, self.names, strict=False))
        for title, value in given.items():
            name = aliases.get(title, title)
            if name not in self.names:
                raise ValueError(
                    f"given names {name!r}, which is not one of the variables {self.names}."
                )
            held[self.names.index(name)] = numbers = as_array(value)
            if numbers.shape not in ((), (n,)):
                raise ValueError(
                    f"given[{name!r}] must be a number or {n} numbers, not of shape "
                    f"{numbers.shape}."
                )
            if not np.isfinite(numbers).all():
                raise ValueError(
                    f"given[{title!r}] must be finite. Leave a variable out to draw it."
                )
        return held

    def cdf(self, u: Table, rng: Seed = None, *, points: int = 8192) -> Tensor:
        """Estimate P(U <= u) for each row by quasi-Monte Carlo, with so many `points` for each.

        The error is relative, so small probabilities are estimated as well as large ones.
        """
        rows, single = self._rows(u)
        self._numeric(rows, "cdf")
        result = prediction.cdf(self._values, rows, points, rng)
        return result[0] if single else result

    def _table(self, target: str, plain: bool = True) -> VineTable:
        """Give the vine as plain data. Only our own format holds per-row or absent values."""
        for label, value in zip(self._labels, self._items, strict=True):
            if is_symbolic(value) or callable(value):
                kind = "symbolic" if is_symbolic(value) else "a function"
                raise ValueError(
                    f"{label} is {kind}, which {target} cannot hold. Make a numeric vine first, "
                    "with `with_parameters` or `from_posterior`; or keep the code that builds "
                    "this one."
                )
            if plain and not isinstance(value, float):
                problem = "has no value" if value is None else "varies by row"
                raise ValueError(
                    f"{label} {problem}, which {target} cannot hold. Give it one number."
                )
        return VineTable(
            self.names, dict(zip(self._links, self._pairs, strict=True)), self._structure._order
        )

    def save(self, path: files.PathLike) -> None:
        """Write JSON that every later release reads. A failure leaves the old file whole."""
        files.write_text(path, native.dumps(self._table("a file", plain=False)))

    @classmethod
    def load(cls, path: files.PathLike) -> Vine:
        """Read a vine written by `save`."""
        document = files.read_json(path)
        try:
            return cls._from_table(native.parse(document))
        except ValueError as error:
            raise ValueError(f"Cannot load {path}. {error}") from None

    @classmethod
    def _imported(
        cls, pairs: Mapping[Link, PairCopula], order: Sequence[int], names: Sequence[Label] | None
    ) -> Vine:
        labels, place = relabelling(len(order), names)
        moved = {relabel(link, place): pair for link, pair in pairs.items()}
        return cls._from_table(VineTable(labels, moved, tuple(place[k] for k in order)))

    def to_pyvinecopulib(self) -> Any:
        """Make the same model as a `pyvinecopulib.Vinecop`, whose variable k is `names[k - 1]`."""
        return vinecopulib.write(self._table("pyvinecopulib"))

    @classmethod
    def from_pyvinecopulib(
        cls, model_or_json_path: Any, names: Sequence[Label] | None = None
    ) -> Vine:
        """Read a `pyvinecopulib.Vinecop`, or its JSON file, which needs no pyvinecopulib."""
        return cls._imported(*vinecopulib.read(model_or_json_path), names)

    def to_r_matrices(self) -> r_vinecopula.RMatrices:
        """Give (matrix, family, par, par2) for `RVineMatrix` in R's VineCopula.

        Label k is `names[k - 1]`. A truncated vine is filled up with independence copulas.
        """
        table = self._table("R's VineCopula")
        trees = graph.completed(len(self.names), self._structure._trees())
        pairs = {link: table.pairs.get(link, Independence()) for tree in trees for link in tree}
        return r_vinecopula.write(
            VineTable(self.names, pairs, graph.drawing_order(table.order, trees))
        )

    @classmethod
    def from_r_matrices(
        cls,
        matrix: Any,
        family: Any,
        par: Any,
        par2: Any = None,
        names: Sequence[Label] | None = None,
    ) -> Vine:
        """Read the matrices of an `RVineMatrix` from R's VineCopula."""
        return cls._imported(*r_vinecopula.read(matrix, family, par, par2), names)


def as_vine(model: Vine | PairCopula) -> Vine:
    """Let a single pair-copula stand for a vine on two variables."""
    if isinstance(model, PairCopula):
        return Vine.dvine([0, 1], model)
    if not isinstance(model, Vine):
        cure = (
            f"write {model.__name__}()" if isinstance(model, type) else "for a fit, pass fit.vine"
        )
        raise TypeError(f"Expected a Vine or a pair-copula, not {type(model).__name__}: {cure}.")
    return model


def by_variable(margins: Any, names: Sequence[Label]) -> list[Any]:
    """Put margins, given as a list or as a dict by name, in the order of the columns."""
    if isinstance(margins, Mapping):
        if set(margins) != set(names):
            raise ValueError(
                f"margins has the keys {list(margins)}, but the variables are {list(names)}. "
                "To name a pair's variables, write Vine.dvine(names, pair)."
            )
        return [margins[name] for name in names]
    if not isinstance(margins, list | tuple) or len(margins) != len(names):
        raise ValueError(
            f"margins must be a list of {len(names)}, one for each of {list(names)}, or a dict by "
            "name."
        )
    return list(margins)
