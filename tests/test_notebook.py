"""What a notebook shows."""

from pathlib import Path

import pytest

import pccmodels as pcc

NAMES = ["<b>US$</b>", "A&B$", "c"]
VINE = pcc.Vine.dvine(NAMES, pcc.Gumbel(1.5))


def test_vines_fits_and_models_are_tables_with_their_names_escaped():
    fit = pcc.fit(VINE, VINE.sample(100, rng=0))
    for shown in (VINE, fit, fit.model):
        markup = shown._repr_html_()
        assert "<table" in markup
        assert "&lt;b&gt;US$&lt;/b&gt;,A&amp;B$" in markup
        assert "<b>US" not in markup
    assert "_matrix" not in vars(fit)  # Showing a fit must not start a bootstrap.


def test_a_long_table_is_cut():
    markup = pcc.Vine.dvine(range(30), pcc.Frank(1))._repr_html_()
    assert markup.count("<tr") < 70
    assert "435 parameters" in markup


@pytest.mark.slow
def test_a_notebook_shows_one_finished_bar_for_each_job_and_no_warning():
    import nbformat
    from nbclient import NotebookClient

    root = Path(pcc.__file__).parents[1]
    cells = [
        f"import sys; sys.path.insert(0, {str(root)!r}); import pccmodels as pcc\n"
        f"data = pcc.Vine.dvine({NAMES}, pcc.Gumbel(1.5)).sample(200, rng=0)\n"
        "warm = pcc.select(data, families=[pcc.Gumbel], progressbar=False).summary()",
        "fit = pcc.select(data, families=[pcc.Gumbel], n_jobs=2)",
        "draws = pcc.bootstrap(fit, 40, rng=0)",
        "fit",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, timeout=300).execute()
    _, [selecting], [drawing], [table] = (cell.outputs for cell in notebook.cells)
    assert selecting.data["text/plain"] == "Selecting edges 3/3"
    assert '<progress value="40" max="40">' in drawing.data["text/html"]
    assert "<table" in table.data["text/html"]
