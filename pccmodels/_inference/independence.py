"""The test of independence."""

from __future__ import annotations

import numpy as np

from pccmodels._data.design import Clusters, DesignArguments
from pccmodels._data.design.order import shows_dependence
from pccmodels._data.kendall import independence_statistics, kendall_taus
from pccmodels._data.sample import Reading, Sample
from pccmodels._diagnostics.dependent_rows import warn_of_small_pvalue
from pccmodels._inference.calibration import HypothesisTest
from pccmodels._tables.types import Table
from pccmodels._warnings import warns_once


@warns_once
def independence_test(
    u: Table, v: Table, *, clusters: Clusters = None, serial: bool | None = None
) -> HypothesisTest:
    """Test two columns, on any scale, for independence by Kendall's tau.

    Parameters
    ----------
    u, v
        The columns.
    clusters, serial
        As in `fit`.

    Returns
    -------
    HypothesisTest
        Tau is the statistic. The two-sided p-value is from the normal approximation, allowing for
        ties; or with `clusters` or `serial`, from a t distribution.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> u, v = pcc.Clayton(0.5).sample(200, rng=1).T
    >>> test = pcc.independence_test(u, v)
    >>> round(test.statistic, 2), test.pvalue < 0.01
    (0.16, True)
    """
    # Perfect dependence has no density, but it can be tested.
    reading = Reading(
        design=DesignArguments(None, clusters, serial), perfect_dependence_allowed=True
    )
    sample = Sample.read_pair(u, v, reading)
    design = sample.design
    design.warn_if_too_dependent(sample.ranks, sample.titles)
    pair = np.array([[0, 1]])
    taus = kendall_taus(sample.ranks.T, pair)
    [statistic] = independence_statistics(sample.ranks.T, pair, taus)
    # Under independence, a row's influence on tau is a multiple of this product (Hájek projection).
    influences = np.prod(sample.ranks - sample.ranks.mean(axis=0), axis=1)
    if shows_dependence(sample.ranks, design):
        warn_of_small_pvalue(influences, design)
    statistic /= np.sqrt(design.variance_inflation(influences))
    return HypothesisTest(float(taus[0]), float(design.pvalues(statistic)))
