"""SSP on 50 variables, and what its errors do to the distribution: Hobæk Haff's comparison, 4.4.

Both models are D-vines of t copulas. The "t vine" has rho = 0.2 and nu = 6 on every edge (figures
4.4 to 4.6). The "t copula" is the multivariate one with all correlations 0.2 and nu = 6 (figures
4.7 to 4.9). Each is fitted to samples of 5,000 rows, and the errors are averaged over each tree.

Three samples are then drawn from the first fit, and compared with its data and a large sample from
the truth. The measures are each pair's Kendall's tau and upper quantiles of the pair's sum,
averaged over the pairs that one tree joins. Without --full there are 10 variables and 2
replications.

    python examples/papers/hobaek_haff_large_vines.py [--full] [--replications N] [--figure FILE]
"""

import argparse
import warnings
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.stats import kendalltau

import pccmodels as pcc

RHO = 0.2
NU = 6
ROWS = 5000
ROWS_FROM_TRUTH = 50_000
SAMPLES_FROM_FIT = 3
QUANTILES = {"90%": 0.9, "95%": 0.95, "97.5%": 0.975, "99%": 0.99}


class Study(NamedTuple):
    """What was measured on one model. Each table has a row for each tree."""

    errors: pd.DataFrame
    from_truth: pd.DataFrame
    from_data: pd.DataFrame
    from_fit: list[pd.DataFrame]
    failed: int


def t_vine(size: int) -> pcc.Vine:
    """Build the D-vine with the same t copula on every edge."""
    return pcc.Vine.dvine(range(size), pcc.StudentT(RHO, NU))


def t_copula(size: int) -> pcc.Vine:
    """Write the t copula with equal correlations as a D-vine."""
    trees = []
    for given in range(size - 1):
        # Each conditioning variable lowers the correlation, and adds a degree of freedom.
        partial_correlation = RHO / (1 + given * RHO)
        copula = pcc.StudentT(partial_correlation, NU + given)
        trees.append([copula] * (size - 1 - given))
    return pcc.Vine.dvine(range(size), trees)


def parameters_by_edge(vine: pcc.Vine) -> pd.DataFrame:
    """Return rho and nu, with a row for each edge and its tree as the index."""
    trees = pd.Index([edge.tree for edge in vine.edges], name="tree")
    return pd.DataFrame([edge.copula.parameters for edge in vine.edges], index=trees)


def errors_by_tree(fitted: pcc.Vine, truth: pcc.Vine) -> pd.DataFrame:
    """Return the means over each tree of the estimates, and of their relative errors."""
    true_values = parameters_by_edge(truth)
    estimates = parameters_by_edge(fitted)
    relative_errors = estimates / true_values - 1
    columns = {
        "true": true_values,
        "estimate": estimates,
        "relative mae": relative_errors.abs(),
        "relative mse": relative_errors**2,
    }
    return pd.concat(columns, axis=1).groupby("tree").mean()


def implied_by_tree(vine: pcc.Vine, u: np.ndarray) -> pd.DataFrame:
    """Return each tree's mean pairwise tau in `u`, and the mean quantiles of its pairs' sums."""
    records = []
    for edge in vine.edges:
        first = u[:, edge.first]
        second = u[:, edge.second]
        tau = kendalltau(first, second).statistic
        quantiles = np.quantile(first + second, list(QUANTILES.values()))
        records.append([edge.tree, tau, *quantiles])
    return pd.DataFrame(records, columns=["tree", "tau", *QUANTILES]).groupby("tree").mean()


def fit_sample(truth: pcc.Vine, u: np.ndarray) -> pcc.Fit:
    """Fit by SSP. Warnings are suppressed, since these vines are meant to be too deep."""
    with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
        return pcc.fit(truth, u, "ssp")


def study(truth: pcc.Vine, replications: int) -> Study:
    """Fit samples from the truth, and compare the first fit's distribution with it."""
    # With two streams, the comparison does not depend on the number of replications.
    fitting_rng, comparing_rng = np.random.default_rng(0).spawn(2)
    data = truth.sample(ROWS, rng=fitting_rng)
    first_fit = fit_sample(truth, data)

    errors = [errors_by_tree(first_fit.vine, truth)]
    failed = int(not first_fit.converged)
    for _ in range(replications - 1):
        fit = fit_sample(truth, truth.sample(ROWS, rng=fitting_rng))
        errors.append(errors_by_tree(fit.vine, truth))
        failed += not fit.converged

    fit_draws = [first_fit.vine.sample(ROWS, rng=comparing_rng) for _ in range(SAMPLES_FROM_FIT)]
    true_draws = truth.sample(ROWS_FROM_TRUTH, rng=comparing_rng)
    return Study(
        errors=mean_of(errors),
        from_truth=implied_by_tree(truth, true_draws),
        from_data=implied_by_tree(truth, data),
        from_fit=[implied_by_tree(truth, draws) for draws in fit_draws],
        failed=failed,
    )


def mean_of(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Average tables that have a row for each tree."""
    return pd.concat(tables).groupby("tree").mean()


def report(result: Study) -> None:
    """Print the first tree, every fifth and the last, and the largest gaps over all trees."""
    last_tree = result.errors.index[-1]
    shown = [1, *range(5, last_tree, 5), last_tree]
    print(result.errors.loc[shown].to_string(float_format="{:.3g}".format))

    from_fit = mean_of(result.from_fit)
    sources = {"truth": result.from_truth, "data": result.from_data, "fit": from_fit}
    implied = pd.concat(sources, axis=1)
    print(implied.loc[shown].round(3).to_string())

    gaps = (from_fit - result.from_truth).abs()
    largest = pd.DataFrame({"largest gap to the truth": gaps.max(), "in tree": gaps.idxmax()})
    print(largest.round(3).to_string(), flush=True)


def draw_implied(ax: Axes, result: Study, column: str) -> None:
    """Draw one measure against the tree, for the truth, the data and each sample from the fit."""
    for sample in result.from_fit:
        (fitted_line,) = ax.plot(sample[column], color="C3", linewidth=0.8)
    (data_line,) = ax.plot(result.from_data[column], color="C0", linewidth=1.2)
    (true_line,) = ax.plot(result.from_truth[column], color="black", linestyle="--")
    if column == "tau":
        ax.legend([true_line, data_line, fitted_line], ["truth", "data", "samples from their fit"])


def plot(results: dict[str, Study], path: str) -> None:
    """Draw a row for each model: the errors, the implied taus and the implied quantiles."""
    figure, axes = plt.subplots(len(results), 3, figsize=(12, 7), layout="constrained")
    for (name, result), row in zip(results.items(), axes, strict=True):
        errors_ax, tau_ax, quantiles_ax = row
        result.errors["relative mae"].plot(ax=errors_ax, logy=True)
        errors_ax.set_title(f"{name}: relative mean absolute error")

        draw_implied(tau_ax, result, "tau")
        tau_ax.set_ylim(0, 1.3 * result.from_truth["tau"].max())
        tau_ax.set_title(f"{name}: Kendall's tau of a pair")

        for level in QUANTILES:
            draw_implied(quantiles_ax, result, level)
            anchor = (1, result.from_truth[level].max())
            quantiles_ax.annotate(level, anchor, xytext=(0, 7), textcoords="offset points")
        quantiles_ax.margins(y=0.1)
        quantiles_ax.set_title(f"{name}: quantiles of a pair's sum")

        for ax in row:
            ax.set_xlabel("tree")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="50 variables, 1,000 replications")
    parser.add_argument("--replications", type=int, help="in place of 2, or of --full's 1,000")
    parser.add_argument("--figure", help="a file to draw the results in")
    arguments = parser.parse_args()
    size = 50 if arguments.full else 10
    replications = arguments.replications or (1000 if arguments.full else 2)

    results = {}
    for name, truth in {"t vine": t_vine(size), "t copula": t_copula(size)}.items():
        result = study(truth, replications)
        print(f"\n{name}: {size} variables, {replications} replications, {result.failed} failed")
        report(result)
        results[name] = result
    if arguments.figure:
        plot(results, arguments.figure)


if __name__ == "__main__":
    main()
