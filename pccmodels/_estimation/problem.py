"""An estimator: a vine's families, its margins and a method, ready to be applied to data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from pccmodels._data import Label, check_sample, check_uniform
from pccmodels._estimation.coordinates import Coordinates
from pccmodels._estimation.newton import Maximum, maximise_likelihood, unpack_jet
from pccmodels._estimation.pairs import logits
from pccmodels._estimation.stepwise import fit_stepwise
from pccmodels._families import PairCopula
from pccmodels._families.base import Seed, open_uniforms
from pccmodels._families.parameter import Parameter
from pccmodels._jobs import in_threads, progress
from pccmodels._kernels import jit, program
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.machine import Pool, run_batch
from pccmodels._kernels.network import Network
from pccmodels._kernels.probability import LIMIT
from pccmodels._limits import require_square
from pccmodels._margins import Margin, margin_of_class
from pccmodels._vine import Vine, as_vine, networks
from pccmodels._vine.vine import by_variable

Array = np.ndarray

_ROWS_IN_A_PART, _MOST_PARTS = 4096, 16


class Method(NamedTuple):
    """What sets an estimator apart."""

    ranks: bool
    joint: bool
    covariance: str


METHODS = {
    "ssp": Method(True, False, "stepwise sandwich with ranks"),
    "sp": Method(True, True, "sandwich with ranks"),
    "itau": Method(True, False, "bootstrap of rows"),
    "ml": Method(False, True, "observed information"),
    "ifm": Method(False, True, "Godambe sandwich"),
    "stepwise": Method(False, False, "stepwise sandwich"),
}


class Solution(NamedTuple):
    """All parameters, the margins' first; the data that the networks read; what failed."""

    values: Array
    data: Array
    loglik: float
    failed: tuple[str, ...]


def _margin_density(margin: type[Margin], x: Expr, *values: Expr) -> list[Value]:
    return [margin.logpdf(x, *values)]


def _maximise(
    likelihood: Callable[[Array], tuple[float, Array, Array]],
    start: Array,
    margins: Sequence[type[Margin]],
    coordinates: Coordinates,
    free: Array,
) -> Maximum:
    """Maximise one likelihood, whose first parameters, the margins', are searched straightened."""
    ends = np.cumsum([0, *(len(margin.parameters) for margin in margins)])
    blocks = list(zip(margins, map(slice, ends, ends[1:]), strict=True))

    def natural(straight: Array) -> Array:
        own = (margin.unstraighten(straight[block])[0] for margin, block in blocks)
        return np.concatenate([*own, straight[ends[-1] :]])

    def objective(indices: Array, points: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = likelihood(natural(points[0]))
        for margin, block in blocks:
            _, first, second = margin.unstraighten(points[0, block])
            hessian[block] = first.T @ hessian[block]
            hessian[:, block] = hessian[:, block] @ first
            hessian[block, block] += np.tensordot(gradient[block], second, 1)
            gradient[block] = gradient[block] @ first
        return np.array([value]), gradient[None], hessian[None]

    with np.errstate(all="ignore"):
        own = (margin.straighten(start[block]) for margin, block in blocks)
        straight = np.concatenate([*own, start[ends[-1] :]])
        found = maximise_likelihood(
            objective, straight[None], coordinates, free[None], iterations=500
        )
        return found._replace(point=natural(found.point[0])[None])


def _fit_margin(margin: type[Margin], column: Array) -> Maximum:
    count, pool = len(margin.parameters), Pool.of([column])
    formula, varying = jit.Formula(_margin_density, (margin,)), (True, *[False] * count)
    kernel = jit.kernel(formula, varying, tuple(range(1, count + 1)), 2, summed=True)
    address, sums = pool.addresses(np.zeros((1, 1), int)), (count + 1) * (count + 2) // 2

    def likelihood(values: Array) -> tuple[float, Array, Array]:
        jet = run_batch(kernel, address, pool.rows, values[None], sums)
        value, gradient, hessian = unpack_jet(jet, count)
        return value[0], gradient[0], hessian[0]

    start = np.array(margin.start(column), float)
    coordinates = Coordinates(margin.parameters)
    return _maximise(likelihood, start, [margin], coordinates, np.ones(count, bool))


@dataclass(frozen=True, eq=False)
class Problem:
    """`fixed` holds the copula's fixed parameters, and NaN for those to estimate."""

    vine: Vine
    method: str
    margins: tuple[type[Margin], ...]
    fixed: Array

    @classmethod
    def of(
        cls,
        model: Vine | PairCopula,
        method: str,
        margins: Sequence[Any] | Mapping[Label, Any] | None = None,
        fixed: Iterable[str] = (),
    ) -> Problem:
        """Check a user's arguments."""
        vine = as_vine(model)
        if method not in METHODS:
            raise ValueError(
                f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}."
            )
        if METHODS[method].ranks and margins is not None:
            raise ValueError(
                f"method={method!r} works on ranks and would ignore `margins`. Leave them out, or "
                "use 'ml', 'ifm' or 'stepwise'."
            )
        if method == "ifm" and margins is None:
            raise ValueError(
                "method='ifm' estimates the margins first, so it needs `margins`. Without them use "
                "'sp' for ranks, or 'ml' for data known to be uniform."
            )
        held = np.full(len(vine._items), np.nan)
        for k in np.flatnonzero(vine._mask(fixed)):
            if not isinstance(vine._items[k], float):
                raise ValueError(
                    f"{vine._labels[k]} is fixed, so it must be one number. Else use find_mle."
                )
            held[k] = vine._items[k]
        if isinstance(margins, type):
            margins = [margins] * len(vine.names)
        classes = (
            ()
            if margins is None
            else map(margin_of_class, by_variable(margins, vine.names), vine.names)
        )
        blank = vine._with_pairs(pair._with([None] * len(pair._values)) for pair in vine._pairs)
        return cls(blank, method, tuple(classes), held)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def specs(self) -> list[Parameter]:
        """Every parameter's description, the margins' first."""
        return [*(p for margin in self.margins for p in margin.parameters), *self.vine._specs]

    @cached_property
    def leading(self) -> int:
        """The number of the margins' parameters."""
        return len(self.specs) - len(self.fixed)

    @cached_property
    def free(self) -> Array:
        """Which parameters are estimated."""
        return np.r_[np.ones(self.leading, bool), np.isnan(self.fixed)]

    @cached_property
    def reported(self) -> Array:
        """The positions of the estimated parameters, in the order in which users see them."""
        return np.r_[self.leading + np.flatnonzero(np.isnan(self.fixed)), : self.leading].astype(
            int
        )

    @cached_property
    def labels(self) -> list[str]:
        """The labels of those."""
        pairs = zip(self.vine.names, self.margins, strict=False)
        every = [
            *(f"{name}.{p.name}" for name, margin in pairs for p in margin.parameters),
            *self.vine._labels,
        ]
        return [every[k] for k in self.reported]

    @cached_property
    def coordinates(self) -> Coordinates:
        """The working scale of every parameter."""
        return Coordinates(self.specs)

    @cached_property
    def network(self) -> Network:
        """The log-likelihood, cut into the method's stages."""
        data = tuple((margin.formula(), len(margin.parameters)) for margin in self.margins)
        levels = "margins" if METHODS[self.method].joint else "trees"
        return networks.density(self.vine._layout, data or "uniform", False, levels)

    def moved(self, estimates: Array, errors: Array) -> Array:
        """Add errors to reported estimates along the working scale, which keeps them in range."""
        coordinates = Coordinates([self.specs[k] for k in self.reported])
        return coordinates.backward(
            coordinates.forward(estimates) + errors / coordinates.slopes(estimates)[0]
        )

    def margin_values(self, values: Array) -> list[Array]:
        """Split off each margin's parameters."""
        return np.split(
            values, np.cumsum([len(margin.parameters) for margin in self.margins], dtype=int)
        )[:-1]

    def logits(self, values: Array, data: Array) -> Array:
        """Put the data that the networks read on the logit scale of the copula."""
        if not self.margins:
            return logits(data)
        columns = zip(self.margins, data.T, self.margin_values(values), strict=True)
        return np.clip(
            np.column_stack([margin.forward(x, own)[1] for margin, x, own in columns]),
            -LIMIT,
            LIMIT,
        )

    def transform(self, values: Array, w: Array, vine: Vine | None = None) -> Array:
        """Turn independent uniforms into data under the model with these parameters."""
        vine = vine or self.vine.with_parameters(values[self.leading :])
        network = networks.inverse(vine._layout, vine._layout.order, logit=True)
        return self.to_data(values, vine._values.invert(network, w))

    def to_data(self, values: Array, drawn: Array) -> Array:
        """Carry logits through the margins; without any, give the probabilities."""
        if not self.margins:
            return np.minimum(expit(drawn), 1 - 2**-53)
        columns = zip(self.margins, drawn.T, self.margin_values(values), strict=True)
        return np.column_stack([margin.backward(x, own) for margin, x, own in columns])

    def simulate(self, values: Array, rows: int, rng: Seed) -> Array:
        """Draw data from the model with these parameters."""
        return self.transform(values, open_uniforms((rows, len(self.vine.names)), rng))

    def prepare(self, data: Array, titles: Sequence[Label] | None = None) -> Array:
        """Check data, and give what the networks read: the ranks, or the data themselves."""
        titles = titles or self.vine.names
        u = check_sample(data, titles)
        if METHODS[self.method].ranks:
            return u
        if not self.margins:
            check_uniform(data, titles)
        for margin, column, title in zip(self.margins, data.T, titles, strict=False):
            margin.check(column, title)
        return data

    def solve(self, data: Array, n_jobs: int | None = None, progressbar: bool = False) -> Solution:
        """Estimate from prepared data."""
        joint = METHODS[self.method].joint
        if joint:
            require_square(len(self.specs), "Hessian")
        fits = in_threads(
            lambda job: _fit_margin(*job), list(zip(self.margins, data.T, strict=False)), n_jobs
        )
        own = np.concatenate([np.empty(0), *(found.point[0] for found in fits)])
        failed = [
            f"the margin of {name!r}"
            for name, f in zip(self.vine.names, fits, strict=False)
            if not f.converged[0]
        ]
        scores = self.logits(own, data)
        start = fit_stepwise(
            self.vine, scores, self.fixed, self.method == "itau", n_jobs, progressbar
        )
        loglik = start.loglik + sum(found.value[0] for found in fits)
        solution = Solution(np.r_[own, start.values], data, loglik, tuple(failed))
        if self.method == "ml" and self.margins:
            found = _maximise_jointly(
                self.network, solution.values, self, data, n_jobs, progressbar
            )
            return Solution(
                found.point[0],
                data,
                found.value[0],
                () if found.converged[0] else ("the joint search",),
            )
        if joint and np.isnan(self.fixed).any() and self.vine.structure._depth > 1:
            network, copula = (
                networks.density(self.vine._layout, "logit"),
                replace(self, margins=()),
            )
            found = _maximise_jointly(network, start.values, copula, scores, n_jobs, progressbar)
            failed += [] if found.converged[0] else ["the joint search"]
            return Solution(
                np.r_[own, found.point[0]],
                data,
                loglik + found.value[0] - start.loglik,
                tuple(failed),
            )
        return solution._replace(
            failed=(*failed, *(f"edge {self.vine.edges[k].label}" for k in start.failed))
        )


def derivatives(
    network: Network, values: Array, data: Array, staged: bool = False, n_jobs: int | None = None
) -> tuple[float, Array, Array]:
    """Give the log-likelihood, its gradient and its Hessian, in sums that ignore `n_jobs`."""
    parts = min(-(-len(data) // _ROWS_IN_A_PART), _MOST_PARTS if len(values) < 1000 else 2)

    def part(rows: Array) -> tuple[float, Array, Array]:
        results, gradient, hessian = program.hessian(network, values, rows, staged=staged)
        return results.sum(), gradient, hessian

    value, gradient, hessian = map(
        sum, zip(*in_threads(part, np.array_split(data, parts), n_jobs), strict=True)
    )
    return value, gradient, hessian  # type: ignore[return-value]


def _maximise_jointly(
    network: Network,
    start: Array,
    problem: Problem,
    data: Array,
    n_jobs: int | None,
    progressbar: bool,
) -> Maximum:
    with progress("Joint Newton steps", None, progressbar) as advance:

        def likelihood(values: Array) -> tuple[float, Array, Array]:
            advance(1)
            return derivatives(network, values, data, n_jobs=n_jobs)

        return _maximise(likelihood, start, problem.margins, problem.coordinates, problem.free)
