"""The notebooks run, and are stored with clean outputs. Their own assertions check the answers.

To refresh the outputs: jupyter execute --inplace notebooks/*.ipynb
"""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
EACH = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
MACHINE_PATH = re.compile(r"/(tmp|home|Users|usr|opt|root)/|site-packages|[A-Z]:\\")


def assert_clean(notebook):
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert outputs
    for output in outputs:
        assert output.output_type != "error" and output.get("name") != "stderr", output
        texts = [output.get("text", ""), *(v for k, v in output.get("data", {}).items() if k.startswith("text/"))]
        assert not MACHINE_PATH.search("".join(texts))


def test_all_notebooks_are_found():
    assert len(NOTEBOOKS) == 5


@EACH
def test_stored_outputs(path):
    assert_clean(nbformat.read(path, as_version=4))


@EACH
def test_execution(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = NotebookClient(nbformat.read(path, as_version=4), timeout=300).execute()
    # Matplotlib says so when it first builds its font cache, which is no fault of a notebook.
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if "font cache" not in output.get("text", "")]
    assert_clean(notebook)
