"""Read the table of a fit, which may hold covariates and cluster labels beside the variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pccmodels._covariates import MatrixSpec
from pccmodels._data.design import DesignArguments
from pccmodels._data.sample import Sample
from pccmodels._families.family import form_of, values_of
from pccmodels._families.varying import with_spec
from pccmodels._tables.bounds import MISSING
from pccmodels._tables.conversion import convert
from pccmodels._tables.converted import ConvertedTable
from pccmodels._tables.types import Label, Table, are_named
from pccmodels._vine import VineCore


def _check_covariates(table: Table, names: Sequence[Label], specs: Sequence[MatrixSpec]) -> None:
    for formula in (spec.formula for spec in specs):
        for column in formula.columns:
            where = f"The formula {formula.text!r} names {column!r}"
            if column in names:
                raise ValueError(
                    f"{where}, which is a variable of the vine. A covariate is always given, so "
                    "take it out of the vine, or out of the formula."
                )
            if not isinstance(table, pd.DataFrame):
                raise ValueError(
                    f"{where}, but the data have no names. Pass a DataFrame or a dict."
                )
            if column not in table.columns:
                raise ValueError(
                    f"{where}, which is no column of the data; they have {list(table.columns)}. "
                    "Write a name that has spaces or signs between backticks."
                )


def read_table(
    data: Table,
    names: Sequence[Label] | None,
    design: DesignArguments,
    specs: Sequence[MatrixSpec],
    *,
    responses: Sequence[Label] = (),
    may_be_column: bool = False,
) -> tuple[DesignArguments, ConvertedTable]:
    """Convert a user's table, and set aside the cluster labels and the formulas' covariates.

    `responses` are columns that the user has given a margin, and so means to be variables.
    """
    if not specs:
        return design.with_table(data, names, may_be_column=may_be_column)
    columns = list(dict.fromkeys(name for spec in specs for name in spec.formula.columns))
    labels = [design.clusters] if isinstance(design.clusters, str) else []
    whole = convert(data, [*(names or ()), *columns, *labels] if are_named(names) else None)
    _check_covariates(whole, [*(names or ()), *responses], specs)
    if not isinstance(whole, pd.DataFrame):
        design, table = design.with_table(whole, names, may_be_column=may_be_column)
        return design, replace(table, covariates=pd.DataFrame(index=range(len(table.numbers()))))
    rest = whole.drop(columns=[name for name in columns if name not in labels])
    design, table = design.with_table(rest, names)
    if design.lags:
        design.check_dates(whole)  # A covariate may be the time.
    return design, replace(table, covariates=whole[columns])


def learned(spec: MatrixSpec, sample: Sample) -> MatrixSpec:
    """Return the recipe of a formula for tau, from the rows in which two variables are seen."""
    assert sample.covariates is not None
    found = sample.covariates.learn(spec, needed=np.sum(sample.states != MISSING, axis=1) > 1)
    if not found.names:
        raise ValueError(f"The formula {spec.formula.text!r} has no term. Use Independence().")
    return found


def with_learned_formulas(copula: VineCore, sample: Sample) -> VineCore:
    """Return a vine whose varying edges have this sample's terms, unless a coefficient is fixed."""
    if not copula.specs:
        return copula
    specs = {spec.formula: spec for spec in copula.specs}
    by_formula = {formula: learned(spec, sample) for formula, spec in specs.items()}
    pairs = list(copula.pairs)
    for edge, form in enumerate(map(form_of, pairs)):
        is_free = all(value is None for value in values_of(pairs[edge])[: form.coefficient_count])
        if form.spec is not None and is_free:
            pairs[edge] = with_spec(pairs[edge], by_formula[form.spec.formula])
    return copula.with_pairs(pairs)
