"""The public class of stationary vines."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Self, TypeAlias, TypeVar, cast

import numpy as np

from pccmodels._data.copula_data import CopulaData
from pccmodels._data.design import Clusters, DesignArguments, SamplingDesign
from pccmodels._families import PairCopula
from pccmodels._randomness import Seed, check_sample_size, open_uniforms
from pccmodels._scales import from_logit, inside, to_logit
from pccmodels._structure.stationary import check_lags, read_lagged_edges, stationary_dvine
from pccmodels._tables.numeric import check_matrix
from pccmodels._tables.types import Label, Rows, Table, as_rows
from pccmodels._vine.arguments import Points
from pccmodels._vine.base import VineBase
from pccmodels._vine.core import VineCore
from pccmodels._vine.edges import EdgeKey, pairs_by_tree, read_edge
from pccmodels._vine.paths import one_step_residuals, path_logits
from pccmodels._vine.vine import Vine, core_of, vine_of
from pccmodels._vine.windows import check_no_gaps
from pccmodels._warnings import warns_once

_AnyEdgeKey = TypeVar("_AnyEdgeKey", bound=EdgeKey)

_SeriesPairs: TypeAlias = PairCopula | Sequence[PairCopula] | Sequence[Sequence[PairCopula]]


class MarkovVine(VineBase):
    """A stationary vine (Nagler, Krüger and Min, 2022): the copula of a Markov process.

    It is immutable. Its edges join the variables now and at earlier times, which are named as in
    "flow(-1)". Each edge stands for all its shifts in time. `dvine`, `from_edges` and
    `select(data, lags=...)` make one.

    Methods take rows in time order, as `Vine`'s do. With `clusters`, which is a label for each row
    or the name of a column of labels, each cluster is a series of its own.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> vine = pcc.MarkovVine.dvine(["flow"], [pcc.Gumbel(2.0), pcc.Frank(-1.0)], lags=2)
    >>> vine
    MarkovVine(1 variable, 2 lags, 2 trees, 2 parameters)
       1  flow,flow(-1)           Gumbel(theta=2)
       2  flow,flow(-2)|flow(-1)  Frank(theta=-1)
    >>> path = vine.sample(1000, rng=1)
    >>> pcc.fit(vine, path).params.round(1).tolist()
    [2.1, -1.0]
    """

    _has_lags = True

    def __init__(self) -> None:
        raise TypeError("Make a MarkovVine with MarkovVine.dvine or MarkovVine.from_edges.")

    @classmethod
    def dvine(cls, names: Iterable[Label], pairs: _SeriesPairs, lags: int = 1) -> Self:
        """Make the D-vine that runs through the variables in order, time after time.

        Parameters
        ----------
        names
            The variables. One is enough.
        pairs
            One pair-copula for every edge; for one series, a list with one for each lag; or a list
            of trees, each a list in the order of `edges`.
        lags
            The order of the process.
        """
        skeleton = stationary_dvine(names, check_lags(lags))
        listed = None if isinstance(pairs, PairCopula | type) else list(pairs)
        is_by_lag = listed and all(isinstance(pair, PairCopula | type) for pair in listed)
        if listed and is_by_lag and len(skeleton.names) == 1:
            if len(listed) != lags:
                raise ValueError(
                    f"pairs has {len(listed)} pair-copulas, but lags is {lags}. Give one for each "
                    f"lag, or pass lags={len(listed)}."
                )
            listed = [cast("list[PairCopula]", [pair]) for pair in listed]
        trees = pairs_by_tree(skeleton, pairs if listed is None else listed)  # type: ignore[arg-type]
        return cls._of(VineCore(skeleton.truncate(len(trees)), tuple(itertools.chain(*trees))))

    @classmethod
    def from_edges(cls, edges: Mapping[_AnyEdgeKey, PairCopula]) -> Self:
        """Make any stationary vine from {(first, second, given): pair-copula}.

        Give one edge for each shared pair-copula, such as ("rain", "flow(-1)", ("flow",)).
        """
        names, pairings, lags = read_lagged_edges([read_edge(key) for key in edges])
        return cls._of(VineCore.of_edges(names, pairings, edges.values(), range(len(names)), lags))

    def __reduce__(self) -> tuple[object, ...]:
        return any_vine_of, (self._core,)

    @property
    def lags(self) -> int:
        """The order of the process: the number of earlier rows on which a row depends."""
        return self._core.lags

    def _read(self, u: Table, left: Table | None, clusters: Clusters) -> tuple[Points, CopulaData]:
        self._core.require_numbers("MarkovVine's own methods", single=False)
        arguments, table = DesignArguments(clusters=clusters, lags=self.lags).with_table(
            u, self.names
        )
        points = Points(check_matrix(table.numbers()), self.names, single=False, frame=table.frame)
        ends = [points] if left is None else [points.left_ends(left), points]
        for one in ends:
            check_no_gaps(np.isnan(one.matrix), table.titles, "MarkovVine's own methods")
            one.require_probabilities()
        matrices = np.array([one.matrix for one in ends])
        with np.errstate(divide="ignore"):
            variables = [
                list(to_logit(own if (own[0] != own[-1]).any() else own[-1:]))
                for own in matrices.transpose(2, 0, 1)
            ]
        rows = matrices.shape[1]
        design = SamplingDesign(rows, timeline=arguments.timeline(rows, table.row_labels))
        return points, CopulaData.of(variables, design)

    @warns_once
    def logpdf(
        self, u: Table, left: Table | None = None, *, clusters: Clusters = None
    ) -> np.ndarray:
        """Return each row's log density given the rows before it. `left` is as in `Vine.logpdf`."""
        points, data = self._read(u, left, clusters)
        is_end = (points.matrix == 0) | (points.matrix == 1)
        is_outside = (is_end & ~np.array(data.discrete)).any(axis=1)
        return np.where(is_outside, -np.inf, self._core.logpdf(data))

    def loglik(self, u: Table, left: Table | None = None, *, clusters: Clusters = None) -> float:
        """Return the exact log-likelihood: the sum of `logpdf` over the rows."""
        return float(self.logpdf(u, left, clusters=clusters).sum())

    @warns_once
    def rosenblatt(self, u: Table, *, clusters: Clusters = None) -> Rows:
        """Return the one-step residuals, which under the model are independent uniforms.

        Each is a variable's CDF given the earlier rows, and the variables drawn before it.
        """
        points, data = self._read(u, None, clusters)
        return points.as_table(inside(one_step_residuals(self._core, data).middles))  # type: ignore[return-value]

    def sample(self, n: int, rng: Seed = None) -> Rows:
        """Draw a path of n steps, which starts in the stationary distribution."""
        check_sample_size(n, len(self.names))
        self._core.require_numbers("MarkovVine's own methods", single=False)
        w = open_uniforms(n, len(self.names), rng)
        return as_rows(inside(from_logit(path_logits(self._core, w, {}))), self.names)


AnyVine: TypeAlias = Vine | MarkovVine


def any_vine_of(core: VineCore) -> AnyVine:
    """Wrap a core in its public class, whether it has lags or not."""
    return MarkovVine._of(core) if core.lags else vine_of(core)  # noqa: SLF001


def any_core_of(vine: AnyVine | PairCopula) -> VineCore:
    """Return a core like `core_of`, for a caller that also takes a `MarkovVine`."""
    return vine._core if isinstance(vine, MarkovVine) else core_of(vine)  # noqa: SLF001
