"""A model's log-likelihood on a sample: a protocol, with a class for each kind of rows."""

from __future__ import annotations

from pccmodels._data.sample import Sample
from pccmodels._estimation.likelihood.complete import CompleteLikelihood
from pccmodels._estimation.likelihood.incomplete import IncompleteLikelihood
from pccmodels._estimation.likelihood.latent import LatentLikelihood
from pccmodels._estimation.likelihood.markov import MarkovLikelihood
from pccmodels._estimation.likelihood.protocol import DataDerivatives, Likelihood
from pccmodels._estimation.template import Template
from pccmodels._model import Model

__all__ = ["DataDerivatives", "Likelihood", "likelihood_of"]


def likelihood_of(
    template: Template, model: Model, sample: Sample, *, joint: bool, with_margins: bool = True
) -> Likelihood:
    """Return the likelihood that suits a sample. Nothing is computed until it is used.

    Parameters
    ----------
    model
        A model whose margins were fitted to this sample. Its other values are ignored.
    joint
        Whether all of the copula's trees are one stage of the estimation.
    with_margins
        If False, the margins are held fixed, and only the copula has slots.
    """
    if model.copula.lags:
        return MarkovLikelihood(template, model, sample, joint, with_margins)
    if model.copula.latent:
        return LatentLikelihood(template, model, sample, with_margins)
    if sample.is_complete:
        return CompleteLikelihood(template, model, sample, joint, with_margins)
    return IncompleteLikelihood(template, model, sample, with_margins)
