"""A function of rows that is a sum of logs of integrals, with two exact derivatives.

Each integrand is a network, evaluated at fixed nodes. A node's *share* is its fraction of the
weighted sum. The derivatives of the log of that sum are moments of the network's derivatives, with
the shares as probabilities (Louis, 1982).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from pccmodels._kernels import program
from pccmodels._kernels.batch import Derivatives
from pccmodels._kernels.network import DATA, SHARED, Network
from pccmodels._kernels.parts import Part, parts_of

_NEGLIGIBLE = 1e-15


class Feed(NamedTuple):
    """A network's input matrix: `numbers`, or if `is_gathered`, the table columns they index.

    The numbers have the axes (row, node, column), of which the first two may have length 1.
    """

    numbers: np.ndarray
    is_gathered: bool = False

    @classmethod
    def gathering(cls, columns: Sequence[int] | np.ndarray) -> Feed:
        """Return a feed of table columns: the same at all nodes, or one row of them per node."""
        return cls(np.atleast_2d(np.asarray(columns, np.intp))[None], is_gathered=True)


class Rule(NamedTuple):
    """A quadrature rule's log weights, and what is needed to estimate its error.

    Each column of `contrasts` is the difference between two coarser rules, relative to this one.
    The error is taken as their norm raised to `power`, since a finer rule is much more accurate.
    The contrasts miss a peak between two nodes, so the effective number of nodes must also be at
    least `fewest_points`. The `log_weights` may have a first axis for the rows.
    """

    log_weights: np.ndarray
    contrasts: np.ndarray
    power: float = 1.0
    fewest_points: float = 0.0

    def errors(self, shares: np.ndarray) -> np.ndarray:
        """Estimate each row's relative error from the nodes' shares."""
        errors = np.linalg.norm(shares @ self.contrasts, axis=1).clip(max=2) ** self.power
        is_unresolved = self.fewest_points * np.sum(shares**2, axis=1) > 1
        return np.maximum(errors, is_unresolved)


ONE_POINT = Rule(log_weights=np.zeros(1), contrasts=np.zeros((1, 1)))


@dataclass(frozen=True, eq=False)
class Summed:
    """A term's network inputs, its value in each row, and each node's share of that value."""

    inputs: list[np.ndarray]
    logs: np.ndarray
    shares: np.ndarray

    @cached_property
    def _counted(self) -> np.ndarray:
        return np.flatnonzero(~(self.shares < _NEGLIGIBLE))

    def take(self, rows: np.ndarray) -> Summed:
        """Return the same for a subset of the rows."""
        count = self.shares.shape[1]
        points = (rows[:, None] * count + np.arange(count)).ravel()
        inputs = [x.T.take(points, axis=1).T if x.ndim == 2 else x for x in self.inputs]
        return Summed(inputs, self.logs[rows], self.shares[rows])

    def of_part(self, part: Part) -> Summed:
        """Return the same with the inputs of a part of the network."""
        return replace(self, inputs=part.inputs_among(self.inputs))

    def kept(self, weights: np.ndarray, *moves: np.ndarray) -> list[np.ndarray]:
        """Return the inputs of a derivative program, without the nodes of negligible share.

        Those nodes cost time, and lie so far out that a derivative may not be finite.
        """
        arrays = [*self.inputs, weights.reshape(-1, 1), *moves]
        if self.shares.shape[1] == 1:
            return arrays
        counted = self._counted
        return [x.T.take(counted, axis=1).T if x.ndim == 2 else x for x in arrays]

    def differentiate(
        self, sweep: Callable[..., Sequence[np.ndarray]], weights: np.ndarray, *moves: np.ndarray
    ) -> list[np.ndarray]:
        """Run a derivative program on the `kept` nodes, and return zeros for the other nodes."""
        results = list(sweep(*self.kept(weights, *moves)))
        for k, result in enumerate(results):
            if result.ndim == 2 and len(result) < self.shares.size:
                results[k] = np.zeros((self.shares.size, result.shape[1]))
                results[k][self._counted] = result
        return results


@dataclass(frozen=True, eq=False)
class Term:
    """The log of a weighted sum, over a rule's nodes, of the exponential of a network's result.

    The term is added to `rows`. The network's parameters are the entries of the shared vector at
    the positions `parameters`, which may repeat. If it `is_sparse`, second derivatives are taken
    part by part.
    """

    network: Network
    parameters: np.ndarray
    rows: np.ndarray
    feeds: Sequence[Feed]
    rule: Rule = ONE_POINT
    is_sparse: bool = False
    _programs: dict[object, Any] = field(default_factory=dict)

    def _program(self, maker: Callable[..., Any], *options: object) -> Callable[..., Any]:
        # A table can have more terms than the makers' caches hold, and an optimiser revisits each.
        if (maker, options) not in self._programs:
            self._programs[maker, options] = maker(self.network, *options)
        return self._programs[maker, options]

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.rows), self.rule.log_weights.shape[-1]

    def take(self, rows: np.ndarray) -> Term:
        """Return the term in a subset of its own rows."""
        feeds = [
            f._replace(numbers=f.numbers[rows]) if len(f.numbers) > 1 else f for f in self.feeds
        ]
        log_weights = self.rule.log_weights
        rule = self.rule._replace(
            log_weights=log_weights[rows] if log_weights.ndim > 1 else log_weights
        )
        return replace(self, rows=self.rows[rows], feeds=feeds, rule=rule)

    def evaluated(self, shared: np.ndarray, table: np.ndarray) -> Iterator[tuple[Term, Summed]]:
        """Yield the term itself, with its sums."""
        yield self, self.summed(shared, table)

    def _matrix(self, feed: Feed, table: np.ndarray) -> np.ndarray:
        numbers = (
            table[self.rows[:, None, None], feed.numbers] if feed.is_gathered else feed.numbers
        )
        rows, points = self._shape
        matrix = np.empty((numbers.shape[2], rows, points))
        matrix[:] = numbers.transpose(2, 0, 1)
        return matrix.reshape(len(matrix), rows * points).T

    def _inputs(self, shared: np.ndarray, table: np.ndarray) -> list[np.ndarray]:
        return [shared[self.parameters], *(self._matrix(feed, table) for feed in self.feeds)]

    def _log_terms(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        [results] = self._program(program.value)(*inputs)
        return results.reshape(self._shape) + self.rule.log_weights

    def by_node(self, shared: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Return the log of each node's weighted integrand, in each row."""
        return self._log_terms(self._inputs(shared, table))

    def summed(self, shared: np.ndarray, table: np.ndarray) -> Summed:
        """Evaluate the network at every node of every row, and sum over the nodes."""
        inputs = self._inputs(shared, table)
        terms = self._log_terms(inputs)
        top = terms.max(axis=1, keepdims=True)
        sizes = np.exp(terms - np.where(top > -np.inf, top, 0))
        totals = sizes.sum(axis=1, keepdims=True)
        logs = (top + np.log(totals))[:, 0]
        return Summed(inputs, logs, shares=sizes / np.maximum(totals, 1))

    def _differentiated(self, wanted: Sequence[int]) -> tuple[int, ...]:
        """Return the network's inputs fed by the vector (0) or the table (1), as `wanted`."""
        gathered = [1 + k for k, feed in enumerate(self.feeds) if feed.is_gathered]
        return (*[SHARED] * (SHARED in wanted), *gathered * (1 in wanted))

    def _scatter(
        self, positions: Sequence[int], gradients: Sequence[np.ndarray], into: list[np.ndarray]
    ) -> None:
        """Add gradients in the network's inputs to those in the vector and in the table."""
        for position, gradient in zip(positions, gradients, strict=True):
            if position == SHARED:
                np.add.at(into[SHARED], self.parameters, gradient)
                continue
            columns = self.feeds[position - 1].numbers
            by_node = gradient.reshape(*self._shape, gradient.shape[1])
            if columns.shape[1] == 1:
                by_node = np.ones((1, self._shape[1])) @ by_node
            np.add.at(into[1], (self.rows[:, None, None], columns), by_node)

    def pull_back(
        self,
        summed: Summed,
        weights: np.ndarray,
        wanted: Sequence[int],
        into: list[np.ndarray],
    ) -> None:
        """Add the gradients of the weighted sum of the network's results, by row and node."""
        positions = self._differentiated(wanted)
        sweep = self._program(program.pullback, positions)
        _, *gradients = summed.differentiate(sweep, weights)
        self._scatter(positions, gradients, into)

    def push_and_pull(
        self,
        summed: Summed,
        weights: np.ndarray,
        directions: dict[int, np.ndarray],
        wanted: Sequence[int],
        into: list[np.ndarray],
    ) -> np.ndarray:
        """Add the gradients' directional derivatives to `into`, and return those of the rows."""
        moving = self._differentiated(list(directions))
        positions = self._differentiated(wanted)
        moves = [
            directions[SHARED][self.parameters]
            if position == SHARED
            else self._matrix(self.feeds[position - 1], directions[1])
            for position in moving
        ]
        by_node = weights[:, None] * summed.shares
        sweep = self._program(program.second_order, moving, positions)
        tangents, *changes = summed.differentiate(sweep, by_node, *moves)
        self._scatter(positions, changes, into)
        tangents = tangents.reshape(self._shape)
        row_tangents = np.sum(summed.shares * tangents, axis=1)
        if self._shape[1] > 1:
            self.pull_back(summed, by_node * (tangents - row_tangents[:, None]), wanted, into)
        return row_tangents

    def _node_scores(self, summed: Summed, staged: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the score at each node, and its mean in each row."""
        by_row = True
        sweep = self._program(program.pullback, (SHARED,), by_row, staged)
        _, scores = summed.differentiate(sweep, np.ones(self._shape))
        scores = scores.reshape(*self._shape, len(self.parameters))
        return scores, np.vecmat(summed.shares, scores)

    def scores(self, summed: Summed, staged: bool) -> np.ndarray:
        """Return each row's score: its gradient in the network's parameters."""
        return self._node_scores(summed, staged)[1]

    def derivatives(self, summed: Summed, weights: np.ndarray, staged: bool) -> Derivatives:
        """Return the weighted sum over rows, with its gradient and Hessian in the parameters."""
        by_node = (weights[:, None] * summed.shares).reshape(-1, 1)
        gradient, hessian = self._mean_derivatives(summed, by_node, staged)
        if self._shape[1] > 1 and len(gradient):
            scores, means = self._node_scores(summed, staged=False)
            centred = (scores - means[:, None]).reshape(len(by_node), -1)
            estimating = self._node_scores(summed, staged)[0] if staged else scores
            hessian = hessian + (by_node * estimating.reshape(centred.shape)).T @ centred
        return Derivatives(weights @ summed.logs, gradient, hessian)

    def _mean_derivatives(
        self, summed: Summed, by_node: np.ndarray, staged: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted sums of the network's own gradient and Hessian over the nodes."""
        *inputs, weights = summed.kept(by_node)
        if not self.is_sparse:
            return self._program(program.hessian, staged)(*inputs, weights)[1:]
        gradient = np.zeros(len(self.parameters))
        hessian = np.zeros(gradient.shape * 2)
        for part in parts_of(self.network):
            found = program.hessian(part.network, staged)(*part.inputs_among(inputs), weights)
            own = part.places[SHARED]
            gradient[own] += found.gradient
            hessian[np.ix_(own, own)] += found.hessian
        return gradient, hessian

    def score_derivatives(self, summed: Summed, columns: np.ndarray) -> np.ndarray:
        """Differentiate each row's score in some columns of the table, which its first feed reads.

        The result has the axes (row, column, parameter).
        """
        is_read = columns[:, None] == self.feeds[0].numbers[0, 0]
        scores, means = self._node_scores(summed, staged=False)
        sweep = self._program(program.pullback, (DATA,))
        _, gradients = summed.differentiate(sweep, summed.shares)
        by_node = (gradients @ is_read.T).reshape(*self._shape, len(columns))
        derivatives = by_node.swapaxes(1, 2) @ (scores - means[:, None])
        for part in parts_of(self.network):
            wanted, own = np.nonzero(is_read[:, part.places[DATA]])
            if not len(wanted):
                continue
            of_part = summed.of_part(part)
            sweep = program.second_order(part.network, (SHARED,), (DATA,))
            parameters = part.places[SHARED]
            for parameter, direction in zip(parameters, np.eye(len(parameters)), strict=True):
                _, changes = of_part.differentiate(sweep, summed.shares, direction)
                by_row = changes[:, own].reshape(*self._shape, len(own)).sum(axis=1)
                derivatives[:, wanted, parameter] += by_row
        return derivatives


class AnyTerm(Protocol):
    """A `Term`, or one that places its nodes anew for each vector."""

    def evaluated(self, shared: np.ndarray, table: np.ndarray) -> Iterator[tuple[Term, Summed]]:
        """Yield terms that between them have each of its rows once, with their sums."""
        ...


class Estimated(NamedTuple):
    """Each row's value, and an estimate of its absolute error."""

    values: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True, eq=False)
class Quadrature:
    """A sum of terms in each row. Its methods take a shared vector and a table."""

    terms: Sequence[AnyTerm]

    def evaluated(self, shared: np.ndarray, table: np.ndarray) -> Iterator[tuple[Term, Summed]]:
        """Yield each term with its sums."""
        for term in self.terms:
            yield from term.evaluated(shared, table)

    @np.errstate(all="ignore")
    def values(self, shared: np.ndarray, table: np.ndarray) -> Estimated:
        """Return each row's value and estimated error."""
        values = np.zeros(len(table))
        squares = np.zeros(len(table))
        for term, summed in self.evaluated(shared, table):
            values[term.rows] += summed.logs
            squares[term.rows] += term.rule.errors(summed.shares) ** 2
        return Estimated(values, np.sqrt(squares))

    @np.errstate(all="ignore")
    def pullback(
        self, shared: np.ndarray, table: np.ndarray, weights: np.ndarray, wanted: Sequence[int]
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the values, and their weighted sum's gradients in the vector and the table."""
        values = np.zeros(len(table))
        gradients = [np.zeros(shared.shape), np.zeros(table.shape)]
        for term, summed in self.evaluated(shared, table):
            values[term.rows] += summed.logs
            by_node = weights[term.rows, None] * summed.shares
            term.pull_back(summed, by_node, wanted, gradients)
        return values, gradients

    @np.errstate(all="ignore")
    def second_order(
        self,
        shared: np.ndarray,
        table: np.ndarray,
        weights: np.ndarray,
        directions: dict[int, np.ndarray],
        wanted: Sequence[int],
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Differentiate `pullback` along directions in the vector (0), the table (1) or both."""
        row_tangents = np.zeros(len(table))
        changes = [np.zeros(shared.shape), np.zeros(table.shape)]
        for term, summed in self.evaluated(shared, table):
            of_rows = weights[term.rows]
            row_tangents[term.rows] += term.push_and_pull(
                summed, of_rows, directions, wanted, changes
            )
        return row_tangents, changes

    @np.errstate(all="ignore")
    def derivatives(
        self, shared: np.ndarray, table: np.ndarray, weights: np.ndarray, staged: bool
    ) -> Derivatives:
        """Return the weighted sum of the values, with its gradient and Hessian in the vector."""
        value = np.zeros(())
        gradient = np.zeros(len(shared))
        hessian = np.zeros((len(shared), len(shared)))
        for term, summed in self.evaluated(shared, table):
            derivatives = term.derivatives(summed, weights[term.rows], staged)
            value += derivatives.value
            np.add.at(gradient, term.parameters, derivatives.gradient)
            np.add.at(hessian, np.ix_(term.parameters, term.parameters), derivatives.hessian)
        return Derivatives(value, gradient, hessian)

    @np.errstate(all="ignore")
    def scores(self, shared: np.ndarray, table: np.ndarray, staged: bool) -> np.ndarray:
        """Return each row's score: its gradient in the vector."""
        scores = np.zeros((len(table), len(shared)))
        for term, summed in self.evaluated(shared, table):
            np.add.at(scores, np.ix_(term.rows, term.parameters), term.scores(summed, staged))
        return scores

    @np.errstate(all="ignore")
    def score_derivatives(
        self, shared: np.ndarray, table: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """Differentiate each row's score in some columns; the axes are (row, column, parameter)."""
        derivatives = np.zeros((len(table), len(columns), len(shared)))
        for term, summed in self.evaluated(shared, table):
            if len(term.parameters):
                places = np.ix_(term.rows, range(len(columns)), term.parameters)
                derivatives[places] += term.score_derivatives(summed, columns)
        return derivatives
