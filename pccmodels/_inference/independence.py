"""The test of independence."""

from __future__ import annotations

import numpy as np

from pccmodels._data.kendall import independence_pvalues, kendall_taus
from pccmodels._data.sample import Sample
from pccmodels._inference.calibration import HypothesisTest
from pccmodels._tables.conversion import convert
from pccmodels._tables.numeric import two_columns
from pccmodels._tables.types import Table
from pccmodels._warnings import warns_once


@warns_once
def independence_test(u: Table, v: Table) -> HypothesisTest:
    """Test two columns, on any scale, for independence by Kendall's tau.

    Returns
    -------
    HypothesisTest
        Tau is the statistic. The two-sided p-value is from the normal approximation, allowing for
        ties.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> u, v = pcc.Clayton(0.5).sample(200, rng=1).T
    >>> test = pcc.independence_test(u, v)
    >>> round(test.statistic, 2), test.pvalue < 0.01
    (0.16, True)
    """
    values, titles = two_columns(convert(u), convert(v))
    # Each is checked by itself: perfect dependence has no density, but it can be tested.
    ranks = np.array([Sample.of(values[:, [k]], [titles[k]]).ranks[:, 0] for k in (0, 1)])
    pair = np.array([[0, 1]])
    taus = kendall_taus(ranks, pair)
    [pvalue] = independence_pvalues(ranks, pair, taus)
    return HypothesisTest(float(taus[0]), float(pvalue))
