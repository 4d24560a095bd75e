"""The manual's commands run, and print what it shows. docs/contributing.md has the conventions."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import click
import pytest

from support.analysis import EXAMPLES
from support.cli import popdyn

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:^<!-- (.*?) -->\n+)?^```(\w*)\n((?s:.*?))^```$", re.MULTILINE)
LAUNCHER = "python3 run.py "
DRAW_AT_RANDOM = {"fit", "forecast", "compare", "study", "cache"}  # Or print sizes and times.

each_page = pytest.mark.parametrize("page", PAGES, ids=[page.stem for page in PAGES])


class Block(NamedTuple):
    comment: str
    language: str
    text: str

    @property
    def is_run(self):
        return self.language in ("console", "python") and not self.comment.startswith("not run: ")


def blocks_of(page):
    return [Block(*found) for found in BLOCK.findall(page.read_text("utf-8"))]


def commands_in(block):
    """Each command as a list of words, with the text that is shown under it."""
    text = block.text.replace("\\\n", " ")
    if block.language == "bash":
        pairs = [(line, "") for line in text.splitlines()]
    else:
        pairs = [entry.partition("\n")[::2] for entry in re.split(r"(?m)^\$ ", text)[1:]]
    return [
        (shlex.split(command.removeprefix(LAUNCHER), comments=True), shown)
        for command, shown in pairs
    ]


def plain(text, hide_numbers):
    if hide_numbers:
        text = re.sub(r"(?<![\w.])[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?", "#", text)
        text = re.sub(r"#(,#)+", "#", text)  # In a CSV, "0,1" was one number and "0.5,1" two.
    return " ".join(text.split())


def first_missing(shown, printed, hide_numbers):
    """The first passage, between the marks `...`, that was not printed in its turn."""
    rest = plain(printed, hide_numbers)
    for passage in shown.split("..."):
        wanted = plain(passage, hide_numbers)
        if wanted not in rest:
            return wanted
        rest = rest[rest.index(wanted) + len(wanted) :]
    return None


@pytest.mark.parametrize(
    ("shown", "hide_numbers", "missing"),
    [
        ("294 birds\n...\nphi 0.56", False, None),
        ("295 birds", False, "295 birds"),
        ("phi   -0.1", True, None),
        ("phi 0.56\n...\n294 birds", False, "294 birds"),
        ("psi 0.56", True, "psi #"),
        ("sizes 0.1,2.5,0.7", True, None),
    ],
)
def test_a_wrong_output_is_noticed(shown, hide_numbers, missing):
    printed = "Read 294 birds.\np 0.9\nphi 0.56\nsizes 0,2.5,1\n"
    assert first_missing(shown, printed, hide_numbers) == missing


@pytest.mark.parametrize("page", PAGES[1:], ids=[page.stem for page in PAGES[1:]])
def test_a_page_starts_with_a_command_and_what_it_prints(page):
    first = blocks_of(page)[0]
    assert first.language == "console"
    assert any(shown.strip() for _, shown in commands_in(first))
    assert "\n## " not in page.read_text("utf-8").partition("```")[0]


@each_page
def test_the_options_of_every_command_exist(page):
    for block in blocks_of(page):
        for words, _ in commands_in(block) if block.language in ("bash", "console") else []:
            if words[:1] != ["popdyn"]:
                continue
            command = popdyn
            for word in words[1:]:
                if isinstance(command, click.Group) and not word.startswith("-"):
                    command = command.get_command(click.Context(command), word)
                    assert command, words
            options = command.get_params(click.Context(command))
            known = {name for option in options for name in option.opts + option.secondary_opts}
            assert {word.partition("=")[0] for word in words if word[:2] == "--"} <= known, words


@each_page
def test_every_link_leads_to_its_file_and_heading(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", BLOCK.sub("", target.read_text("utf-8")))
            anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in anchors, link


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    shutil.copytree(EXAMPLES, tmp_path / EXAMPLES.relative_to(ROOT))  # The README starts there.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")


def write_if_a_file(block):
    if block.comment.startswith("file: "):
        path = Path(block.comment.removeprefix("file: "))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(block.text, "utf-8")


def run_python(*arguments):
    run = subprocess.run(
        [sys.executable, *arguments], capture_output=True, encoding="utf-8", check=False
    )
    return run.returncode, run.stdout, run.stderr


def assert_prints(words, shown, command_line):
    """Run `popdyn` or a Python script, and return what it wrote to standard error.

    That may be shown after the output or, as on a terminal, with its opening notes before it.
    """
    program, *arguments = words
    assert program in ("popdyn", "python")
    run = command_line if program == "popdyn" else run_python
    status, printed, errors = run(*arguments)
    assert bool(status) == ("Error:" in shown), errors
    hide_numbers = program == "python" or arguments[0] in DRAW_AT_RANDOM
    notes = re.match(r"(Note: .*\n)*", errors)[0]
    as_on_a_terminal = notes + printed + errors.removeprefix(notes)
    if first_missing(shown, printed + errors, hide_numbers) is not None:
        missing = first_missing(shown, as_on_a_terminal, hide_numbers)
        assert missing is None, f"{arguments} printed:\n{as_on_a_terminal}"
    return errors


@pytest.mark.slow
@each_page
def test_a_page_prints_what_it_shows(page, readers_folder, command_line, need_real):
    need_real()
    names = {}
    for block in blocks_of(page):
        if block.comment.startswith("file: "):
            write_if_a_file(block)
        elif block.comment.startswith("from: "):
            text = Path(block.comment.removeprefix("from: ")).read_text("utf-8")
            assert first_missing(block.text, text, hide_numbers=True) is None, block.comment
        elif block.is_run and block.language == "python":
            exec(block.text, names)
        elif block.is_run:
            for words, shown in commands_in(block):
                assert_prints(words, shown, command_line)


def test_every_layout_is_read_with_no_warning_but_those_shown(readers_folder, command_line):
    """This samples nothing and needs no real data, so it is among the quick tests."""
    blocks = blocks_of(ROOT / "docs" / "your-data.md")
    layouts = [block.comment for block in blocks if block.language == "csv"]
    assert len(layouts) > 10
    assert all(comment.startswith(("file: ", "from: ")) for comment in layouts)

    checked = set()
    for block in blocks:
        write_if_a_file(block)
        for words, shown in commands_in(block) if block.language == "console" else []:
            if words[:2] == ["popdyn", "check"]:
                errors = assert_prints(words, shown, command_line)
                assert errors.count("Warning:") == shown.count("Warning:"), errors
                assert "applies to nothing" not in errors
                checked.update(f"file: {word}" for word in words)
    assert {comment for comment in layouts if comment.startswith("file: ")} <= checked
