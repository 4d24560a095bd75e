import re

import nbformat
import pytest
from click.testing import CliRunner

from support import InputError, cli
from support.publishing.chapters import Chapter
from support.publishing.execution import Kernels, execute
from support.teaching import make_workspace


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    plain, solved = (tmp_path_factory.mktemp(name) for name in ("plain", "solved"))
    assert CliRunner().invoke(cli.popdyn, ["init", str(plain)]).exit_code == 0
    make_workspace(solved, solutions=True)
    return plain, solved


def text(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def test_no_myst_is_left_and_every_link_leads_somewhere(folders):
    for path in [path for folder in folders for path in folder.glob("*.ipynb")]:
        prose = text(path)
        assert not re.search(r"```\{|\{[\w:]+\}`|^:\w*:? |^\+\+\+|\x00", prose, re.M), path
        for target in re.findall(r"\]\((<[^>]+>|(?!http)[^)]+)\)", prose):
            name, _, anchor = target.strip("<>").partition("#")
            assert (path.parent / name).is_file(), (path, target)
            if anchor:  # JupyterLab's anchor is the heading, with hyphens for its spaces.
                headings = re.findall(r"(?m)^#+ (.*)", text(path.parent / name).replace("`", ""))
                assert anchor in [heading.replace(" ", "-") for heading in headings], target


def test_citations_and_exercises_read_as_text(folders):
    prose = text(folders[0] / "birds-triangle.ipynb")
    assert "Tang et al. (2022) asked" in prose
    assert "(Sullivan et al., 2009)" in prose
    assert "(Cormack, 1964; Jolly, 1965; Seber, 1965)" in text(folders[0] / "dippers.ipynb")
    assert "- Tang, Clark, Marra, Gelfand (2022). *Modeling community" in prose
    assert prose.count("### Exercise.") == 3


def test_solutions_are_left_out_unless_asked_for(folders):
    plain, solved = ((folder / "deer.ipynb").read_text(encoding="utf-8") for folder in folders)
    for part in "The manager would be sure", "counted = wandering":
        assert (part in plain, part in solved) == (False, True)
    assert plain.count("# Your answer") == plain.count("self_check(") == 3
    assert 'self_check(\\"deer-error\\", error_model)' in solved


@pytest.mark.slow
def test_a_notebook_runs_where_it_was_put(folders):
    path = folders[1] / "wolves-study.ipynb"
    notebook = nbformat.read(path, 4)
    reads = next(i for i, cell in enumerate(notebook.cells) if "load_book_study" in cell.source)
    opening = [cell for cell in notebook.cells if cell.cell_type == "code"][:3]
    notebook.cells = [*opening, notebook.cells[reads]]
    done = execute(Chapter(path, ""), notebook, {}, Kernels())
    assert all(cell.execution_count for cell in done.cells if cell.cell_type == "code")


def test_cells_that_only_draw_are_folded_and_models_are_not(folders):
    cells = nbformat.read(folders[0] / "wildebeest.ipynb", 4).cells
    folded = [
        cell.source for cell in cells if cell.metadata.get("jupyter", {}).get("source_hidden")
    ]
    assert any("p9.ggplot" in source for source in folded)
    assert not any("pm.Model" in source for source in folded)


def test_a_students_work_is_not_overwritten(tmp_path):
    make_workspace(tmp_path)
    (tmp_path / "deer.ipynb").unlink()
    make_workspace(tmp_path)
    (tmp_path / "primer.ipynb").write_text("my work")
    with pytest.raises(InputError, match=r"primer\.ipynb.*--force"):
        make_workspace(tmp_path)
    assert (tmp_path / "primer.ipynb").read_text() == "my work"
    assert (tmp_path / "deer.ipynb").exists()
