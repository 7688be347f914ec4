"""Local likelihood on an edge of a fitted vine."""

from __future__ import annotations

from dataclasses import dataclass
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
    known = {name: k for names in (fit._titles, fit.vine.names) for k, name in enumerate(names)}
    for name in labels:
        if not np.isscalar(name) or name not in known or known[name] in link[:2]:
            raise ValueError(
                f"covariate names {name!r:.60}, but it must be a variable other than the two that edge {label} "
                "joins, a list of two such, or one value for each row."
            )
    return tuple(known[name] for name in labels)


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

    def _resampled(self, rows: Array) -> Array:
        problem = self._fit._problem
        vine, logits = fitted(problem, refit(problem, self._fit._data[rows]))
        return vine._edge_arguments(logits, [self._position])[0]

    def _filled(self, x: Array) -> Array:
        """Estimate the parameter on a grid, giving an empty window its nearest neighbour's value."""
        with silenced():
            values = self.parameter(x)
        if (empty := np.isnan(values)).all():
            raise ValueError("Every window holds too few rows. Fit again with a wider bandwidth.")
        if empty.any():
            warn(
                f"At {empty.sum()} of {empty.size} points the window holds too few rows, so the vine takes the nearest estimate there."
            )
        return values[
            tuple(distance_transform_edt(empty, return_distances=False, return_indices=True))
        ]

    def to_vine(self) -> Vine:
        """Put the local fit into its vine; the other edges keep their estimates.

        If the covariates are conditioning variables of the edge, the parameter becomes a function
        of those on the copula scale, constant beyond the data. For any other covariate it becomes
        one value for each row of the data.
        """
        given, x = self._fit.vine._links[self._position].given, self._covariates.values
        if self._columns is None or not set(self._columns) <= set(given):
            order = np.argsort(x[:, 0], kind="stable")
            parameter: Any = self._filled(x[order, 0] if x.shape[1] == 1 else x[order])[
                np.argsort(order)
            ]
        else:
            knots, places = [], []
            for column in self._columns:
                levels, rows = np.unique(expit(self._fit._logits[:, column]), return_index=True)
                # Denser towards the ends, where the data are furthest apart.
                spread = np.sin(np.linspace(0, np.pi / 2, _KNOTS[x.shape[1]])) ** 2
                kept = np.unique(np.round(spread * (len(rows) - 1)).astype(int))
                knots.append(levels[kept])
                places.append(self._fit._data[rows[kept], column])
            grid = (
                places[0]
                if len(places) == 1
                else np.stack(np.meshgrid(*places, indexing="ij"), axis=-1)
            )
            parameter = Interpolant(
                tuple(map(given.index, self._columns)), tuple(knots), self._filled(grid)
            )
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
        By default the edge's own, and Frank's on an independence edge, as it can change sign.
    bandwidth, degree, kernel, left_out, n_jobs
        As in `local_fit`.
    """
    position = check_fit(fit, "conditional_fit").vine._locate(edge)
    own, columns = fit.vine.edges[position], named_columns(fit, position, covariate)
    if columns is None:
        covariates = Covariates.of(covariate, fit.nobs)
    elif len(columns) > 2:
        raise ValueError(
            f"Edge {own.label} has {len(columns)} conditioning variables. Name one or two as `covariate`."
        )
    else:
        covariates = Covariates.of(
            fit._data[:, columns], fit.nobs, tuple(fit._titles[k] for k in columns)
        )
    if family is None:
        family = own.copula if own.copula._parameters else Frank()
    [pair] = fit.vine._edge_arguments(fit._logits, [position])
    fields = estimate_locally(family, pair, covariates, bandwidth, degree, kernel, left_out, n_jobs)
    return ConditionalFit(*fields, fit, position, columns)  # type: ignore[call-arg]
