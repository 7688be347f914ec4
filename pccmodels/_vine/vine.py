"""The public class of vine copulas."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence, Sized
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pccmodels._families import Independence, PairCopula
from pccmodels._families.base import exponentiate
from pccmodels._formats import files, r_vinecopula, vinecopulib
from pccmodels._formats.record import located
from pccmodels._kernels.evaluate import evaluate, row_gradients, total_derivatives
from pccmodels._kernels.network import Network
from pccmodels._limits import require_dense_matrix, require_memory
from pccmodels._randomness import Seed, check_sample_size, uniforms
from pccmodels._scales import from_logit, to_logit
from pccmodels._structure.factors import check_latent
from pccmodels._structure.names import check_names
from pccmodels._structure.pairing import Pairing
from pccmodels._structure.structure import Structure, skeleton_of
from pccmodels._tables.types import ByLabel, Label, Rows, Table, as_rows
from pccmodels._tensors import Tensor, TensorVariable, is_symbolic
from pccmodels._vine import networks
from pccmodels._vine.arguments import Arguments, Points, are_plain_rows
from pccmodels._vine.base import VineBase
from pccmodels._vine.core import VineCore
from pccmodels._vine.edges import EdgeKey, Pairs, pairs_by_tree, read_edge
from pccmodels._vine.integrate.boxes import vine_cdf
from pccmodels._vine.integrate.conditional_draws import (
    conditional_draws,
    read_given,
    warn_if_unreliable,
)
from pccmodels._vine.latent import (
    FactorPairs,
    factor_core,
    integral_of,
    integrated_logpdf,
    joining_factors,
)
from pccmodels._vine.sequential_draws import Conditions
from pccmodels._warnings import collecting, warn, warns_once

if TYPE_CHECKING:
    from pyvinecopulib import Vinecop

_AnyEdgeKey = TypeVar("_AnyEdgeKey", bound=EdgeKey)


_IF_SEEN = "To export it as an ordinary variable, call Vine.from_edges without `latent`."


def _is_empty(given: object) -> bool:
    return isinstance(given, Sized) and not len(given)


def _require_numbers(inputs: Sequence[Tensor], method: str) -> list[np.ndarray]:
    arrays = [value for value in inputs if not is_symbolic(value)]
    if len(arrays) < len(inputs):
        raise TypeError(
            f"{method} needs numbers, not PyTensor variables. Give the vine values with "
            "`with_parameters`, or differentiate `logpdf` with PyTensor."
        )
    return arrays


class Vine(VineBase):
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

    Examples
    --------
    >>> import pccmodels as pcc
    >>> first_tree = [pcc.Gaussian(0.6), pcc.Clayton(2.0)]
    >>> vine = pcc.Vine.dvine(["a", "b", "c"], [first_tree, [pcc.Frank(1.0)]])
    >>> vine
    Vine(3 variables, 2 trees, 3 parameters)
       1  a,b    Gaussian(rho=0.6)
       1  b,c    Clayton(theta=2)
       2  a,c|b  Frank(theta=1)
    >>> draws = vine.sample(2, rng=1)
    >>> vine.logpdf(draws).round(3)
    array([-0.344,  0.714])
    """

    def __init__(self, structure: Structure, pairs: Pairs) -> None:
        if not isinstance(structure, Structure):
            raise TypeError(
                "Vine takes a Structure. For an order of variables use Vine.dvine or Vine.cvine."
            )
        skeleton = skeleton_of(structure)
        trees = pairs_by_tree(skeleton, pairs)
        self._core = VineCore(
            skeleton=skeleton.truncate(len(trees)),
            pairs=tuple(itertools.chain(*trees)),
            subclass=None if type(self) is Vine else type(self),
        )

    @classmethod
    def _of(cls, core: VineCore) -> Self:
        if cls is not Vine:  # A subclass may have an `__init__` of its own to run.
            pair_of = dict(zip(core.pairings, core.pairs, strict=True))
            trees = [[pair_of[pairing] for pairing in tree] for tree in core.skeleton.trees]
            return cls(Structure(core.skeleton), trees)
        return super()._of(core)

    @classmethod
    def dvine(cls, order: Iterable[Label], pairs: Pairs) -> Self:
        """Make a D-vine.

        `pairs[t][i]` joins `order[i]` and `order[i + t + 1]`, given those between.
        """
        return cls(Structure.dvine(order), pairs)

    @classmethod
    def cvine(cls, order: Iterable[Label], pairs: Pairs) -> Self:
        """Make a C-vine.

        `pairs[t][i]` joins `order[t]` and `order[t + i + 1]`, given `order[:t]`.
        """
        return cls(Structure.cvine(order), pairs)

    @classmethod
    def factor(cls, names: Iterable[Label], pairs: FactorPairs) -> Self:
        """Make a factor copula (Krupskii and Joe, 2013), on the latent "factor1" and "factor2".

        `pairs` is one pair-copula for one factor, or a list with an entry for each of one or two
        factors: one pair-copula, or a list by variable. A factor is its edges' second argument.
        """
        return cls._of(factor_core(names, pairs))

    @classmethod
    def from_edges(
        cls, edges: Mapping[_AnyEdgeKey, PairCopula], latent: Iterable[str] = ()
    ) -> Self:
        """Make any regular vine from {(first, second, given): pair-copula}, `given` a tuple.

        Parameters are ordered by tree, and within a tree as written. `latent` names variables
        that are never seen, and are integrated out.
        """
        keys = [read_edge(key) for key in edges]
        mentioned = dict.fromkeys(name for *pair, given in keys for name in (*pair, *given))
        hidden = check_latent(latent, names=())
        if absent := [name for name in hidden if name not in mentioned]:
            raise ValueError(f"latent names {absent[0]!r}, which no edge has. Correct the name.")
        names = check_names(name for name in mentioned if name not in hidden)
        column = {name: k for k, name in enumerate((*names, *hidden))}
        pairings = [
            Pairing(column[first], column[second], tuple(column[name] for name in given))
            for first, second, given in keys
        ]
        added = joining_factors(pairings, len(names), len(hidden))
        pairs = [*edges.values(), *[Independence()] * len(added)]
        order = range(len(column))
        return cls._of(VineCore.of_edges(names, pairings + added, pairs, order, latent=hidden))

    def __reduce__(self) -> tuple[object, ...]:
        return vine_of, (self._core,)

    @cached_property
    def structure(self) -> Structure:
        """The trees, without the copulas."""
        return Structure(self._core.skeleton)

    @property
    def latent(self) -> tuple[Label, ...]:
        """The variables that are never seen, and are not among `names`."""
        return self._core.latent

    def _density(self, at: Arguments) -> tuple[Network, list[Tensor]]:
        """Return the network of the log density, and its inputs."""
        arrays = self._core.arrays
        inputs = [arrays.shared, at.matrix, *arrays.per_row(at.middles)]
        return networks.density(self._core.layout, at.input_stages), inputs

    def _read_to_differentiate(self, u: Table, left: Table | None, method: str) -> Arguments:
        at = Arguments.read(Points.read(u, self.names), left)
        _require_numbers([at.matrix, *self._core.arrays.inputs(at.middles)], method)
        ends, middles = np.asarray(at.matrix), np.asarray(at.middles)
        if ((middles <= 0) | (middles >= 1)).any() or ((ends < 0) | (ends > 1)).any():
            warn(
                "outside-support",
                f"Some rows lie outside the open unit cube, where the density is zero, so {method} "
                "counts them as 0. Put the data on the copula scale with `pseudo_obs`.",
            )
        return at

    def logpdf(
        self, u: Table | TensorVariable, left: Table | TensorVariable | None = None
    ) -> Tensor:
        """Return the log density of each row; minus infinity outside the open unit cube.

        The result is symbolic, and differentiable twice, if the data or a parameter are.

        Parameters
        ----------
        u
            Each variable's distribution function, F(x).
        left
            For discrete variables, a table like `u` that holds each F(x-), and repeats `u` where a
            value has no mass. F(x-) may be 0 and F(x) may be 1. The density is relative to the
            margins: times the product of F(x) - F(x-) over a row, it is that row's probability.
        """
        # In a user's loop over rows, the general table reader would cost more than the density.
        if left is None and are_plain_rows(u, len(self.names)) and self._core.quick_density:
            [results] = self._core.quick_density(u[None] if u.ndim == 1 else u)
            return results[0, 0] if u.ndim == 1 else results[:, 0]
        with collecting():
            points = Points.read(u, self.names)
            at = Arguments.read(points, left)
            if self.latent:
                return points.by_row(integrated_logpdf(self._core, at))
            network, inputs = self._density(at)
        return points.by_row(evaluate(network, *inputs)[:, 0])

    def pdf(self, u: Table | TensorVariable, left: Table | TensorVariable | None = None) -> Tensor:
        """Return the density of each row. `left` is as in `logpdf`."""
        # A subclass's `logpdf` need not take `left`.
        return exponentiate(self.logpdf(u) if left is None else self.logpdf(u, left))

    def loglik(
        self, u: Table | TensorVariable, left: Table | TensorVariable | None = None
    ) -> float | TensorVariable:
        """Return the sum of the log density over the rows. `left` is as in `logpdf`."""
        return (self.logpdf(u) if left is None else self.logpdf(u, left)).sum()

    @warns_once
    def score(self, u: Table, left: Table | None = None) -> np.ndarray:
        """Return the gradient of each row's log density in the parameters, (n, p)."""
        at = self._read_to_differentiate(u, left, "score")
        rows = len(at.matrix)
        what = f"The scores of {rows:,} rows"
        require_memory(rows * len(self._core.values), what, "Pass fewer rows at a time.")
        if self.latent:
            quadrature, shared, table = integral_of(self._core, at)
            return quadrature.scores(shared, table, staged=False)
        network, inputs = self._density(at)
        return row_gradients(network, *map(np.asarray, inputs))

    @warns_once
    def hessian(self, u: Table, left: Table | None = None) -> np.ndarray:
        """Return the exact Hessian of the log-likelihood in the parameters, (p, p)."""
        require_dense_matrix(len(self._core.values), "Hessian")
        at = self._read_to_differentiate(u, left, "hessian")
        if self.latent:
            quadrature, shared, table = integral_of(self._core, at)
            return quadrature.derivatives(shared, table, np.ones(len(table)), staged=False).hessian
        network, inputs = self._density(at)
        return total_derivatives(network, *map(np.asarray, inputs)).hessian

    def rosenblatt(self, u: Table | TensorVariable) -> Rows | TensorVariable:
        """Return each variable's distribution function, given the variables drawn before it.

        Under the model the results are independent uniforms. C- and D-vines draw in their `order`.
        A DataFrame keeps its index.
        """
        self._core.require_no_latent(
            "rosenblatt", "Use VineModel(vine).rosenblatt, which draws it."
        )
        points = Points.read(u, self.names)
        points.require_probabilities()
        inputs = self._core.arrays.inputs(points.matrix)
        return points.as_table(evaluate(networks.rosenblatt(self._core.layout), *inputs))

    def inverse_rosenblatt(self, w: Table | TensorVariable) -> Rows | TensorVariable:
        """Transform independent uniforms into draws from the vine, in the same type of table."""
        self._core.require_no_latent("inverse_rosenblatt", "Use `sample`.")
        points = Points.read(w, self.names)
        points.require_probabilities()
        network = networks.inverse(self._core.layout, self._core.layout.order)
        return points.as_table(self._core.arrays.invert(network, points.matrix))

    @warns_once
    def sample(
        self, n: int, rng: Seed = None, given: ByLabel[ArrayLike] | None = None, quasi: bool = False
    ) -> Rows | TensorVariable:
        """Draw n rows: a DataFrame if the labels are strings, and otherwise an array.

        Parameters
        ----------
        n
            The number of rows.
        rng
            A seed or a NumPy Generator.
        given
            Values in (0, 1) of the variables to condition on, each a number or one per row. The
            draws are exact if the vine can draw those variables first. Otherwise each comes from
            its own Metropolis chain, with a `VineWarning` if the effective sample is poor.
        quasi
            Whether exact draws come from scrambled Sobol' points. They then fill the space more
            evenly, most of all if n is a power of 2, and are not independent of each other.
        """
        size = len(self.names)
        if self.latent:
            whole = vine_of(self._core.revealed).sample(n, rng, given, quasi)
            return as_rows(np.asarray(whole)[:, :size], self.names)
        check_sample_size(n, size)
        by_column = {} if given is None or _is_empty(given) else read_given(given, n, self.names)
        if not by_column:
            drawn = self.inverse_rosenblatt(uniforms(n, size, rng, quasi=quasi))
            return as_rows(drawn, self.names) if isinstance(drawn, np.ndarray) else drawn
        for column, value in by_column.items():
            if not ((value > 0) & (value < 1)).all():
                raise ValueError(
                    f"given[{self.names[column]!r}] must lie strictly between 0 and 1. For values "
                    "on the data's scale use the `sample` method of a fit."
                )
        _require_numbers(self._core.arrays.inputs(np.full((n, size), 0.5)), "sample with given")
        order = self._core.layout.order
        conditions = Conditions({k: [to_logit(by_column[k])] for k in order if k in by_column})
        draws = conditional_draws(self._core.arrays, {}, conditions, n, rng, quasi=quasi)
        warn_if_unreliable(draws)
        u = from_logit(draws.logits)
        for column, value in by_column.items():
            u[:, column] = value
        return as_rows(u, self.names)

    def cdf(self, u: Table, rng: Seed = None, *, points: int | None = None) -> np.ndarray:
        """Return P(U <= u) for each row, by quasi-Monte Carlo with importance sampling.

        The error is relative, so small probabilities are estimated as well as large ones. By
        default a row takes from 1,024 to 65,536 `points`, as many as it needs. There is a
        `VineWarning` if an error may be over 1%.
        """
        bounds = Points.read(u, self.names)
        _, rows, *_ = _require_numbers(self._core.arrays.inputs(bounds.matrix), "cdf")
        rows = np.pad(rows, [(0, 0), (0, len(self.latent))], constant_values=1)
        probabilities = vine_cdf(self._core.revealed.arrays, rows, points, rng)
        return probabilities[0] if bounds.single else probabilities

    def to_pyvinecopulib(self) -> Vinecop:
        """Make the same model as a `pyvinecopulib.Vinecop`, whose variable k is `names[k - 1]`."""
        self._core.require_no_latent("pyvinecopulib", _IF_SEEN)
        return vinecopulib.write(self._core.record("pyvinecopulib"))

    @classmethod
    def from_pyvinecopulib(
        cls, model_or_json_path: Vinecop | files.PathLike, names: Sequence[Label] | None = None
    ) -> Self:
        """Make the vine of a `pyvinecopulib.Vinecop`, or of its JSON file or text.

        Reading a file needs no pyvinecopulib.
        """
        document, source = vinecopulib.document_of(model_or_json_path)
        with located(f"Cannot read {source}."):
            return cls._of(VineCore.of_record(vinecopulib.parse(document, names)))

    def to_r_matrices(self) -> r_vinecopula.RMatrices:
        """Return (matrix, family, par, par2) for `RVineMatrix` in R's VineCopula.

        Label k is `names[k - 1]`. A truncated vine is filled up with independence copulas.
        """
        self._core.require_no_latent("R's VineCopula", _IF_SEEN)
        return r_vinecopula.write(self._core.record("R's VineCopula"))

    @classmethod
    def from_r_matrices(
        cls,
        matrix: ArrayLike,
        family: ArrayLike,
        par: ArrayLike,
        par2: ArrayLike | None = None,
        names: Sequence[Label] | None = None,
    ) -> Self:
        """Make the vine of the matrices of an `RVineMatrix` from R's VineCopula."""
        record = r_vinecopula.read(matrix, family=family, par=par, par2=par2, names=names)
        return cls._of(VineCore.of_record(record))


def vine_of(core: VineCore) -> Vine:
    """Wrap a core in a `Vine`, or in the user's subclass that it came from."""
    public_class: type[Vine] = core.subclass or Vine
    return public_class._of(core)  # noqa: SLF001


def core_of(vine: Vine | PairCopula) -> VineCore:
    """Return the core of a user's vine. A pair-copula stands for a vine on two variables."""
    if isinstance(vine, PairCopula):
        vine = Vine.dvine([0, 1], vine)
    if isinstance(vine, VineBase) and not isinstance(vine, Vine):
        raise TypeError(
            "This call takes a Vine of independent rows, not a MarkovVine. Use `fit`, `select`, "
            "`VineModel` or a PyMC distribution."
        )
    if not isinstance(vine, Vine):
        cure = f"write {vine.__name__}()" if isinstance(vine, type) else "for a fit, pass fit.vine"
        raise TypeError(f"Expected a Vine or a pair-copula, not {type(vine).__name__}: {cure}.")
    return vine._core  # noqa: SLF001
