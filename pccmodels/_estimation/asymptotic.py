"""The asymptotic covariance of an estimator under a known model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pccmodels._data import Label
from pccmodels._estimation.covariance import covariance
from pccmodels._estimation.problem import METHODS, Problem
from pccmodels._families import PairCopula
from pccmodels._families.base import Seed
from pccmodels._vine import Vine, as_vine
from pccmodels._vine.quasi import sobol_points
from pccmodels._vine.vine import by_variable


def asymptotic_cov(
    vine: Vine | PairCopula,
    method: str,
    margins: Sequence[Any] | Mapping[Label, Any] | None = None,
    rng: Seed = None,
    *,
    points: int = 2**18,
) -> pd.DataFrame:
    """Give n times an estimator's covariance, for a model whose parameters are known.

    The expectations in the sandwich formula are taken by quasi-Monte Carlo, to about 1%.

    Parameters
    ----------
    vine
        The true copula.
    method
        As in `fit`, but not "itau".
    margins
        The true margins, such as `pm.Exponential.dist(1.0)`, of the kinds that `fit` takes. Each
        column's parameters count as estimated. Ranks do not depend on the margins, so "sp" and
        "ssp" give the same result with or without them.
    rng
        A seed or a NumPy Generator.
    points
        The number of quasi-random rows, rounded up to a power of two.
    """
    vine = as_vine(vine)
    if method == "itau":
        raise ValueError("method='itau' has no analytic covariance here. Use `bootstrap` on a fit.")
    vine._table("asymptotic_cov")
    kinds, values = None, vine.parameters.to_numpy()
    if margins is not None:
        from pccmodels._distributions.margins import known_margin

        known = list(map(known_margin, by_variable(margins, vine.names), vine.names))
        if method not in METHODS or not METHODS[method].ranks:
            kinds = [kind for kind, _ in known]
            values = np.concatenate([*(own for _, own in known), values])
    problem = Problem.of(vine, method, kinds)
    data = problem.transform(values, sobol_points(points, len(vine.names), rng))
    full = len(data) * covariance(problem, values, data, np.zeros(len(values), bool))
    return pd.DataFrame(
        full[np.ix_(problem.reported, problem.reported)], problem.labels, problem.labels
    )
