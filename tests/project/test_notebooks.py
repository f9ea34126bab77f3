"""Each notebook asserts its own claims in its last cell; these tests read its output.

If ``RWF_EXECUTED_NOTEBOOKS`` names a folder that holds the notebooks already run, at
any depth, they are read from there and not run again.
"""

import os
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parents[2].glob("examples/notebooks/*.ipynb"))
DRAWS = re.compile(r"plt\.subplots\(|plotting\.plot_|\.plot\(|Display\.from_")


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@pytest.fixture(params=NOTEBOOKS, ids=lambda path: path.stem)
def executed_cells(request, tmp_path, monkeypatch):
    notebook = nbformat.read(request.param, as_version=4)
    if folder := os.environ.get("RWF_EXECUTED_NOTEBOOKS"):
        # Only the code is compared, as the site redirects the links in the text.
        sources = [cell.source for cell in code_cells(notebook)]
        (path,) = Path(folder).rglob(request.param.name)
        notebook = nbformat.read(path, as_version=4)
        ran = [cell.source for cell in code_cells(notebook)]
        assert ran == sources, f"{path} is stale"
    else:
        monkeypatch.delenv("MPLBACKEND", raising=False)
        monkeypatch.setenv("OMP_NUM_THREADS", "1")
        NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    return code_cells(notebook)


def test_a_notebook_draws_prints_and_bears_out_its_claims(executed_cells):
    assert "assert " in executed_cells[-1].source
    assert any(DRAWS.search(cell.source) for cell in executed_cells)
    for cell in executed_cells:
        assert cell.execution_count, cell.source
        assert "error" not in [output.output_type for output in cell.outputs]
        text = "".join(output.get("text", "") for output in cell.outputs)
        assert not re.search(r"Warning|\bnan\b", text)
        assert text or "print(" not in cell.source
        has_image = any("image/png" in each.get("data", {}) for each in cell.outputs)
        assert has_image or not DRAWS.search(cell.source), cell.source
