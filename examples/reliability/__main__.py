"""Measure the coverage of each interval, and the size (type I error rate) of each test.

The script prints the table of the manual's page on reliability, one study at a time.

    python -m examples.reliability [--share 0.1] [--jobs 2] [study ...]
"""

import argparse
import zlib

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from examples.reliability import (
    covariates,
    dependent_rows,
    ensembles,
    factors,
    in_pymc,
    intervals,
    series,
    tests,
)
from examples.reliability.designs import DESIGNS, Outcome, Study

MODULES = (intervals, in_pymc, tests, dependent_rows, covariates, ensembles, series, factors)
STUDIES = {study.name: study for module in MODULES for study in module.STUDIES}
SAMPLES_FOR_THE_LOWEST = 400  # With fewer, the lowest of many rates is mostly noise.


def summary(outcomes: list[Outcome]) -> dict[str, float]:
    """Return, in percent, the mean rate and its error, the lowest rate and the warning rate."""
    hits = np.array([outcome.hits for outcome in outcomes], float)
    by_sample = 100 * hits.mean(axis=1)
    has_lowest = hits.shape[1] > 1 and len(hits) >= SAMPLES_FOR_THE_LOWEST
    return {
        "rate": by_sample.mean(),
        "error": by_sample.std() / np.sqrt(len(hits)),
        "lowest": 100 * hits.mean(axis=0).min() if has_lowest else np.nan,
        "warns": 100 * np.mean([outcome.warned for outcome in outcomes]),
        "samples": len(hits),
    }


def measure(study: Study, design: str, samples: int, jobs: int = 1) -> pd.DataFrame:
    """Run a study on one design, and return a row for each of its intervals or tests."""
    streams = np.random.default_rng(zlib.crc32(f"{study.name} {design}".encode())).spawn(samples)
    results = Parallel(jobs)(delayed(study.experiment)(DESIGNS[design], rng) for rng in streams)
    by_name = {name: summary([result[name] for result in results]) for name in results[0]}
    return pd.DataFrame(by_name).T


def entry(row: pd.Series) -> str:
    """Format one result for the table."""
    text = f"{row['rate']:.1f} ± {row['error']:.1f}"
    if not np.isnan(row["lowest"]):
        text += f" ({row['lowest']:.0f})"
    return text + (f", warns {row['warns']:.0f}%" if row["warns"] >= 0.5 else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--share", type=float, default=1, help="the share of the samples to take")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    options = parser.parse_args()
    for name in set(options.studies) - set(STUDIES):
        parser.error(f"there is no study {name!r}")

    print(f"| Call | Nominal | {' | '.join(map(str.capitalize, DESIGNS))} | Samples |")
    print("|---" * (3 + len(DESIGNS)) + "|")
    for study in [STUDIES[name] for name in options.studies or STUDIES]:
        counts = [max(round(options.share * count), 2) for count in study.samples]
        tables = [
            measure(study, design, count, options.jobs)
            for design, count in zip(DESIGNS, counts, strict=False)
        ]
        for name in tables[0].index:
            entries = [entry(table.loc[name]) for table in tables]
            entries += [""] * (len(DESIGNS) - len(entries))
            cells = [name, study.nominal, *entries, ", ".join(map(str, counts))]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
