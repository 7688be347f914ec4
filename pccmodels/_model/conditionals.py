"""One variable's distribution given some others, on the copula scale, in each of many rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from pccmodels._kernels.evaluate import apply
from pccmodels._margins import MarginCore
from pccmodels._model.bin_masses import Grid, bin_masses
from pccmodels._model.model import Model
from pccmodels._model.rows import ModelRows
from pccmodels._model.tabulation import Steps, tabulate
from pccmodels._scales import LIMIT, logit_of_score
from pccmodels._tensors import Tensor
from pccmodels._vine.integrate.effort import ROUGH_AIM, is_one_of_many_models
from pccmodels._vine.integrate.integrator import LOGIT_OF_SCORE, Integrator
from pccmodels._vine.sequential_draws import Chain, Conditions, Drawing
from pccmodels._warnings import warn

_AIM = 0.01  # The relative error in the density beyond which more effort is made.
_ROWS_AT_ONCE = 32  # Their steps fit in a processor's cache.
_POOR = 0.1
_TERMS_AT_ONCE = 2**21
_OUTWARDS = np.r_[np.arange(0, 6, 0.03), np.arange(6, 36, 0.5)]


class _Effort(NamedTuple):
    """The `points` of each integral, the nodes of a table, and the error that they should reach."""

    points: int
    nodes_a_round: int
    rounds: int = 10
    aim: float = _AIM


def _efforts(*, is_exact: bool) -> list[_Effort]:
    if not is_exact:
        return [_Effort(points=256, nodes_a_round=5), _Effort(points=2048, nodes_a_round=10)]
    rough = _Effort(points=1, nodes_a_round=8, rounds=3, aim=ROUGH_AIM)
    return [rough] * is_one_of_many_models() + [_Effort(points=1, nodes_a_round=18)]


class CopulaConditional(Protocol):
    """A conditional distribution for each row of its methods' matrices, on the logit scale."""

    def cdf_logit(self, logits: np.ndarray) -> np.ndarray:
        """Return the logit of the distribution function."""
        ...

    def quantile(self, cdf_logits: np.ndarray) -> np.ndarray:
        """Return the quantiles at probabilities, both as logits."""
        ...

    def log_density(self, ends: Sequence[np.ndarray]) -> np.ndarray:
        """Return the log density at points or probability intervals, relative to the margin."""
        ...


def cuts_of(margin: MarginCore) -> np.ndarray:
    """Cut a discrete margin's scale into bins, each of which is one atom or else is narrow.

    The result has one row, or one for each of the margin's. A row with few cuts repeats its last.
    """
    by_row = margin.take(np.arange(margin.rows or 1)[:, None])
    ends = by_row.interval_around(logit_of_score(np.r_[-_OUTWARDS, _OUTWARDS])[None])
    limits = np.tile([-LIMIT, LIMIT], (margin.rows or 1, 1))
    cuts = np.sort(np.hstack([*ends, limits]).clip(-LIMIT, LIMIT))
    is_new = np.diff(cuts, prepend=-np.inf) > 1e-9  # Neighbours' ends may differ by rounding.
    return np.sort(np.where(is_new, cuts, LIMIT))[:, : is_new.sum(axis=1).max()]


def _in_parts(rows: np.ndarray, size: int) -> list[np.ndarray]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _by_column(function: Callable[..., Tensor], *matrices: np.ndarray) -> np.ndarray:
    result = np.empty(matrices[0].shape)
    for k in range(result.shape[1]):
        result[:, k] = function(*(matrix[:, k] for matrix in matrices))
    return result


class _ExactConditional:
    """The distribution of a variable whose edges join it only to given ones, by h-functions."""

    def __init__(self, drawing: Drawing, target: int, chain: Chain) -> None:
        self._drawing = drawing
        self._place = target, chain

    def cdf_logit(self, logits: np.ndarray) -> np.ndarray:
        return _by_column(partial(self._drawing.cdf_logit, *self._place), logits)

    def quantile(self, cdf_logits: np.ndarray) -> np.ndarray:
        return _by_column(partial(self._drawing.quantile, *self._place), cdf_logits)

    def log_density(self, ends: Sequence[np.ndarray]) -> np.ndarray:
        return _by_column(lambda *at: self._drawing.log_density(*self._place, at), *ends)


def _exact_conditional(
    model: Model, target: int, given: Conditions, rows: int
) -> CopulaConditional | None:
    """Return the exact distribution, or None if the structure does not allow it."""
    layout = model.copula.layout
    known = {
        **given.given,
        **{k: list(np.clip(b, -LIMIT, LIMIT)) for k, b in given.between.items()},
    }
    order = Conditions({**known, target: []}).order_in(layout)
    before = order[: order.index(target)]
    chains = {variable: tuple(edges) for variable, edges in layout.chains(order).items()}
    _, partners = layout.deepest_of(target, chains[target])
    if not partners <= set(known) <= set(before):
        return None
    if given.between:
        # An interval is like a discrete value, if it enters only the last edge and conditions none.
        top = [layout.pairings[edge] for edge in chains[target][-1:]]
        if not (top and set(top[0].given) == set(given.given) and len(given.between) == 1):
            return None
    discrete = tuple(m.is_discrete or k in given.between for k, m in enumerate(model.margins))
    drawing = Drawing(model.copula.arrays, np.zeros(rows), discrete)
    for variable in before:
        # The target's chain does not depend on the value of a variable that is not given.
        anywhere = [np.zeros(rows)] * (1 + discrete[variable])
        drawing.condition_on(variable, chains[variable], known.get(variable, anywhere))
    return _ExactConditional(drawing, target, chains[target])


class _IntegratedConditional:
    """The distribution of any other variable, by integrating its joint density with the given."""

    def __init__(self, model: Model, target: int, given: Conditions, rows: int) -> None:
        self._target = target
        self._given = given
        like = Conditions({**given.given, target: []}, given.between)
        self._integrator = Integrator(model.copula.arrays, model.discrete_margins, like, rng=0)
        margin = model.margins[target]
        self._grids = list(map(Grid.of, cuts_of(margin))) if margin.is_discrete else []
        self._grids *= rows if len(self._grids) == 1 else 1
        self._points = np.zeros(rows, int)
        self._tables: list[tuple[np.ndarray, Callable[[], Steps]]] = []  # Later ones prevail.
        with np.errstate(all="ignore"):
            errors = self._tabulate_all(rows)
        poor = ~(errors <= _POOR)
        if poor.any():
            warn(
                "inaccurate-conditional",
                f"In {poor.sum()} of {rows} rows the conditional distribution is rough, with "
                f"errors of up to {np.fmax.reduce(errors):.0%} in its density. For exact results "
                "give more variables, or use a vine that starts with these, as `regress` makes.",
            )

    def _tabulate_all(self, rows: int) -> np.ndarray:
        errors = np.full(rows, np.inf)
        inaccurate = np.arange(rows)
        for effort in _efforts(is_exact=self._integrator.is_exact):
            self._points[inaccurate] = effort.points
            widest = max((len(grid.cuts) for grid in self._grids), default=32)
            step = max(_TERMS_AT_ONCE // (max(effort.points, 32) * widest), 1)
            for part in _in_parts(inaccurate, step):
                if self._grids:
                    errors[part] = self._tabulate_bins(part, effort.points)
                else:
                    errors[part] = self._tabulate_points(part, effort)
            inaccurate = np.flatnonzero(~(errors <= effort.aim))
        return errors

    def _joint(
        self, rows: np.ndarray, ends: Sequence[np.ndarray], points: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the log density of the given variables with the target, and its error."""
        shape = ends[0].shape
        repeated = np.repeat(rows, shape[1])
        given = self._given.take(repeated)
        values = {**given.given, self._target: [end.ravel() for end in ends]}
        logs, errors = self._integrator.in_rows(repeated).integrate(
            Conditions(values, given.between), np.arange(len(repeated)), points
        )
        return logs.reshape(shape), errors.reshape(shape)

    def _tabulate_points(self, rows: np.ndarray, effort: _Effort) -> np.ndarray:
        def log_density(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            logs, errors = self._joint(rows, apply(LOGIT_OF_SCORE, [scores]), effort.points)
            return logs - 0.5 * (scores**2 + math.log(2 * math.pi)), errors

        nodes = tabulate(log_density, len(rows), effort.rounds, effort.nodes_a_round)
        for part in _in_parts(np.arange(len(rows)), _ROWS_AT_ONCE):
            self._tables.append((rows[part], partial(nodes.steps, part)))
        return nodes.error

    def _tabulate_bins(self, rows: np.ndarray, points: int) -> list[float]:
        def log_density(places: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            logs, errors = self._joint(rows[places], list(ends[..., None]), points)
            return logs[:, 0], errors[:, 0]

        grids = [self._grids[row] for row in rows]
        found = bin_masses(log_density, grids, every=self._integrator.is_exact)
        for row, grid, (log_masses, _) in zip(rows[:, None], grids, found, strict=True):
            self._tables.append((row, partial(Steps.of_one_row, grid.cuts, log_masses)))
        return [error for _, error in found]

    def _by_row(
        self, function: Callable[[Steps, np.ndarray], np.ndarray], matrix: np.ndarray
    ) -> np.ndarray:
        result = np.empty(matrix.shape)
        with np.errstate(all="ignore"):
            for rows, table in self._tables:
                for row, steps in zip(rows, map(Steps, *table()), strict=True):
                    result[row] = function(steps, matrix[row])
        return result

    def cdf_logit(self, logits: np.ndarray) -> np.ndarray:
        found = self._by_row(
            lambda steps, at: np.interp(at, steps.logits, steps.cdf_logits), logits
        )
        return np.where(np.abs(logits) >= LIMIT, np.copysign(np.inf, logits), found)

    def quantile(self, cdf_logits: np.ndarray) -> np.ndarray:
        return self._by_row(
            lambda steps, at: np.interp(at, steps.cdf_logits, steps.logits), cdf_logits
        )

    def log_density(self, ends: Sequence[np.ndarray]) -> np.ndarray:
        logs = self._by_row(lambda steps, at: np.full(len(at), -steps.log_totals), ends[0])
        for row, points in enumerate(self._points.tolist()):
            joint, _ = self._joint(np.array([row]), [end[row : row + 1] for end in ends], points)
            logs[row] += joint[0]
        return logs


class _ByPattern:
    """The distributions of several groups of rows, each with other variables given."""

    def __init__(self, groups: Sequence[tuple[np.ndarray, CopulaConditional]]) -> None:
        self._groups = groups

    def cdf_logit(self, logits: np.ndarray) -> np.ndarray:
        result = np.empty(logits.shape)
        for rows, conditional in self._groups:
            result[rows] = conditional.cdf_logit(logits[rows])
        return result

    def quantile(self, cdf_logits: np.ndarray) -> np.ndarray:
        result = np.empty(cdf_logits.shape)
        for rows, conditional in self._groups:
            result[rows] = conditional.quantile(cdf_logits[rows])
        return result

    def log_density(self, ends: Sequence[np.ndarray]) -> np.ndarray:
        result = np.empty(ends[0].shape)
        for rows, conditional in self._groups:
            result[rows] = conditional.log_density([end[rows] for end in ends])
        return result


def _of_one_pattern(given: ModelRows, target: int) -> CopulaConditional:
    arguments = given.model, target, given.conditions, len(given)
    return _exact_conditional(*arguments) or _IntegratedConditional(*arguments)


def copula_conditional(given: ModelRows, target: int) -> CopulaConditional:
    """Return the conditional distribution of `target`, given what is known in each row."""
    groups = [(rows, _of_one_pattern(alike, target)) for rows, alike in given.by_pattern()]
    return groups[0][1] if len(groups) == 1 else _ByPattern(groups)
