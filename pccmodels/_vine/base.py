"""What `Vine` and `MarkovVine` have in common."""

from __future__ import annotations

from typing import ClassVar, Self

import numpy as np
import pandas as pd

from pccmodels._formats import files, native
from pccmodels._formats.record import located
from pccmodels._tables.types import Label, Table
from pccmodels._tensors import TensorVariable, is_symbolic
from pccmodels._vine.arguments import read_values
from pccmodels._vine.core import VineCore
from pccmodels._vine.display import heading_of, vine_html
from pccmodels._vine.edges import Edge

_EDGES_SHOWN = 60


class VineBase:
    """Named variables, and edges with pair-copulas."""

    _core: VineCore
    _has_lags: ClassVar[bool] = False

    @classmethod
    def _of(cls, core: VineCore) -> Self:
        vine = object.__new__(cls)
        vars(vine).update(_core=core)
        return vine

    @property
    def _identity(self) -> tuple[object, ...]:
        return self.names, self.edges, self._core.lags

    def __eq__(self, other: object) -> bool:
        return isinstance(other, VineBase) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        shown = self.edges[:_EDGES_SHOWN]
        width = max((len(edge.label) for edge in shown), default=0)
        lines = [f"  {edge.tree:>2}  {edge.label:<{width}}  {edge.copula!r}" for edge in shown]
        if len(self.edges) > len(shown):
            lines.append(f"  ... and {len(self.edges) - len(shown)} more edges")
        return "\n".join([heading_of(self._core), *lines])

    def _repr_html_(self) -> str:
        return vine_html(self._core)

    @property
    def names(self) -> tuple[Label, ...]:
        """The variables, in the column order of every array that goes in or comes out."""
        return self._core.names

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The edges, tree by tree."""
        return self._core.edges

    @property
    def parameters(self) -> pd.Series:
        """The parameters by tree and edge, labelled as in `rho[Co,Sc|Ti]`; NaN if left out."""
        values = [np.nan if value is None else value for value in self._core.values]
        dtype = float if all(isinstance(value, float) for value in values) else object
        return pd.Series(np.fromiter(values, dtype, len(values)), index=self._core.labels)

    def truncate(self, trees: int) -> Self:
        """Return the vine truncated after `trees` trees, with independence in the rest."""
        return self._of(self._core.truncate(trees))

    def with_parameters(self, values: Table | TensorVariable) -> Self:
        """Make the same vine with new parameters, in the order of `parameters`.

        Parameters
        ----------
        values
            A vector (p,) or a matrix (n, p), numeric or symbolic. A Series or DataFrame with
            labels is matched by label, so `estimate.params` or a column of `az.summary` will do.
        """
        labels = self._core.labels
        array = read_values(values, labels)
        columns = [array[..., k] for k in range(len(labels))]
        return self._of(self._core.with_values(columns, array if is_symbolic(array) else None))

    def save(self, path: files.PathLike) -> None:
        """Write JSON that every later release reads. A failure leaves the old file whole."""
        files.write_text(path, native.dumps(self._core.record("a file", single=False)))

    @classmethod
    def load(cls, path: files.PathLike) -> Self:
        """Read a vine that `save` wrote."""
        document = files.read_json(path)
        with located(f"Cannot load {path}."):
            core = VineCore.of_record(native.parse(document))
            if bool(core.lags) != cls._has_lags:
                kind = "MarkovVine" if core.lags else "Vine"
                raise ValueError(f"It holds a {kind}. Use {kind}.load.")
            return cls._of(core)
