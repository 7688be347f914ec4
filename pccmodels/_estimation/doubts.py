"""What a user must be told about a solution as soon as it is found."""

from __future__ import annotations

from pccmodels._estimation.bias import warn_of_sure_bias
from pccmodels._estimation.estimator import Solution
from pccmodels._estimation.hidden_warnings import warn_of_assumptions
from pccmodels._families.family import numbers_of
from pccmodels._warnings import warn

_MOST_NAMED = 8


def _warn_of_failures(solution: Solution) -> None:
    if solution.failed:
        warn(
            f"The fit did not converge for {', '.join(solution.failed[:_MOST_NAMED])}, so those "
            "estimates may not be maxima. Try a simpler family there, or fix some of its "
            "parameters."
        )
    if solution.unbounded:
        warn(
            f"The likelihood of edge {'; '.join(solution.unbounded[:_MOST_NAMED])} has no maximum: "
            "it levels off towards perfect dependence, as when two values never occur together. "
            "The estimate there is arbitrary. Merge rare levels, drop a column, or use "
            "Independence."
        )


def _warn_of_spikes(solution: Solution) -> None:
    copula = solution.model.copula
    rows = solution.sample.effective_rows
    templates = solution.estimator.template.copula.pairs
    spikes = [
        copula.edges[edge].label
        for edge, (form, pair) in enumerate(zip(copula.forms, copula.pairs, strict=True))
        if form.family.is_spike(numbers_of(pair), rows) and pair != templates[edge]
    ]
    if spikes:
        warn(
            f"The fit on edge {'; '.join(spikes[:_MOST_NAMED])} is a spike: a narrow ridge through "
            "a few rows, which chance alone lines up. Use a simpler family there."
        )


def warn_of_doubts(solution: Solution) -> None:
    """Give every warning that needs no standard errors."""
    if not solution.sample.is_complete:
        warn_of_assumptions(solution)
    _warn_of_failures(solution)
    _warn_of_spikes(solution)
    warn_of_sure_bias(solution)
