"""Choose a vine's structure and families, tree by tree."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from pccmodels._data import Table, as_matrix, check_sample, column_titles, own_names
from pccmodels._estimation.fit import Fit, check_rows
from pccmodels._estimation.kendall import kendall_taus
from pccmodels._estimation.pairs import Level, logits
from pccmodels._estimation.problem import Problem, Solution
from pccmodels._formats.table import Link
from pccmodels._jobs import in_threads, progress, workers
from pccmodels._selection.comparison import independence_pvalues
from pccmodels._selection.families import INDEPENDENT, Candidate, Menu, choose, penalty, read_menu
from pccmodels._selection.trees import TreeRule
from pccmodels._vine import Structure, Vine
from pccmodels._vine.structure import check_depth, check_names


def _select_tree(
    level: Level,
    links: tuple[Link, ...],
    menu: Menu,
    criterion: str,
    independence_level: float | None,
    threads: int,
) -> list[Candidate]:
    columns = level.columns(links)
    taus = kendall_taus(level.pool.columns, columns, threads)
    dependent = np.arange(len(links))
    if independence_level is not None:
        pvalues = independence_pvalues(level.pool.columns, columns, taus)
        dependent = dependent[pvalues < independence_level]
    parts = [dependent[k::threads] for k in range(min(threads, len(dependent)))]
    results = in_threads(
        lambda part: choose(level.pool, columns[part], taus[part], menu, criterion), parts, threads
    )
    chosen = {
        k: winner
        for part, own in zip(parts, results, strict=True)
        for k, winner in zip(part, own, strict=True)
    }
    return [chosen.get(k, INDEPENDENT) for k in range(len(links))]


def select(
    data: Table,
    structure: Literal["rvine", "cvine", "dvine"] | Structure = "rvine",
    families: Iterable[Any] | None = None,
    criterion: str = "aic",
    independence_level: float | None = None,
    trees: int | Literal["auto"] | None = None,
    *,
    n_jobs: int | None = None,
    progressbar: bool = True,
) -> Fit:
    """Choose and fit a vine on the data's ranks. The result is that of `fit` with "ssp".

    Its standard errors take the chosen model as given.

    Parameters
    ----------
    data
        A table with a row per observation, on any scale.
    structure
        "rvine" takes each tree as the maximum spanning tree in |tau|. "cvine" takes as each root
        the variable with the largest sum of |tau|. "dvine" takes a path with a large sum of |tau|.
        With a `Structure`, only the families are chosen.
    families
        A class stands for all its rotations; where the sign of a pair's tau is clear, only those
        of that sign are tried. An instance stands for its one rotation; its values are ignored.
        The default is Independence, Gaussian, StudentT, Clayton, Gumbel, Frank, Joe, BB1 and BB7.
    criterion
        "aic" or "bic"; or "vuong" or "clarke", for the family that wins the most pairwise tests.
    independence_level
        If given, an edge whose tau is not significant at this level gets `Independence`.
    trees
        The most trees to keep; a `Structure` gives no more than it has. "auto" stops at the first
        tree that does not improve the criterion, which works best with "bic".
    n_jobs
        The number of threads. The result does not depend on it.
    progressbar
        Whether to show progress.
    """
    if isinstance(structure, Structure):
        names, depth = structure.names, structure._depth
        values = as_matrix(data, names).copy()
    elif isinstance(structure, str) and structure in ("rvine", "cvine", "dvine"):
        values = as_matrix(data).copy()
        names, depth = check_names(own_names(data, values.shape[1])), values.shape[1] - 1
    else:
        raise ValueError(
            "structure must be 'rvine', 'cvine', 'dvine' or a Structure, such as vine.structure; "
            f"not {structure!r:.60}."
        )
    if independence_level is not None and not 0 < independence_level < 1:
        raise ValueError(
            "independence_level must lie between 0 and 1, such as 0.05, not "
            f"{independence_level!r}."
        )
    if trees not in (None, "auto"):
        depth = check_depth(trees, depth)  # type: ignore[arg-type]
    titles, menu, threads = column_titles(data, names), read_menu(families), workers(n_jobs)
    u = check_sample(values, titles)
    cost, rule, level = (
        penalty(criterion, len(u)),
        TreeRule(structure, len(names), threads),
        Level.first(logits(u)),
    )
    chosen: dict[Link, Candidate] = {}
    with progress(
        "Selecting edges", sum(len(names) - 1 - t for t in range(depth)), progressbar
    ) as advance:
        for t in range(depth):
            links = rule.grow(level)
            winners = _select_tree(level, links, menu, criterion, independence_level, threads)
            if trees == "auto" and sum(w.loglik - cost * len(w.values) for w in winners) <= 0:
                break
            chosen.update(zip(links, winners, strict=True))
            if t + 1 < depth:
                level = level.following(links, [winner.copula for winner in winners], threads)
            advance(len(links))
    pairs = {link: winner.copula for link, winner in chosen.items()}
    vine = Vine._assemble(Structure._from_links(names, chosen, rule.order), pairs)
    check_rows(len(u), len(vine._items))
    failed = tuple(
        f"edge {link.label(names)}" for link, winner in chosen.items() if not winner.converged
    )
    solution = Solution(
        np.array(vine._items, float), u, sum(w.loglik for w in chosen.values()), failed
    )
    return Fit._of(Problem.of(vine, "ssp"), solution, values, titles)
