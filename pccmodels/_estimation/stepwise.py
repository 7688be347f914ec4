"""Estimation tree by tree."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from pccmodels._estimation.kendall import kendall_taus
from pccmodels._estimation.newton import Maximum
from pccmodels._estimation.pairs import Batch, Level, by_family, fit_batches, split_threads
from pccmodels._families import PairCopula
from pccmodels._jobs import in_threads, progress, workers
from pccmodels._vine import Vine


class Stepwise(NamedTuple):
    """The parameters, the copula's log-likelihood, and the edges whose search did not converge."""

    values: np.ndarray
    loglik: float
    failed: list[int]


def _invert_tau(batch: Batch, taus: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Fix the first parameter by Kendall's tau, in the families where tau decides it."""
    family, first = batch.family, batch.family._parameters[0]
    if first.link is None:
        return fixed
    taus = np.clip(
        np.where(batch.rotations % 180, -taus, taus), -1 + 1e-6 if first.signed else 0, 1 - 1e-6
    )
    others = {parameter.name: parameter.at(0.5) for parameter in family._parameters[1:]}
    found = family.from_tau(taus, **others)._values[0]
    found = np.where(taus == 0, first.at(0.0), np.clip(found, *first.bounds))
    return np.column_stack([np.where(np.isnan(fixed[:, 0]), found, fixed[:, 0]), fixed[:, 1:]])


def _fit_tree(
    level: Level,
    columns: np.ndarray,
    pairs: list[PairCopula],
    fixed: list[np.ndarray],
    invert_tau: bool,
    threads: int,
) -> list[tuple[np.ndarray, Maximum]]:
    width = max(len(pair._parameters) for pair in pairs)
    parts, threads = split_threads(level.pool.rows, threads)

    def fit_part(part: int) -> list[tuple[np.ndarray, Maximum]]:
        groups = by_family(pairs, part, parts)
        batches = [level.batch(pairs, columns, group, threads) for group in groups]
        held, starts = [np.array([fixed[k] for k in group]) for group in groups], []
        for k, batch in enumerate(batches):
            if invert_tau:
                taus = kendall_taus(level.pool.columns, batch.columns)
                held[k] = _invert_tau(batch, taus, held[k])
            starts.append(batch.starts(taus if invert_tau else level.rough_taus(batch.columns)))
        return list(
            zip(groups, fit_batches(batches, starts, held, width) if groups else [], strict=True)
        )

    return list(itertools.chain(*in_threads(fit_part, range(parts), parts)))


def fit_stepwise(
    vine: Vine,
    data: np.ndarray,
    fixed: np.ndarray,
    invert_tau: bool = False,
    n_jobs: int | None = None,
    progressbar: bool = False,
) -> Stepwise:
    """Fit a vine's families to logits, holding the entries of `fixed` that are not NaN."""
    level, threads, trees = Level.first(data), workers(n_jobs), vine.structure._trees()
    values = np.split(fixed, np.cumsum([len(pair._parameters) for pair in vine._pairs]))
    logliks, failed, first = np.zeros(len(vine._pairs)), [], 0
    with progress("Fitting edges", len(vine._pairs), progressbar) as advance:
        for links in trees:
            pairs = list(vine._pairs[first : first + len(links)])
            for group, found in _fit_tree(
                level, level.columns(links), pairs, values[first:], invert_tau, threads
            ):
                logliks[first + group] = found.value
                failed += (first + group[~found.converged]).tolist()
                for k, point in zip(group, found.point, strict=True):
                    values[first + k], pairs[k] = point, pairs[k]._with(point)
            first += len(links)
            if links is not trees[-1]:
                level = level.following(links, pairs, threads)
            advance(len(links))
    return Stepwise(np.concatenate(values), float(logliks.sum()), sorted(failed))
