"""Fit many pair-copulas of one family at once, and carry data from one tree to the next."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pccmodels._estimation.coordinates import Coordinates
from pccmodels._estimation.newton import Maximum, Objective, maximise_likelihood, unpack_jet
from pccmodels._families import PairCopula
from pccmodels._families.stages import ORIENTATION
from pccmodels._formats.table import Link
from pccmodels._jobs import in_threads
from pccmodels._kernels import jit
from pccmodels._kernels.expression import Expr, Value
from pccmodels._kernels.machine import Pool, run_batch
from pccmodels._kernels.probability import Probability, saturate
from pccmodels._vine import graph

Family = type[PairCopula]

_ORIENTATIONS = np.array([ORIENTATION[90 * k] for k in range(4)], float)


_LONG, _STRETCHES = 2**15, 4


def split_threads(rows: int, threads: int) -> tuple[int, int]:
    """Give threads to edges, or to stretches of long columns, which balances their work better."""
    return (threads, 1) if rows < _LONG or threads > _STRETCHES else (1, threads)


def _stretches(rows: int) -> list[tuple[int, int]]:
    """Cut rows into (byte offset, length) at whole vectors, the same way for any threads."""
    step = rows if rows < _LONG else -(-rows // (_STRETCHES * jit.MAX_WIDTH)) * jit.MAX_WIDTH
    return [(8 * start, min(step, rows - start)) for start in range(0, rows, step)]


def _log_density(
    family: Family, a: Expr, b: Expr, sign_a: Expr, sign_b: Expr, *values: Expr
) -> list[Value]:
    return [
        family._logpdf(
            Probability.from_logit(sign_a * a), Probability.from_logit(sign_b * b), *values
        )
    ]


def _conditionals(
    family: Family, a: Expr, b: Expr, sign_a: Expr, sign_b: Expr, *values: Expr
) -> list[Value]:
    u, v = Probability.from_logit(sign_a * a), Probability.from_logit(sign_b * b)
    return [
        sign_a * saturate(family._hfunc2(u, v, *values).logit),
        sign_b * saturate(family._hfunc1(u, v, *values).logit),
    ]


def logits(u: np.ndarray) -> np.ndarray:
    """Give log(u / (1 - u))."""
    return np.log(np.maximum(u, 3e-301) / (1 - u))


@lru_cache(256)
def _coordinates(families: tuple[tuple[Any, int], ...], width: int) -> Coordinates:
    """Describe so many problems of each family, each padded to `width` parameters."""
    padded = [(f._parameters + f._parameters[:1] * width)[:width] * count for f, count in families]
    return Coordinates(padded[0][:width] if len(padded) == 1 else list(itertools.chain(*padded)))


class Batch(NamedTuple):
    """Pair-copulas of one family, each on two columns of a pool of logits."""

    family: Family
    pool: Pool
    columns: np.ndarray
    rotations: np.ndarray
    threads: int = 1

    def _over_rows(
        self,
        kernel: jit.Kernel,
        addresses: np.ndarray,
        scalars: np.ndarray,
        targets: np.ndarray | int,
    ) -> np.ndarray:
        def run(stretch: tuple[int, int]) -> np.ndarray:
            offset, rows = stretch
            moved = targets if isinstance(targets, int) else targets + offset
            return run_batch(kernel, addresses + offset, rows, scalars, moved)

        first, *others = in_threads(run, _stretches(self.pool.rows), self.threads)
        return sum(others, first)

    def _oriented(self, pool: Pool, columns: np.ndarray) -> np.ndarray:
        swapped = _ORIENTATIONS[self.rotations // 90, :1] > 0
        return pool.addresses(np.where(swapped, columns[:, ::-1], columns))

    def _run(
        self, formula: Callable[..., list[Value]], order: int
    ) -> tuple[jit.Kernel, np.ndarray, np.ndarray]:
        count = len(self.family._parameters)
        varying, variables = (True, True, *[False] * (2 + count)), tuple(range(4, 4 + count))
        kernel = jit.kernel(
            jit.Formula(formula, (self.family,)), varying, variables, order, summed=order > 0
        )
        return (
            kernel,
            self._oriented(self.pool, self.columns),
            _ORIENTATIONS[self.rotations // 90, 1:],
        )

    def starts(self, taus: np.ndarray) -> list[np.ndarray]:
        """List starting values for data with these taus."""
        taus = np.where(self.rotations % 180, -taus, taus)
        taus = np.clip(taus, -0.9999 if self.family._parameters[0].signed else 0.01, 0.9999)
        return [
            np.stack(np.broadcast_arrays(*start), axis=1) for start in self.family._starts(taus)
        ]

    def fit(self, taus: np.ndarray, fixed: np.ndarray | None = None, **options: Any) -> Maximum:
        """Do as `fit_batches`, for this batch alone."""
        return fit_batches([self], [self.starts(taus)], [fixed], **options)[0]

    def log_densities(self, values: np.ndarray) -> np.ndarray:
        """Give each pair-copula's log density by row."""
        kernel, addresses, signs = self._run(_log_density, 0)
        result = Pool(len(values), self.pool.rows)
        targets = result.addresses(np.arange(len(values))[:, None])
        self._over_rows(kernel, addresses, np.hstack([signs, values]), targets)
        return result.columns

    def condition(self, values: np.ndarray, target: Pool, columns: np.ndarray) -> None:
        """Write each argument's distribution given the other into two columns of `target`."""
        kernel, addresses, signs = self._run(_conditionals, 0)
        self._over_rows(
            kernel,
            addresses,
            np.hstack([signs, values]),
            self._oriented(target, columns),
        )


def _likelihood(batches: Sequence[Batch], width: int) -> Objective:
    """Join the batches' problems, one after another, into one objective."""
    runs = [batch._run(_log_density, 2) for batch in batches]
    ends = np.cumsum([0, *(len(batch.columns) for batch in batches)])

    def likelihood(
        indices: np.ndarray, values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        value, gradient = np.zeros(len(indices)), np.zeros((len(indices), width))
        hessian, cuts = np.zeros((len(indices), width, width)), indices.searchsorted(ends)
        for k in np.flatnonzero(cuts[1:] > cuts[:-1]).tolist():
            (kernel, addresses, signs), part = runs[k], slice(cuts[k], cuts[k + 1])
            own, size = indices[part] - ends[k], len(batches[k].family._parameters)
            scalars = np.concatenate([signs[own], values[part, :size]], axis=1)
            count = (size + 1) * (size + 2) // 2
            jet = unpack_jet(batches[k]._over_rows(kernel, addresses[own], scalars, count), size)
            value[part], gradient[part, :size], hessian[part, :size, :size] = jet
        return value, gradient, hessian

    return likelihood


def fit_batches(
    batches: Sequence[Batch],
    starts: Sequence[Sequence[np.ndarray]],
    fixed: Sequence[np.ndarray | None],
    width: int | None = None,
    **options: Any,
) -> list[Maximum]:
    """Maximise every pair-copula's likelihood from each of its starts, and keep the best.

    Entries of `fixed` that are not NaN are held. All problems take their Newton steps together,
    padded to `width` parameters.
    """
    width = width or max(len(batch.family._parameters) for batch in batches)
    tried = [(k, start) for k, own in enumerate(starts) for start in own]
    ends = np.cumsum([0, *(len(start) for _, start in tried)])
    values, free = np.empty((ends[-1], width)), np.zeros((ends[-1], width), bool)
    for (k, start), first, last in zip(tried, ends, ends[1:], strict=False):
        held, cells = fixed[k], np.s_[first:last, : start.shape[1]]
        free[cells], values[first:last] = True if held is None else np.isnan(held), start[:, :1]
        values[cells] = start if held is None else np.where(free[cells], start, held)
    counts: Any = tuple((batches[k].family, len(start)) for k, start in tried)
    coordinates = _coordinates(counts, width)
    likelihood = _likelihood([batches[k] for k, _ in tried], width)
    found = maximise_likelihood(likelihood, values, coordinates, free, **options)
    best: dict[int, np.ndarray] = {}
    for (k, _), first, last in zip(tried, ends, ends[1:], strict=False):
        rows = np.arange(first, last)
        old = best.setdefault(k, rows)
        best[k] = np.where(found.value[rows] > found.value[old] + 1e-6, rows, old)
    sizes = [len(batch.family._parameters) for batch in batches]
    return [
        Maximum(
            found.point[rows, :size],
            found.value[rows],
            found.converged[rows],
            found.step[rows, :size],
        )
        for rows, size in zip(best.values(), sizes, strict=True)
    ]


def by_family(pairs: Sequence[PairCopula], part: int = 0, parts: int = 1) -> list[np.ndarray]:
    """Group the positions of the pair-copulas with parameters, or of one even share of them."""
    groups: dict[Family, list[int]] = {}
    costliest_first = sorted(
        enumerate(pairs), key=lambda item: (-len(item[1]._parameters), type(item[1]).__name__)
    )
    for k, pair in costliest_first[part::parts]:
        if pair._parameters:
            groups.setdefault(type(pair), []).append(k)
    return list(map(np.array, groups.values()))


class Level:
    """The conditional distributions that one tree's edges join, as logits."""

    def __init__(self, pool: Pool, keys: dict[graph.Key, int]) -> None:
        self.pool, self.keys = pool, keys

    @classmethod
    def first(cls, data: np.ndarray) -> Level:
        """Start from the logits of the data, a column a variable."""
        pool = Pool.of(data.T)
        return cls(pool, {(k, frozenset()): k for k in range(data.shape[1])})

    def columns(self, links: Collection[Link]) -> np.ndarray:
        """Locate each edge's two arguments."""
        return np.array([[self.keys[key] for key in graph.arguments(link)] for link in links])

    def rough_taus(self, columns: np.ndarray) -> np.ndarray:
        """Guess each pair's tau from its correlation on the copula scale."""
        taus = np.empty(len(columns))
        for k, pair in enumerate(columns):
            a, b = np.tanh(0.5 * self.pool.columns[pair, :: 1 + self.pool.rows // 8192])
            taus[k] = np.einsum("i,i", a, b) / np.sqrt(
                np.einsum("i,i", a, a) * np.einsum("i,i", b, b) + 1e-300
            )
        return 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi / 6 * taus), -1, 1))

    def batch(
        self, pairs: Sequence[PairCopula], columns: np.ndarray, group: np.ndarray, threads: int
    ) -> Batch:
        """Collect a group of edges of one family."""
        rotations = np.array([pairs[k].rotation for k in group])
        return Batch(type(pairs[group[0]]), self.pool, columns[group], rotations, threads)

    def following(
        self, links: Sequence[Link], pairs: Sequence[PairCopula], threads: int = 1
    ) -> Level:
        """Apply the fitted pair-copulas' h-functions, to give the next tree's arguments."""
        columns, pool = self.columns(links), Pool(2 * len(links), self.pool.rows)
        targets = np.arange(2 * len(links)).reshape(-1, 2)

        parts, threads = split_threads(pool.rows, threads)

        def condition(part: int) -> None:
            for group in by_family(pairs, part, parts):
                values = np.array([pairs[k]._values for k in group])
                self.batch(pairs, columns, group, threads).condition(values, pool, targets[group])

        in_threads(condition, range(parts), parts)
        for k, pair in enumerate(pairs):
            if not pair._parameters:
                pool.columns[targets[k]] = self.pool.columns[columns[k]]
        return Level(
            pool,
            {key: k for k, key in enumerate(key for link in links for key in graph.results(link))},
        )
