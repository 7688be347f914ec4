"""Read the arguments by which a user describes the sampling design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like

from pccmodels._data.design.clustered import ClusteredDesign
from pccmodels._data.design.sampling import SamplingDesign, normalised
from pccmodels._data.design.serial import SerialDesign
from pccmodels._data.design.timeline import Timeline
from pccmodels._tables.adapters import row_labels
from pccmodels._tables.alignment import in_order_of
from pccmodels._tables.conversion import convert
from pccmodels._tables.converted import ConvertedTable
from pccmodels._tables.dates import check_time_order
from pccmodels._tables.numeric import numbers_of
from pccmodels._tables.spacing import check_dates
from pccmodels._tables.types import Label, Table, are_named

Weights: TypeAlias = pd.Series | ArrayLike | None
"""A non-negative number for each row."""

Clusters: TypeAlias = Label | pd.Series | ArrayLike | None
"""A label for each row, or the name of the column that holds them."""


_FEW_SERIES = 20
_LONG_SERIES = 50


class DesignArguments(NamedTuple):
    """A user's `weights`, `clusters` and `serial`, and the `lags` of the model."""

    weights: Weights = None
    clusters: Clusters = None
    serial: bool | None = None
    lags: int = 0

    def with_table(
        self, data: Table, names: Sequence[Label] | None = None, *, may_be_column: bool = False
    ) -> tuple[DesignArguments, ConvertedTable]:
        """Convert a user's table, and move any column of cluster labels from it to `clusters`."""
        arguments = self
        if isinstance(self.clusters, str | int | np.integer) and not isinstance(
            self.clusters, bool
        ):
            if names is not None and are_named(names) and self.clusters in names:
                raise ValueError(
                    f"Column {self.clusters!r} labels the clusters, so it cannot also be a "
                    "variable. Leave it out of the vine."
                )
            wanted = [*names, self.clusters] if names is not None and are_named(names) else names
            data, labels = _split_off(convert(data, wanted), self.clusters)  # type: ignore[arg-type]
            arguments = self._replace(clusters=labels)
        table = ConvertedTable.of(data, names, may_be_column=may_be_column or self.lags > 0)
        arguments.check_dates(table.data)
        return arguments, table

    def check_dates(self, table: Table) -> None:
        """Raise `ValueError` if the dates of a converted table do not suit a series."""
        if self.lags:
            check_dates(table, self.timeline(len(table), row_labels(table)).previous)  # type: ignore[arg-type]
        elif _read_serial(self.serial) and self.clusters is None:
            check_time_order(table)

    def timeline(self, rows: int, index: pd.Index | None) -> Timeline:
        """Return the timeline of the rows, in which each cluster is a series."""
        if self.clusters is None:
            return Timeline.single(rows)
        name = getattr(self.clusters, "name", None)
        series = _read_clusters(self.clusters, rows, index, kept=None)
        return Timeline.of_panel(series, column=name if isinstance(name, str) else "")

    def _of_series(self, rows: int, index: pd.Index | None) -> SamplingDesign:
        """Return the design of one series, or of a panel."""
        if _read_serial(self.serial) is False:
            raise ValueError("serial=False says that the order means nothing, so it suits no lags.")
        weights = None if self.weights is None else _read_weights(self.weights, rows, index)
        if weights is not None and not weights.all():
            raise ValueError(
                "A MarkovVine takes no weights of 0, which would break its series. Set those rows "
                "to NaN or, in a panel, drop their whole series."
            )
        weights = None if weights is None else normalised(weights)
        timeline = self.timeline(rows, index)
        if timeline.times.max(initial=0) < self.lags:
            raise ValueError(
                f"No series has more than {self.lags} rows, so none shows a lag of {self.lags}. "
                "Use fewer lags."
            )
        design: SamplingDesign = SerialDesign(rows, weights)
        if timeline.is_panel:
            clusters = _read_clusters(self.clusters, rows, index, kept=None)
            # A few long series, one after another, show their variance as one series does.
            are_few = clusters.max() < min(_FEW_SERIES, rows / _LONG_SERIES)
            if not (are_few and (np.diff(clusters) >= 0).all()):
                design = ClusteredDesign(rows, weights, clusters=clusters)
        return replace(design, timeline=timeline, is_modelled=not self.serial)

    def read(self, rows: int, index: pd.Index | None) -> tuple[SamplingDesign, np.ndarray | None]:
        """Return the design, and a mask of its rows if any weights of 0 leave some out."""
        if self.lags:
            return self._of_series(rows, index), None
        serial = _read_serial(self.serial)
        kept = weights = None
        if self.weights is not None:
            given = _read_weights(self.weights, rows, index)
            kept = given > 0
            weights = normalised(given[kept])
        count = rows if kept is None else int(kept.sum())
        if self.clusters is not None:
            clusters = _read_clusters(self.clusters, rows, index, kept)
            if not clusters.any():
                raise ValueError(
                    "All the rows are in one cluster, which leaves no variation between clusters "
                    "to estimate an error from. Use more clusters or, for one series, pass "
                    "serial=True."
                )
            return ClusteredDesign(count, weights, serial is not False, clusters=clusters), kept
        if serial:
            return SerialDesign(count, weights), kept
        return SamplingDesign(count, weights, checks_order=serial is None), kept


def _read_serial(serial: object) -> bool | None:
    if not isinstance(serial, bool | np.bool_ | None):
        raise TypeError(
            f"serial must be True, False or None, not {serial!r:.60}. Put the rows in time order, "
            "and pass True."
        )
    return None if serial is None else bool(serial)


def _split_off(table: Table, name: Label) -> tuple[Table, pd.Series]:
    """Return a converted table without the column `name`, and that column or level of the index."""
    table = table.to_frame() if isinstance(table, pd.Series) else table
    if not isinstance(table, pd.DataFrame):
        raise ValueError(
            f"clusters={name!r} names a column, but the data have no names. Pass a label for each "
            "row instead."
        )
    found = sum(column == name for column in table.columns)
    if not found and name in table.index.names:
        return table, pd.Series(table.index.get_level_values(name), table.index, name=name)
    if found != 1:
        raise ValueError(
            f"clusters={name!r} must name one column, but the data have {list(table.columns)}. "
            "Pass one of those names, or a label for each row."
        )
    return table.drop(columns=name), table[name]


def _read_clusters(
    clusters: Clusters, rows: int, index: pd.Index | None, kept: np.ndarray | None
) -> np.ndarray:
    """Check a user's cluster labels, and number those of the `kept` rows from 0."""
    labels = clusters if isinstance(clusters, list | tuple) else convert(clusters)  # type: ignore[arg-type]
    if isinstance(labels, pd.Series):
        labels = in_order_of(labels, index, "clusters", "the data")
    elif is_list_like(labels) and getattr(labels, "ndim", 1) == 1:
        labels = pd.Series(list(labels) if isinstance(labels, pd.MultiIndex) else labels)  # type: ignore[arg-type]
    if not is_list_like(labels):
        raise ValueError(f"clusters must be a label for each row here, not {labels!r:.60}.")
    if not isinstance(labels, pd.Series) or len(labels) != rows:
        raise ValueError(
            f"clusters has shape {np.asarray(labels, object).shape}, but the data have {rows} "
            "rows. Pass one label for each row. To cluster by two columns, pass "
            "data.groupby([...]).ngroup()."
        )
    positions = np.arange(rows) if kept is None else np.flatnonzero(kept)
    numbers, _ = pd.factorize(labels.iloc[positions])
    if (numbers < 0).any():
        raise ValueError(
            f"The cluster labels are missing in {np.sum(numbers < 0)} rows, the first at position "
            f"{positions[numbers.argmin()]}. Give every row a label; a row that depends on no "
            "other can have one of its own."
        )
    return numbers


def _read_weights(weights: pd.Series | ArrayLike, rows: int, index: pd.Index | None) -> np.ndarray:
    """Check a user's weights, and scale the largest to 1. A Series is matched to any `index`."""
    name = getattr(weights, "name", None)
    title = "The weights" if name is None else f"The weights in column {name!r}"
    if isinstance(weights, str):
        raise TypeError(f"weights takes a number for each row: pass data[{weights!r}].")
    weights = convert(weights)  # type: ignore[assignment]
    if isinstance(weights, pd.Series):
        weights = in_order_of(weights, index, "weights", "the data")
    try:
        values = numbers_of(weights)
    except ValueError as error:
        raise ValueError(f"The weights must be numbers. {error}") from None
    if values.shape != (rows,):
        raise ValueError(
            f"{title} have shape {values.shape}, but the data have {rows} rows. Pass one weight "
            "for each row."
        )
    faults = {
        "missing (NaN)": np.isnan(values),
        "infinite": np.isinf(values),
        "negative": values < 0,
    }
    for fault, flags in faults.items():
        if flags.any():
            raise ValueError(
                f"{title} are {fault} in {flags.sum()} rows, the first at position "
                f"{flags.argmax()}. Give each row a finite weight of at least 0; a weight of 0 "
                "leaves the row out."
            )
    if not values.any():
        raise ValueError(f"{title} are all zero. Give a positive weight to the rows to be used.")
    return values / values.max()
