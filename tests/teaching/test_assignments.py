import nbformat
import pandas as pd
import pytest

from support import InputError, analysis
from support.analysis import families
from support.publishing.chapters import Chapter
from support.publishing.execution import Kernels, execute
from support.teaching import make_assignment

HOSTILE = '=../"; 1/0 # {x}\\'


def roster(*names):
    return pd.DataFrame({"Name": names})


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("model", families())
def test_sets_differ_by_student_and_seed_and_nothing_else(model, tmp_path):
    runs = {"first": (["s1", "s2"], 1), "late": (["s3", "s2", "s1"], 1), "other": (["s1"], 2)}
    for name, (students, seed) in runs.items():
        make_assignment(model, roster(*students), tmp_path / name, seed=seed, fits=False)
    first, late, other = (contents(tmp_path / name / "students") for name in runs)
    assert first.items() <= late.items()
    tables = [text for path, text in [*late.items(), *other.items()] if path.name == f"{model}.csv"]
    assert len(set(tables)) == 4

    for path in (tmp_path / "late").rglob("assignment.ipynb"):
        given = {}
        exec(nbformat.read(path, 4).cells[1].source, given)
        files = [path.with_name(name) for name in given["files"]]
        assert analysis.check(model, *files, **given["options"]).model == model


@pytest.mark.slow
def test_the_key_holds_the_truth_and_a_fit_that_the_notebook_reproduces(tmp_path):
    key = make_assignment("state-space", roster(HOSTILE, "学生"), tmp_path, profile="quick")
    assert key["converged"].all()
    assert (abs(key["mean"] - key["truth"]) < 3.5 * key["sd"]).all()
    assert pd.read_csv(tmp_path / "instructor" / "key.csv")["student"][0] == f"'{HOSTILE}"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["instructor", "students"]

    path = tmp_path / "students" / key["folder"][0] / "assignment.ipynb"
    notebook = nbformat.read(path, 4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(result.summary['mean']['sigma'])"))
    done = execute(Chapter(path, ""), notebook, {}, Kernels())
    assert f"For {HOSTILE}:" in done.cells[2].outputs[0].text
    assert float(done.cells[-1].outputs[0].text) == pytest.approx(key["mean"][2])


def test_a_plain_list_is_a_roster_and_a_repeat_is_refused(tmp_path):
    (path := tmp_path / "class.txt").write_text("one, a\n\ntwo\n", encoding="utf-16")
    key = make_assignment("cjs", path, tmp_path / "a", fits=False)
    assert list(key["student"].unique()) == ["one, a", "two"]
    with pytest.raises(InputError, match="--force"):
        make_assignment("cjs", path, tmp_path / "a", seed=2, fits=False)
    with pytest.raises(InputError, match=r"row 2.*appears twice"):
        make_assignment("cjs", roster("one", "One "), tmp_path / "b")


def test_a_key_may_grow_but_loses_nothing_without_force(tmp_path):
    def make(*students, **options):
        return make_assignment("cjs", roster(*students), tmp_path, fits=False, **options)

    key = tmp_path / "instructor" / "key.csv"
    make("one")
    make("late", "one")
    assert set(pd.read_csv(key)["student"]) == {"late", "one"}
    whole = key.read_text()
    header, first, *rest = whole.splitlines()
    for text, students in (
        (whole, ["one"]),
        ("\n".join([f"{header},mark", f"{first},7", *rest]), ["late", "one"]),
        ("\n".join([header, f"{first},a remark", *rest]), ["late", "one"]),
        (f"{whole}a remark\n", ["late", "one"]),
        ("my own notes", ["late", "one"]),
    ):
        key.write_text(text)
        before = contents(tmp_path)
        with pytest.raises(InputError, match=r"key\.csv .*--force"):
            make(*students, "new")
        assert contents(tmp_path) == before
    make("one", force=True)
    assert set(pd.read_csv(key)["student"]) == {"one"}


def test_the_roster_is_never_replaced_and_an_open_key_is_found_first(tmp_path, hold_open):
    (key := tmp_path / "instructor" / "key.csv").parent.mkdir()
    key.write_text("name\none\n")
    with pytest.raises(InputError, match="one of your inputs"):
        make_assignment("cjs", key, tmp_path, force=True)
    hold_open(key)
    with pytest.raises(InputError, match="close it"):
        make_assignment("cjs", roster("one"), tmp_path, force=True)
    assert list(contents(tmp_path).values()) == [b"name\none\n"]
