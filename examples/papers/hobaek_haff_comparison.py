"""SP against SSP by simulation, after Hobæk Haff's comparison of estimators for vines.

Tables 4.1 to 4.4 use five-variable D-vines, and the last study a t vine on 50 variables (12
without --full). The paper's columns called "bias" behave as mean absolute errors, so that is what
"mae" holds here.

    python examples/papers/hobaek_haff_comparison.py [--full] [--replications N] [--only NAME ...]
"""

import argparse
import time
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

import pccmodels as pcc

# A correlation, and the Clayton parameter with the same Kendall's tau.
STRENGTHS = {"low": (0.2, 0.294), "medium": (0.5, 1.0), "high": (0.8, 2.88)}
FAMILIES = ("Gaussian", "StudentT", "Clayton")
ROWS = 5000


def pair(family: str, strength: str = "medium") -> pcc.PairCopula:
    rho, theta = STRENGTHS[strength]
    members = pcc.Gaussian(rho), pcc.StudentT(rho, 6), pcc.Clayton(theta)
    return members[FAMILIES.index(family)]


def plain(family: str, strength: str = "medium", size: int = 5) -> pcc.Vine:
    """Make a D-vine with the same copula on every edge."""
    return pcc.Vine.dvine(range(size), pair(family, strength))


def study(
    vine: pcc.Vine,
    replications: int,
    rows: int = ROWS,
    mixing: float = 0.0,
    methods: Sequence[str] = ("sp", "ssp"),
    by_edge: bool = False,
) -> pd.DataFrame:
    """Give each method's errors, by tree or by edge, with its seconds a fit and its failures.

    With `mixing`, each row comes from the Gaussian vine of medium strength with that probability.
    """
    rng, truth = np.random.default_rng(0), vine.parameters
    results: dict[str, list] = {method: [] for method in methods}
    for _ in range(replications):
        u = vine.sample(rows, rng=rng)
        if mixing:
            replaced = rng.random((rows, 1)) < mixing
            u = np.where(replaced, plain("Gaussian").sample(rows, rng=rng), u)
        for method in methods:
            start = time.process_time()
            with warnings.catch_warnings(action="ignore", category=pcc.VineWarning):
                fit = pcc.fit(vine, u, method)
            results[method].append((fit.params - truth, time.process_time() - start, fit.converged))

    names = [label.partition("[")[0] for label in truth.index]
    trees = [edge.tree for edge in vine.edges for _ in edge.copula.parameters]
    tables = {}
    for method, result in results.items():
        errors, seconds, converged = zip(*result, strict=True)
        table = pd.DataFrame({"mae": np.abs(errors).mean(0), "mse": np.square(errors).mean(0)})
        table = table.set_axis(truth.index)
        if not by_edge:
            table = table.groupby([np.array(names), np.array(trees)]).mean()
        tables[method] = table.assign(seconds=np.median(seconds), failed=converged.count(False))
    return pd.concat(tables, axis=1)


def dependence(replications: int) -> pd.DataFrame:
    """Table 4.1: the kind and the strength of dependence."""
    return pd.concat(
        {(f, s): study(plain(f, s), replications) for f in FAMILIES for s in STRENGTHS}
    )


def mixed(replications: int) -> pd.DataFrame:
    """Table 4.2: three families in one vine."""
    g, t, c = map(pair, FAMILIES)
    vine = pcc.Vine.dvine(list("12345"), [[g, t, c, g], [t, c, g], [t, c], [g]])
    return study(vine, replications, by_edge=True)


def rows(replications: int) -> pd.DataFrame:
    """Table 4.3: small samples."""
    return pd.concat(
        {(f, n): study(plain(f), replications, n) for f in FAMILIES for n in (500, 50)}
    )


def robustness(replications: int) -> pd.DataFrame:
    """Table 4.4: a share of the rows comes from a Gaussian vine."""
    settings = [(family, share) for family in FAMILIES[1:] for share in (0.05, 0.1, 0.2)]
    return pd.concat({(f, p): study(plain(f), replications, mixing=p) for f, p in settings})


def large(replications: int, size: int = 50) -> pd.DataFrame:
    """Figure 4.4: SSP on a large t vine, every fifth tree."""
    table = study(plain("StudentT", "low", size), replications, methods=["ssp"])["ssp"]
    return table.unstack(0).loc[[1, *range(5, size - 1, 5), size - 1]].rename_axis("tree")


def main() -> None:
    studies = {f.__name__: f for f in (dependence, mixed, rows, robustness, large)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="50 variables, 1,000 replications")
    parser.add_argument("--replications", type=int, help="in place of 1, or of --full's 1,000")
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    arguments = parser.parse_args()
    replications = arguments.replications or (1000 if arguments.full else 1)
    for name in arguments.only:
        print(f"\n{studies[name].__doc__} Replications: {replications}.")
        smaller = {"size": 12} if name == "large" and not arguments.full else {}
        table = studies[name](replications, **smaller)
        print(table.to_string(float_format="{:.3g}".format), flush=True)


if __name__ == "__main__":
    main()
