"""The asymptotic covariance of an estimator under a known model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pccmodels._data.sample import Sample
from pccmodels._estimation.estimator import Estimator, Solution
from pccmodels._estimation.methods import MethodName, is_on_ranks
from pccmodels._estimation.template import Template
from pccmodels._families import PairCopula
from pccmodels._fit.arguments import check_method
from pccmodels._margins import MarginCore, UniformMargin
from pccmodels._margins.fitting.catalogue import parametric_estimators
from pccmodels._margins.fitting.empirical import EmpiricalEstimator
from pccmodels._margins.fitting.estimator import MarginEstimator
from pccmodels._margins.fitting.known import KnownUniformEstimator
from pccmodels._model import Model
from pccmodels._randomness import Seed, sobol_points
from pccmodels._structure.names import by_variable
from pccmodels._tables.types import ByLabel, Label
from pccmodels._tensors import TensorVariable
from pccmodels._uncertainty.equations import EstimatingEquations
from pccmodels._vine import Vine, core_of


def _known_margins(
    margins: Sequence[TensorVariable] | ByLabel[TensorVariable], names: Sequence[Label]
) -> tuple[MarginCore, ...]:
    from pccmodels._pymc.margins.arguments import known_margin

    return tuple(map(known_margin, by_variable(margins, names), names))


def _limit_of_fits(truth: Model, method: str, uniforms: np.ndarray) -> Solution:
    """Return the true model as the `Solution` for a large sample drawn from it by `uniforms`."""
    logits = truth.logits_from_uniforms(uniforms)
    data = np.column_stack([m.from_logit(logits[k]) for k, m in enumerate(truth.margins)])
    discrete = [margin.is_discrete for margin in truth.margins]
    sample = Sample.of_draws(data, truth.copula.names, discrete)
    margins = list(truth.margins)
    by_title = parametric_estimators()
    estimators: list[MarginEstimator] = []
    for k, margin in enumerate(truth.margins):
        if is_on_ranks(method) and margin.is_discrete:
            estimators.append(EmpiricalEstimator())
            margins[k] = estimators[k].fit(sample.columns[k]).margin
        elif margin.parameters:
            estimators.append(by_title[margin.title])
        else:
            estimators.append(KnownUniformEstimator())
    estimator = Estimator(method, Template.of(truth.copula, estimators))
    return Solution(estimator, sample, Model(truth.copula, tuple(margins)), loglik=np.nan)


def asymptotic_cov(
    vine: Vine | PairCopula,
    method: MethodName,
    margins: Sequence[TensorVariable] | ByLabel[TensorVariable] | None = None,
    rng: Seed = None,
    *,
    points: int = 2**18,
) -> pd.DataFrame:
    """Return n times an estimator's asymptotic covariance, under a model with known parameters.

    The expectations in the sandwich formula are taken by quasi-Monte Carlo, to about 1%.

    Parameters
    ----------
    vine
        The true copula.
    method
        As in `fit`, but not "itau".
    margins
        The true margins, such as `pm.Exponential.dist(1.0)`, of the kinds that `fit` takes. Each
        column's parameters count as estimated. Ranks do not depend on a continuous margin, so for
        "sp" and "ssp" only the discrete ones matter.
    rng
        A seed or a NumPy Generator.
    points
        The number of quasi-random rows, rounded up to a power of two.

    Returns
    -------
    DataFrame
        A row and a column for each parameter, labelled as in a fit.

    Examples
    --------
    On ranks, a Gaussian copula's correlation has the variance (1 - rho^2)^2 / n.

    >>> import pccmodels as pcc
    >>> pcc.asymptotic_cov(pcc.Gaussian(0.5), "ssp", rng=1).round(2)
              rho[0,1]
    rho[0,1]      0.56
    """
    copula = core_of(vine)
    copula.require_no_latent("asymptotic_cov", "Fit a large sample, and scale its `cov`.")
    if method == "itau":
        raise ValueError("method='itau' has no analytic covariance here. Use `bootstrap` on a fit.")
    copula.require_no_covariates("asymptotic_cov")
    copula.require_numbers("asymptotic_cov")
    known = () if margins is None else _known_margins(margins, copula.names)
    on_ranks = is_on_ranks(method)
    check_method(method, has_margins=bool(known) and not on_ranks)
    truth = Model(copula, known or (UniformMargin(),) * len(copula.names))
    if on_ranks:
        # The scaled rank of a continuous value converges to its probability integral transform.
        kept = (margin if margin.is_discrete else UniformMargin() for margin in truth.margins)
        truth = Model(copula, tuple(kept))
    solution = _limit_of_fits(truth, method, sobol_points(points, len(copula.names), rng))
    equations = EstimatingEquations.of(solution)
    assert equations is not None  # Complete rows have them under every method but itau.
    labels = solution.parameters.labels
    matrix = replace(equations, wanted=np.ones(len(labels), bool)).covariance()
    return pd.DataFrame(len(solution.sample) * matrix, index=labels, columns=labels)
