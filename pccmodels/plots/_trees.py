"""A vine's trees."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pccmodels._families import PairCopula
from pccmodels._families.family import form_of
from pccmodels._fit.result import Fit
from pccmodels._structure import graph
from pccmodels._vine import AnyVine, Edge, VineCore, any_core_of
from pccmodels.plots._canvas import BLUE, GREY, RED, Panels, flattened, grid, size_in_points
from pccmodels.plots._text import TITLE_FONT, text_size, wrapped, write_centred

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_TREES = 4
_FIRST_TREE_FONT = 10.5
_HIGHER_TREE_FONT = 9
_CAPTION_FONT = 8.5
_NODE_BOX = {"boxstyle": "round,pad=0.35", "fc": "#eef3f7", "ec": BLUE}
_CAPTION_BOX = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}


def trees(
    vine: AnyVine | Fit, tree: int | Sequence[int] | None = None, ax: Panels | None = None
) -> Panels:
    """Draw trees of a vine, with each edge's family and Kendall's tau.

    An edge is blue for positive dependence and red for negative, and its width grows with |tau|.

    Parameters
    ----------
    vine
        A vine, or the result of `fit` or `select`.
    tree
        A number from 1, or a list of them. By default, as many of the first trees as `ax` has
        Axes, and without `ax` the first four.
    ax
        An Axes for each tree, or one to divide among them.

    Returns
    -------
    Axes or ndarray of Axes
        `ax` if it was given. Otherwise a new Axes for each tree, in an array if there are several.

    Examples
    --------
    >>> import pccmodels as pcc
    >>> vine = pcc.Vine.cvine(["a", "b", "c", "d"], pcc.Clayton(2.0))
    >>> axes = pcc.plots.trees(vine, tree=[1, 2])
    >>> [ax.get_title() for ax in axes]
    ['Tree 1', 'Tree 2']
    """
    whole = any_core_of(vine.vine if isinstance(vine, Fit) else vine)
    core = whole.window(whole.lags).revealed
    numbers = _tree_numbers(core, tree, ax)
    panels = _empty_panels(ax, count=len(numbers), variables=len(core.names))[: len(numbers)]
    if ax is None:
        _settle_sizes(panels, numbers)
    for panel, number in zip(panels, numbers, strict=True):
        _draw_tree(panel, core, number)
    if ax is not None:
        return ax
    return panels[0] if len(panels) == 1 else panels


def _tree_numbers(vine: VineCore, tree: int | Sequence[int] | None, ax: Panels | None) -> list[int]:
    """Return the numbers of the trees to draw, counted from 1."""
    depth = vine.skeleton.depth
    existing = range(1, depth + 1)
    if tree is None:
        most = _MAX_TREES if ax is None else len(flattened(ax))
        numbers = list(existing[:most])
    else:
        numbers = np.ravel(tree).tolist()
    if not numbers or any(number not in existing for number in numbers):
        raise ValueError(
            f"The vine has {depth} trees, counted from 1, so it has none to draw for tree={tree!r}."
        )
    return [int(number) for number in numbers]


def _empty_panels(ax: Panels | None, count: int, variables: int) -> np.ndarray:
    """Return at least `count` Axes, with their frames and ticks hidden."""
    if ax is not None and len(flattened(ax)) >= count:
        panels = flattened(ax)
    else:
        columns = min(count, 2)
        rows = math.ceil(count / columns)
        # A panel's area grows with the number of labels that it must hold.
        scale = math.sqrt(np.clip(variables, 4, 50) / 8)
        figsize = (6.4 * scale * columns, 4.4 * scale * rows)
        panels = grid(ax, rows, columns, figsize=figsize, gaps=(8, 24)).ravel()
    for panel in panels:
        panel.set_axis_off()
    return panels


def _settle_sizes(panels: np.ndarray, numbers: list[int]) -> None:
    """Lay out a new figure with its titles, since the labels are fitted to the panels' sizes."""
    figure = panels[0].figure
    figure.get_layout_engine().set(w_pad=0.1, h_pad=0.1)
    for panel, number in zip(panels, numbers, strict=True):
        panel.set_title(f"Tree {number}")
    figure.draw_without_rendering()


@dataclass(frozen=True)
class _Line:
    """An edge as it is drawn. `tau` is None unless each parameter is a single number."""

    nodes: tuple[int, int]
    family: str
    independent: bool
    tau: float | None

    @property
    def caption(self) -> str:
        return self.family if self.tau is None else f"{self.family}\n{self.tau:.2f}"

    @property
    def color(self) -> str:
        if not self.tau:
            return GREY
        return BLUE if self.tau > 0 else RED

    @property
    def width(self) -> float:
        return 1 + 6 * abs(self.tau or 0)


def _read_lines(vine: VineCore, tree: int) -> list[_Line]:
    """Return a tree's edges as lines to draw, with nodes numbered as in `_node_labels`."""
    by_tree = vine.skeleton.trees
    node_of = graph.nodes_of(len(vine.names), by_tree[tree - 2] if tree > 1 else None)
    pairs = [edge.copula for edge in vine.edges if edge.tree == tree]
    lines = []
    for pairing, pair in zip(by_tree[tree - 1], pairs, strict=True):
        first, second = pairing.arguments
        lines.append(_read_line(pair, nodes=(node_of[first], node_of[second])))
    return lines


def _read_line(pair: PairCopula, nodes: tuple[int, int]) -> _Line:
    form = form_of(pair)
    independent = form.family.is_independence
    is_unfitted = form.family.has_surface and form.surface is None
    has_numbers = all(isinstance(value, float) for value in pair.parameters.values())
    has_one_tau = has_numbers and not is_unfitted and form.spec is None
    return _Line(
        nodes=nodes,
        family=form.title,
        independent=independent,
        tau=float(pair.tau) if has_one_tau and not independent else None,
    )


def _node_labels(vine: VineCore, tree: int) -> list[str]:
    """Return the labels of a tree's nodes: the variables, or the edges of the previous tree."""
    if tree == 1:
        return [wrapped(name, 16) for name in vine.names]
    return [_edge_label(edge) for edge in vine.edges if edge.tree == tree - 1]


def _edge_label(edge: Edge) -> str:
    separator = "\n" if len(f"{edge.first}{edge.second}") > 16 else " "
    label = f"{wrapped(edge.first, 26)},{separator}{wrapped(edge.second, 26)}"
    given = ", ".join(map(str, edge.given))
    if given:
        label += "\n" + wrapped(f"| {given}", 26)
    return label


def _draw_tree(panel: Axes, vine: VineCore, tree: int) -> None:
    from pccmodels.plots._layout import arrange  # NetworkX is slow to import.

    lines = _read_lines(vine, tree)
    labels = _node_labels(vine, tree)
    font = _FIRST_TREE_FONT if tree == 1 else _HIGHER_TREE_FONT
    ends = np.array([line.nodes for line in lines])
    # The amounts added to the text sizes are the padding of their boxes.
    places, shrink = arrange(
        ends,
        node_sizes=np.array([text_size(label, font) + font for label in labels]),
        caption_sizes=np.array([text_size(line.caption, _CAPTION_FONT) + 3 for line in lines]),
        space=size_in_points(panel),
    )
    for line, end_places in zip(lines, places[ends], strict=True):
        _draw_line(panel, line, end_places, shrink)
    for label, place in zip(labels, places, strict=True):
        write_centred(panel, place, label, size=shrink * font, color="black", bbox=_NODE_BOX)
    panel.set(xlim=(0, 1), ylim=(0, 1))
    panel.set_title(f"Tree {tree}", size=TITLE_FONT, weight="bold")


def _draw_line(panel: Axes, line: _Line, end_places: np.ndarray, shrink: float) -> None:
    x, y = end_places.T
    style = ":" if line.independent else "-"
    panel.plot(x, y, color=line.color, lw=shrink * line.width, ls=style, alpha=0.6)
    middle = end_places.mean(axis=0)
    font = shrink * _CAPTION_FONT
    write_centred(panel, middle, line.caption, size=font, color=line.color, bbox=_CAPTION_BOX)
