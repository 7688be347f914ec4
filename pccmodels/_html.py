"""HTML tables for display in a notebook."""

from __future__ import annotations

import html

import pandas as pd

_MAX_ROWS = 60


def table_html(caption: str, table: pd.DataFrame) -> str:
    """Return a captioned HTML table, with the caption, labels and cells all escaped."""
    body = table.to_html(
        max_rows=_MAX_ROWS, na_rep="", float_format="{:.4g}".format, escape=True, border=0
    )
    # Jupyter would take text between two dollar signs for a formula.
    classes = "tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}"><p><b>{html.escape(caption)}</b></p>{body}</div>'
