"""Fit many pair-copulas of one family at once, and carry data from one tree to the next."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pccmodels._estimation.coordinates import Coordinates
from pccmodels._estimation.newton import Maximum, maximise_likelihood, unpack_jet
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


@cache
def _coordinates(family: Family) -> Coordinates:
    return Coordinates(family._parameters)


class Batch(NamedTuple):
    """Pair-copulas of one family, each on two columns of a pool of logits."""

    family: Family
    pool: Pool
    columns: np.ndarray
    rotations: np.ndarray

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

    def part(self, indices: np.ndarray) -> Batch:
        """Take some of the pair-copulas."""
        return self._replace(columns=self.columns[indices], rotations=self.rotations[indices])

    def starts(self, taus: np.ndarray) -> list[np.ndarray]:
        """List starting values for data with these taus."""
        taus = np.where(self.rotations % 180, -taus, taus)
        taus = np.clip(taus, -0.9999 if self.family._parameters[0].signed else 0.01, 0.9999)
        return [
            np.stack(np.broadcast_arrays(*start), axis=1) for start in self.family._starts(taus)
        ]

    def maximise(
        self, start: np.ndarray, free: np.ndarray | None = None, **options: object
    ) -> Maximum:
        """Maximise each likelihood."""
        kernel, addresses, signs = self._run(_log_density, 2)
        count = start.shape[1]

        def likelihood(indices: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
            scalars, sums = (
                np.concatenate([signs[indices], values], axis=1),
                (count + 1) * (count + 2) // 2,
            )
            return unpack_jet(
                run_batch(kernel, addresses[indices], self.pool.rows, scalars, sums), count
            )

        return maximise_likelihood(likelihood, start, _coordinates(self.family), free, **options)  # type: ignore[arg-type]

    def fit(self, taus: np.ndarray, fixed: np.ndarray | None = None, **options: object) -> Maximum:
        """Maximise from each of the family's starts, holding the entries of `fixed` that are not NaN."""
        best = None
        for start in self.starts(taus):
            free = None if fixed is None else np.isnan(fixed)
            found = self.maximise(
                start if fixed is None else np.where(np.isnan(fixed), start, fixed), free, **options
            )
            if best is not None:
                worse = found.value <= best.value + 1e-6
                for new, old in zip(found, best, strict=True):
                    new[worse] = old[worse]
            best = found
        assert best is not None
        return best

    def log_densities(self, values: np.ndarray) -> np.ndarray:
        """Give each pair-copula's log density by row."""
        kernel, addresses, signs = self._run(_log_density, 0)
        result = Pool(len(values), self.pool.rows)
        targets = result.addresses(np.arange(len(values))[:, None])
        run_batch(kernel, addresses, self.pool.rows, np.hstack([signs, values]), targets)
        return result.columns

    def condition(self, values: np.ndarray, target: Pool, columns: np.ndarray) -> None:
        """Write each argument's distribution given the other into two columns of `target`."""
        kernel, addresses, signs = self._run(_conditionals, 0)
        run_batch(
            kernel,
            addresses,
            self.pool.rows,
            np.hstack([signs, values]),
            self._oriented(target, columns),
        )


def by_family(pairs: Sequence[PairCopula], parts: int = 1) -> list[np.ndarray]:
    """Group the positions of the pair-copulas that have parameters, each group cut into `parts`."""
    groups: dict[Family, list[int]] = {}
    for k, pair in enumerate(pairs):
        if pair._parameters:
            groups.setdefault(type(pair), []).append(k)
    return [
        np.array(group[k::parts])
        for group in groups.values()
        for k in range(min(parts, len(group)))
    ]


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
            a, b = np.tanh(0.5 * self.pool.columns[pair])
            taus[k] = np.einsum("i,i", a, b) / np.sqrt(
                np.einsum("i,i", a, a) * np.einsum("i,i", b, b) + 1e-300
            )
        return 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi / 6 * taus), -1, 1))

    def batch(self, pairs: Sequence[PairCopula], columns: np.ndarray, group: np.ndarray) -> Batch:
        """Collect a group of edges of one family."""
        rotations = np.array([pairs[k].rotation for k in group])
        return Batch(type(pairs[group[0]]), self.pool, columns[group], rotations)

    def following(
        self, links: Sequence[Link], pairs: Sequence[PairCopula], threads: int = 1
    ) -> Level:
        """Apply the fitted pair-copulas' h-functions, to give the next tree's arguments."""
        columns, pool = self.columns(links), Pool(2 * len(links), self.pool.rows)
        targets = np.arange(2 * len(links)).reshape(-1, 2)

        def condition(group: np.ndarray) -> None:
            values = np.array([pairs[k]._values for k in group])
            self.batch(pairs, columns, group).condition(values, pool, targets[group])

        in_threads(condition, by_family(pairs, threads), threads)
        for k, pair in enumerate(pairs):
            if not pair._parameters:
                pool.columns[targets[k]] = self.pool.columns[columns[k]]
        return Level(
            pool,
            {key: k for k, key in enumerate(key for link in links for key in graph.results(link))},
        )
