from pathlib import Path

import nbclient
import nbformat
import pytest


@pytest.mark.slow
def test_the_tutorial_runs_and_shows_its_pictures(tmp_path, monkeypatch):
    notebook = nbformat.read(Path(__file__).parent.parent / "examples/tutorial.ipynb", 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code)
    monkeypatch.delenv("MPLBACKEND")
    nbclient.execute(notebook, cwd=tmp_path, timeout=280)
    pictures = [
        o["data"]["image/png"] for c in code for o in c.outputs if "image/png" in o.get("data", {})
    ]
    assert len(set(pictures)) == len(pictures) == 4  # a reset, a step, and two plots
