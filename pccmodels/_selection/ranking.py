"""Rank the candidate families for one pair of columns."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pccmodels._data.design import Clusters, DesignArguments, Weights
from pccmodels._data.design.order import shows_dependence
from pccmodels._data.discreteness import DiscreteColumns
from pccmodels._data.sample import Reading, Sample
from pccmodels._diagnostics.dependent_rows import warn_of_small_pvalue
from pccmodels._estimation.trees.tree_data import TreeData
from pccmodels._inference.comparison import warn_if_weights_mislead
from pccmodels._inference.likelihood_ratio import TESTS, tournament
from pccmodels._selection.candidates import fit_candidates, warn_of_failures
from pccmodels._selection.criteria import Choice, Penalty, check_criterion, read_families
from pccmodels._tables.types import Table
from pccmodels._warnings import warns_once


@warns_once
def rank_families(
    u: Table,
    v: Table,
    families: Iterable[Choice] | None = None,
    criterion: str = "aic",
    *,
    discrete: DiscreteColumns = None,
    weights: Weights = None,
    clusters: Clusters = None,
    serial: bool | None = None,
) -> pd.DataFrame:
    """Fit each candidate family to the ranks of two columns, and tabulate them.

    Parameters
    ----------
    u, v
        The columns, on any scale.
    families, criterion
        As in `select`.
    discrete, weights, clusters, serial
        As in `fit`. A column is identified by its own name, or as "u" or "v".

    Returns
    -------
    DataFrame
        A row for each family and rotation, best first, with the fitted `copula`, its `tau`,
        `loglik`, `aic` and `bic`, and whether it `converged`. The columns `vuong` and `clarke`
        count the candidates that the family beats at the 5% level, less those that beat it.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> u, v = pcc.Gumbel(2.0).sample(500, rng=1).T
    >>> pcc.rank_families(u, v, [pcc.Gumbel, pcc.Frank])[["tau", "aic"]].round(2)
                 tau     aic
    Gumbel      0.49 -355.51
    Frank       0.48 -282.47
    Gumbel 180  0.45 -279.52
    """
    sample = Sample.read_pair(u, v, Reading(discrete, DesignArguments(weights, clusters, serial)))
    design = sample.design
    design.warn_if_too_dependent(sample.ranks, sample.titles)
    check_criterion(criterion)
    data = TreeData.first(sample.ranked_copula_data)
    column_pairs = np.array([[0, 1]])
    taus = data.taus(column_pairs)
    [fits], failures = fit_candidates(data, column_pairs, taus, read_families(families))
    warn_of_failures(failures)

    table = pd.DataFrame(index=[fit.form.title for fit in fits])
    table["copula"] = np.array([fit.copula for fit in fits], dtype=object)
    table["tau"] = [float(copula.tau) for copula in table["copula"]]
    table["loglik"] = [fit.loglik for fit in fits]
    [inflation] = data.variance_inflations(column_pairs)
    for name in ("aic", "bic", "mbicv") if criterion == "mbicv" else ("aic", "bic"):
        penalty = Penalty.of(name, design.effective_rows)._replace(inflation=inflation)
        table[name] = [0 - 2 * penalty.penalised_loglik(fit) for fit in fits]
    log_densities = data.log_densities(fits, column_pairs[0])
    for name in TESTS:
        table[name] = tournament(log_densities, name, design)
    if shows_dependence(sample.ranks, design):
        warn_of_small_pvalue(log_densities[table["loglik"].argmax()], design)
    table["converged"] = [fit.converged and not fit.unbounded for fit in fits]
    if criterion not in TESTS:
        weighted = Penalty.of(criterion, design.effective_rows).scaled(design.design_effect)
        weighted = weighted._replace(inflation=inflation)
        warn_if_weights_mislead(table[criterion], [weighted.penalised_loglik(fit) for fit in fits])
    by_aic = table.sort_values("aic", kind="stable")
    return by_aic.sort_values(criterion, ascending=criterion not in TESTS, kind="stable")
