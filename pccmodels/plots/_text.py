"""Names as text on the page: escaped, wrapped and measured."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pccmodels.plots._canvas import size_in_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TITLE_FONT = 11
_TITLE_CHARACTER_WIDTH = 6.2  # In points, on average.
_LINE_SPACING = 1.2
# A line may break after a space, a comma or an underscore, and before a bar.
_BREAKS = re.compile(r"(?<=[ ,_])|(?=\|)")


def plain(text: object) -> str:
    """Escape dollar signs, so that Matplotlib does not read a name as mathematics."""
    return str(text).replace("$", r"\$")


def wrapped(text: object, width: float) -> str:
    """Escape text like `plain`, and wrap it near `width` characters, between words or names."""
    lines = [""]
    for piece in _BREAKS.split(str(text)):
        has_a_word = bool(lines[-1].strip("| "))
        if has_a_word and len(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return plain("\n".join(line.rstrip() for line in lines))


def text_size(text: str, font: float, weight: Literal["normal", "bold"] = "normal") -> np.ndarray:
    """Return the width and height, in points, of text from `plain` or `wrapped`."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    properties = FontProperties(size=font, weight=weight)
    lines = text.replace(r"\$", "$").split("\n")
    widths = [
        text_to_path.get_text_width_height_descent(line, properties, ismath=False)[0]
        for line in lines
    ]
    return np.array([max(widths), _LINE_SPACING * font * len(lines)])


def set_wrapped_title(ax: Axes, text: object) -> None:
    """Set a title that is no wider than the axes."""
    width, _ = size_in_points(ax)
    ax.set_title(wrapped(text, width / _TITLE_CHARACTER_WIDTH), size=TITLE_FONT)


def write_centred(
    ax: Axes, point: np.ndarray | tuple[float, float], text: str, **style: Any
) -> None:
    """Centre text on a point. It is sized to fit the axes, so the layout engine may ignore it."""
    x, y = point
    ax.text(x, y, text, ha="center", va="center", in_layout=False, **style)
