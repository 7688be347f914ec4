"""Local likelihood on an edge of a fitted vine."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from pccmodels._conditional.cross_validation import Bandwidths
from pccmodels._conditional.curve import Curve, Smoothing
from pccmodels._conditional.fitted_edge import EdgeCovariate, FittedEdge
from pccmodels._conditional.interpolation import Axis, Interpolant
from pccmodels._conditional.local import LocalFit, fit_of_curve
from pccmodels._conditional.local_family import FamilyChoice, with_first
from pccmodels._data.copula_data import CopulaData
from pccmodels._families import Frank
from pccmodels._families.family import form_of
from pccmodels._fit.result import Fit, simple_solution_of
from pccmodels._jobs import Execution
from pccmodels._vine import Edge, EdgeKey, Vine, vine_of
from pccmodels._vine.edges import read_edge
from pccmodels._warnings import silenced, warn, warns_once

_KNOTS = {1: 1024, 2: 48}  # Along each axis, by the number of covariates.


def _knots(ordered: np.ndarray, most: int) -> np.ndarray:
    """Choose knots among sorted values, more densely towards the ends, where data are sparse."""
    if len(ordered) <= most:
        return ordered
    shares = np.sin(np.linspace(0, np.pi / 2, most)) ** 2
    return ordered[np.unique(np.round(shares * (len(ordered) - 1)).astype(int))]


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalFit(LocalFit):
    """The result of `conditional_fit`: a `LocalFit` for one edge of a vine.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> first_tree = [pcc.Gaussian(0.5), pcc.Gaussian(0.5)]
    >>> truth = pcc.Vine.dvine(["a", "b", "c"], [first_tree, [pcc.Frank(lambda b: 8 * b)]])
    >>> fit = pcc.fit(truth, truth.sample(1000, rng=1))
    >>> local = pcc.conditional_fit(fit, ("a", "c", ("b",)), bandwidth=0.5)
    >>> local.to_vine().edges[-1].copula
    Frank(theta=<function>)
    """

    _edge: FittedEdge
    _columns: tuple[int, ...] | None

    @property
    def edge(self) -> Edge:
        """The edge, with its copula in the simplified vine."""
        return self._edge.edge

    def _resample(self, rows: np.ndarray) -> CopulaData:
        return self._edge.resample(rows)

    def _estimate_on_grid(self, grid: np.ndarray) -> np.ndarray:
        """Estimate the parameter on a grid, using the nearest estimate where a window is empty."""
        with silenced():
            values = self.parameter(grid)
        empty = np.isnan(values)
        if empty.all():
            raise ValueError("Every window holds too few rows. Fit again with a wider bandwidth.")
        if empty.any():
            warn(
                "nearest-local-estimate",
                f"At {empty.sum()} of {empty.size} points the window holds too few rows, so the "
                "vine takes the nearest estimate there.",
            )
        nearest = distance_transform_edt(empty, return_distances=False, return_indices=True)
        return values[tuple(nearest)]

    def _by_row(self) -> np.ndarray:
        x = self._curve.covariates.values
        if x.shape[1] == 2:
            places, rows = np.unique(x, axis=0, return_inverse=True)
            return self._estimate_on_grid(places)[rows.ravel()]
        # Fitting at every row would take time quadratic in the number of rows.
        knots = _knots(np.unique(x), _KNOTS[1])
        return np.interp(x[:, 0], knots, self._estimate_on_grid(knots))

    def _as_function(self, columns: tuple[int, ...]) -> Interpolant:
        solution = self._edge.solution
        u = solution.copula_data.middles
        axes = []
        knots = []
        for column in columns:
            probabilities, rows = np.unique(u[:, column], return_index=True)
            x = solution.sample.values[rows, column]
            knots.append(_knots(x, _KNOTS[len(columns)]))
            places = np.interp(x, knots[-1], np.arange(len(knots[-1])))
            axes.append(Axis(self._edge.pairing.given.index(column), probabilities, places))
        grid = knots[0] if len(knots) == 1 else np.stack(np.meshgrid(*knots, indexing="ij"), -1)
        return Interpolant(tuple(axes), self._estimate_on_grid(grid))

    def to_vine(self) -> Vine:
        """Return the vine with the local fit on its edge; the other edges keep their estimates.

        If the covariates are conditioning variables of the edge, the parameter becomes a function
        of them on the copula scale, constant beyond the range of the data. For any other covariate,
        and after regression margins, it becomes one value for each row of the data.
        """
        model = self._edge.solution.model
        are_given = set(self._columns or ()) <= set(self._edge.pairing.given)
        if self._columns is not None and are_given and not model.specs:
            local_pair = with_first(self.constant, self._as_function(self._columns))
        else:
            local_pair = with_first(self.constant, self._by_row())
        copula = model.copula
        pairs = list(copula.pairs)
        pairs[self._edge.position] = local_pair
        return vine_of(copula.with_pairs(pairs))


@warns_once
def conditional_fit(
    fit: Fit,
    edge: EdgeKey | Edge,
    covariate: EdgeCovariate = None,
    bandwidth: Bandwidths = None,
    degree: int = 1,
    kernel: str = "epanechnikov",
    *,
    family: FamilyChoice | None = None,
    left_out: int | None = None,
    n_jobs: int | None = None,
    progressbar: bool = False,
) -> ConditionalFit:
    """Estimate how the dependence on one edge of a fitted vine varies, by local likelihood.

    Parameters
    ----------
    fit
        The result of `fit` or `select`, without `weights`, `clusters` or `serial`.
    edge
        (first, second, given), or one of `fit.vine.edges`.
    covariate
        By default the edge's one or two conditioning variables, on their original scale. Otherwise
        a variable's name, a list of two names, or a value for each row, such as `data.index`.
    family
        By default the edge's own family, or Frank on an independence edge, as it allows either
        sign. A rotation refers to the order of the edge's variables in the vine.
    bandwidth, degree, kernel, left_out, n_jobs, progressbar
        As in `local_fit`.

    Returns
    -------
    ConditionalFit
        A `LocalFit` whose `to_vine` puts the curve back into the vine.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> first_tree = [pcc.Gaussian(0.5), pcc.Gaussian(0.5)]
    >>> truth = pcc.Vine.dvine(["a", "b", "c"], [first_tree, [pcc.Frank(lambda b: 8 * b)]])
    >>> fit = pcc.fit(truth, truth.sample(1000, rng=1))
    >>> pcc.conditional_fit(fit, ("a", "c", ("b",))).parameter([0.25, 0.75]).round(1)
    array([2.3, 6.3])
    """
    solution = simple_solution_of(fit, "conditional_fit")
    solution.model.copula.require_no_covariates("conditional_fit")
    target = FittedEdge(solution, solution.model.copula.locate(edge))
    if covariate is None and len(target.pairing.given) == 2:
        # Points will come in the order that the caller wrote, which may not be the vine's.
        _, _, covariate = read_edge(edge)
    covariates = target.read_covariates(covariate)
    if family is None:
        pair = target.edge.copula
        family = Frank() if form_of(pair).family.is_independence else pair
    options = Smoothing(
        family=family, bandwidth=bandwidth, degree=degree, kernel=kernel, left_out=left_out
    )
    copula_data = solution.edge_data(target.position)
    curve = Curve.fit(copula_data, covariates, options, Execution(n_jobs, progressbar))
    target.warn_of_confounding(covariate)
    columns = target.named_columns(covariate)
    return fit_of_curve(ConditionalFit, curve, _edge=target, _columns=columns)
