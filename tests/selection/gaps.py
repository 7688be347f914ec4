"""Normal tables with patterns of gaps, and how well a vine predicts new rows."""

import warnings

import numpy as np
from scipy import stats

import pccmodels as pcc


def equicorrelated(rows, columns, rho, rng):
    common = rng.normal(size=(rows, 1))
    return stats.norm.cdf(rho**0.5 * common + (1 - rho) ** 0.5 * rng.normal(size=(rows, columns)))


def by_chance(share):
    return lambda rows, columns, rng: rng.random((rows, columns)) < share


def blocks(rows, columns, rng):
    since_start = np.arange(rows)[:, None] - rng.integers(rows // 2, size=columns)
    return (since_start >= 0) & (since_start < rows // 2)


def staggered_starts(rows, columns, rng):
    return np.arange(rows)[:, None] < rng.permutation(np.linspace(0, rows - 10, columns))


def monotone_dropout(rows, columns, rng):
    return np.arange(rows)[:, None] >= np.geomspace(rows, 8, columns)


def nearly_disjoint(rows, columns, rng):
    is_missing = np.zeros((rows, columns), bool)
    is_missing[: rows // 2, 1::2] = True
    is_missing[rows // 2 + rng.integers(5, 15) :, 2::2] = True
    return is_missing


PATTERNS = {
    "10% by chance": by_chance(0.1),
    "30% by chance": by_chance(0.3),
    "50% by chance": by_chance(0.5),
    "blocks": blocks,
    "staggered starts": staggered_starts,
    "monotone dropout": monotone_dropout,
    "nearly disjoint": nearly_disjoint,
}


def gains_by_depth(vine, new, depths=(1, 3)):
    """The mean log density of new rows under the first trees, and lastly under the whole vine."""
    deepest = 1 + len(vine.edges[-1].given)
    vines = [*(vine.truncate(min(depth, deepest)) for depth in depths), vine]
    return np.array([each.logpdf(new).mean() for each in vines])


def print_manuals_table():
    warnings.simplefilter("ignore", pcc.VineWarning)
    for share in (0, 0.1, 0.3, 0.5):
        gains = []
        for rng in map(np.random.default_rng, range(40)):
            u, new = (equicorrelated(rows, 10, 0.5, rng) for rows in (300, 5000))
            u[by_chance(share)(*u.shape, rng)] = np.nan
            gains.append(gains_by_depth(pcc.select(u, progressbar=False).vine, new))
        figures = [*np.mean(gains, axis=0), np.min(gains, axis=0)[-1]]
        print(f"| {share:.0%} |", *(f"{figure:.2f} |" for figure in figures))


if __name__ == "__main__":
    print_manuals_table()
