"""Local likelihood on an edge of a fitted vine."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.special import expit

from pccmodels._conditional.covariates import Covariates
from pccmodels._conditional.interpolation import Interpolant
from pccmodels._conditional.local import LocalFit, estimate_locally
from pccmodels._estimation.calibration import fitted
from pccmodels._estimation.draws import refit
from pccmodels._estimation.fit import Fit, check_fit
from pccmodels._estimation.problem import METHODS, Problem
from pccmodels._families import Frank
from pccmodels._vine import Edge, Vine
from pccmodels._vine.vine import EdgeKey
from pccmodels._warnings import silenced, warn

Array = np.ndarray

_KNOTS = {1: 1024, 2: 48}


def named_columns(fit: Fit, position: int, covariate: Any) -> tuple[int, ...] | None:
    """Give the columns that `covariate` names, or None if it holds values of its own."""
    link, label = fit.vine._links[position], fit.vine.edges[position].label
    if covariate is None:
        if not link.given:
            raise ValueError(
                f"Edge {label} has no conditioning variable. Pass a `covariate`, such as time."
            )
        return link.given
    labels = [covariate] if np.isscalar(covariate) else covariate
    if not isinstance(labels, list | tuple) or len(labels) not in (1, 2):
        return None
    known: dict[Any, int] = {
        name: k for names in (fit._titles, fit.vine.names) for k, name in enumerate(names)
    }
    for name in labels:
        if not np.isscalar(name) or name not in known or known[name] in link[:2]:
            raise ValueError(
                f"covariate names {name!r:.60}, but it must be a variable other than the two that "
                f"edge {label} joins, a list of two such, or one value for each row."
            )
    if len({known[name] for name in labels}) < len(labels):
        raise ValueError(f"covariate names {labels[0]!r} twice. Name it once.")
    return tuple(known[name] for name in labels)


def up_to_edge(fit: Fit, position: int) -> Fit:
    """Drop the trees above an edge from a fit to be bootstrapped, unless they bear on the edge."""
    if METHODS[fit.method].joint:
        return fit
    trees, whole = fit.vine.edges[position].tree, fit._problem
    vine = whole.vine.truncate(trees)
    problem = replace(whole, vine=vine, fixed=whole.fixed[: len(vine._items)])
    solution = fit._solution._replace(values=fit._solution.values[: len(problem.specs)])
    return replace(fit, vine=fit.vine.truncate(trees), _problem=problem, _solution=solution)


def _spread(count: int, knots: int) -> Array:
    """Pick places among sorted values, denser towards the ends, where data are furthest apart."""
    if count <= knots:
        return np.arange(count)
    shares = np.sin(np.linspace(0, np.pi / 2, knots)) ** 2
    return np.unique(np.round(shares * (count - 1)).astype(int))


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalFit(LocalFit):
    """The result of `conditional_fit`: a `LocalFit` that knows its vine."""

    _fit: Fit
    _position: int
    _columns: tuple[int, ...] | None

    @property
    def edge(self) -> Edge:
        """The edge, with its copula in the simplified vine."""
        return self._fit.vine.edges[self._position]

    @cached_property
    def _lower_trees(self) -> Problem:
        return up_to_edge(self._fit, self._position)._problem

    def _resampled(self, rows: Array) -> Array:
        problem = self._lower_trees
        vine, logits = fitted(problem, refit(problem, self._fit._data[rows]))
        return vine._edge_arguments(logits, [self._position])[0]

    def _filled(self, x: Array) -> Array:
        """Estimate the parameter on a grid; an empty window takes its nearest neighbour's."""
        with silenced():
            values = self.parameter(x)
        if (empty := np.isnan(values)).all():
            raise ValueError("Every window holds too few rows. Fit again with a wider bandwidth.")
        if empty.any():
            warn(
                f"At {empty.sum()} of {empty.size} points the window holds too few rows, so the "
                "vine takes the nearest estimate there."
            )
        return values[
            tuple(distance_transform_edt(empty, return_distances=False, return_indices=True))
        ]

    def _by_row(self) -> Array:
        x = self._covariates.values
        if x.shape[1] == 2:
            places, rows = np.unique(x, axis=0, return_inverse=True)
            return self._filled(places)[rows.ravel()]
        # A fit at every row would take a time that grows as the square of their number.
        places = np.unique(x)
        places = places[_spread(len(places), _KNOTS[1])]
        return np.interp(x[:, 0], places, self._filled(places))

    def _function(self, columns: tuple[int, ...], given: tuple[int, ...]) -> Interpolant:
        levels, places, axes = [], [], []
        for column in columns:
            u, rows = np.unique(expit(self._fit._logits[:, column]), return_index=True)
            x = self._fit._data[rows, column]
            knots = x[_spread(len(x), _KNOTS[len(columns)])]
            levels.append(u)
            places.append(np.interp(x, knots, np.arange(len(knots))))
            axes.append(knots)
        grid = axes[0] if len(axes) == 1 else np.stack(np.meshgrid(*axes, indexing="ij"), -1)
        positions = tuple(map(given.index, columns))
        return Interpolant(positions, tuple(levels), tuple(places), self._filled(grid))

    def to_vine(self) -> Vine:
        """Put the local fit into its vine; the other edges keep their estimates.

        If the covariates are conditioning variables of the edge, the parameter becomes a function
        of those on the copula scale, constant beyond the data. For any other covariate it becomes
        one value for each row of the data.
        """
        given, columns = self._fit.vine._links[self._position].given, self._columns
        if columns is not None and set(columns) <= set(given):
            parameter: Interpolant | Array = self._function(columns, given)
        else:
            parameter = self._by_row()
        pairs = list(self._fit.vine._pairs)
        pairs[self._position] = self.constant._with([parameter, *self.constant._values[1:]])
        return self._fit.vine._with_pairs(pairs)


def conditional_fit(
    fit: Fit,
    edge: EdgeKey | Edge,
    covariate: Any = None,
    bandwidth: Any = None,
    degree: int = 1,
    kernel: str = "epanechnikov",
    *,
    family: Any = None,
    left_out: int | None = None,
    n_jobs: int | None = None,
    progressbar: bool = False,
) -> ConditionalFit:
    """Estimate how the dependence on one edge of a fitted vine varies, by local likelihood.

    Parameters
    ----------
    fit
        The result of `fit` or `select`.
    edge
        (first, second, given), or one of `fit.vine.edges`.
    covariate
        By default the edge's one or two conditioning variables, on the data's own scale. Else a
        variable's name, a list of two names, or a value for each row, such as `data.index`.
    family
        By default the edge's own, and Frank's on an independence edge, as it can change sign. A
        rotation refers to the edge as the vine has it.
    bandwidth, degree, kernel, left_out, n_jobs, progressbar
        As in `local_fit`.
    """
    position = check_fit(fit, "conditional_fit").vine._locate(edge)
    own = fit.vine.edges[position]
    if covariate is None and len(own.given) == 2:
        # Points will come in the order that the caller wrote, which may not be the vine's.
        covariate = edge.given if isinstance(edge, Edge) else tuple(edge[2])
    columns = named_columns(fit, position, covariate)
    if columns is None:
        covariates = Covariates.of(covariate, fit.nobs)
    elif len(columns) > 2:
        raise ValueError(
            f"Edge {own.label} has {len(columns)} conditioning variables. Name one or two as "
            "`covariate`."
        )
    else:
        covariates = Covariates.of(
            fit._data[:, columns], fit.nobs, tuple(fit._titles[k] for k in columns)
        )
    if family is None:
        family = own.copula if own.copula._parameters else Frank()
    [pair] = fit.vine._edge_arguments(fit._logits, [position])
    fields = estimate_locally(
        family, pair, covariates, bandwidth, degree, kernel, left_out, n_jobs, progressbar
    )
    return ConditionalFit(*fields, fit, position, columns)  # type: ignore[call-arg]
