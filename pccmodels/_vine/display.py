"""How a vine is shown."""

from __future__ import annotations

import pandas as pd

from pccmodels._html import table_html
from pccmodels._vine.core import VineCore


def heading_of(copula: VineCore) -> str:
    """Return a heading with the numbers of variables, trees and parameters."""
    counts = {
        "variable": len(copula.names),
        **({"lag": copula.lags} if copula.lags else {}),
        **({"latent variable": len(copula.latent)} if copula.latent else {}),
        "tree": copula.skeleton.depth,
        "parameter": len(copula.values),
    }
    sizes = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    return f"{'MarkovVine' if copula.lags else 'Vine'}({sizes})"


def vine_html(copula: VineCore) -> str:
    """Return an HTML table of the vine's edges."""
    table = pd.DataFrame(
        [(edge.tree, repr(edge.copula)) for edge in copula.edges],
        index=[edge.label for edge in copula.edges],
        columns=["tree", "pair-copula"],
    )
    return table_html(heading_of(copula), table)
