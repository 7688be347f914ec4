"""Tables with hidden cells, and their densities by brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pccmodels as pcc

allowing_gaps = pytest.mark.filterwarnings("ignore:The data have .* missing values")

CURVED = pcc.Vine.dvine(
    list("abcd"),
    [
        [pcc.Clayton(1.5), pcc.Gumbel(1.8), pcc.Clayton(1.0, rotation=90)],
        [pcc.Gaussian(0.3), pcc.Gumbel(1.3)],
        [pcc.Gaussian(-0.2)],
    ],
)
TRIPLE = pcc.Vine.dvine(list("abc"), [[pcc.Gaussian(0.6), pcc.Gaussian(0.7)], [pcc.Gaussian(0.3)]])


def with_gaps(table, share, rng):
    return table.mask(np.random.default_rng(rng).random(table.shape) < share)


def closed(left, right):
    return pd.Interval(float(left), float(right), closed="both")


def intervals(left, right, index=None):
    return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, closed="both"), index=index)


def _nodes(cell, margin, count):
    """Values of one variable, and the logs of the widths that they stand for."""
    if not isinstance(cell, pd.Interval) and not np.isnan(cell):
        return [cell], [0.0]
    low, high = (cell.left, cell.right) if isinstance(cell, pd.Interval) else (-np.inf, np.inf)
    if hasattr(margin, "pmf"):
        values = np.arange(margin.support()[0], margin.isf(1e-13) + 1)
        values = values[(values >= low) & (values <= high)]
        return values, np.zeros(len(values))
    first, last = special.ndtri(margin.cdf([low, high])).clip(-7.5, 7.5)
    nodes, weights = np.polynomial.legendre.leggauss(count)
    z = first + (last - first) * (nodes + 1) / 2
    x = np.where(z > 0, margin.isf(special.ndtr(-z)), margin.ppf(special.ndtr(z)))
    return x, np.log(weights * (last - first) / 2) + stats.norm.logpdf(z) - margin.logpdf(x)


def summed_over_complete_rows(vine, margins, row, count=60):
    """Integrate the density of complete rows, by Gauss's rule and over every count."""
    values, widths = zip(*map(_nodes, row, margins, [count] * len(row)), strict=True)
    rows = np.array(list(itertools.product(*values)))
    log_widths = np.array(list(itertools.product(*widths))).sum(axis=1)
    return special.logsumexp(pcc.VineModel(vine, margins).logpdf(rows) + log_widths)


def normal_logpdf(mean, cov, rows):
    """The closed form, for rows with missing cells."""
    logs = np.zeros(len(rows))
    for k, row in enumerate(np.asarray(rows)):
        seen = ~np.isnan(row)
        if seen.any():
            logs[k] = stats.multivariate_normal(mean[seen], cov[np.ix_(seen, seen)]).logpdf(
                row[seen]
            )
    return logs
