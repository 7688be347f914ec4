"""What ranking the data adds to each row's score (Hobæk Haff, 2013, section 3)."""

from __future__ import annotations

import numpy as np

from pccmodels._estimation.likelihood import Likelihood
from pccmodels._vine import VineCore


def involvement(copula: VineCore, *, joint: bool) -> np.ndarray:
    """Tell, for each variable, which of the copula's parameters have a score that involves it."""
    spans = np.zeros((len(copula.pairings), len(copula.names)))
    for span, pairing in zip(spans, copula.pairings, strict=True):
        span[[pairing.first, pairing.second, *pairing.given]] = 1
    if joint:
        # A joint score takes in every edge that is built on the parameter's own.
        is_built_on = spans @ spans.T == spans.sum(axis=1, keepdims=True)
        spans = is_built_on @ spans
    return (spans > 0)[copula.owners].T


def groups_apart(involved: np.ndarray) -> list[list[int]]:
    """Group variables that share no score: one sweep then differentiates in all of a group."""
    groups: list[list[int]] = []
    for variable, parameters in enumerate(involved):
        for group in groups:
            if not involved[np.ix_(group, parameters)].any():
                group.append(variable)
                break
        else:
            groups.append([variable])
    return groups


def _sums_below(column: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Sum each line of `slopes` over the rows below each row, and half over those tied with it."""
    order = np.argsort(column)
    ordered = column[order]
    totals = np.zeros((len(slopes), len(column) + 1))
    np.cumsum(slopes.take(order, axis=1), axis=1, out=totals[:, 1:])
    sums = totals.take(np.searchsorted(ordered, column, "left"), axis=1)
    sums += totals.take(np.searchsorted(ordered, column, "right"), axis=1)
    sums /= 2
    return sums


def rank_terms(likelihood: Likelihood, values: np.ndarray, involved: np.ndarray) -> np.ndarray:
    """Give W: how much each row moves the other rows' scores, through their ranks.

    Row i raises the pseudo-observation of each row above it by 1 / (n + 1), and of each row tied
    with it by half that. The sum above a row is a constant less the sum below it, and the constant
    is left out, since the scores are centred.
    """
    rows, size = likelihood.data.shape
    terms = np.zeros((len(values), rows))
    for group in groups_apart(involved):
        direction = np.isin(np.arange(size), group).astype(float)
        slopes = likelihood.score_slopes(values, direction).T
        for variable in group:
            parameters = involved[variable]
            terms[parameters] -= _sums_below(likelihood.data[:, variable], slopes[parameters])
    return terms.T / (rows + 1)
