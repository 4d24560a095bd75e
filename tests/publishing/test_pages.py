import copy
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from support.publishing.chapters import Chapter
from support.publishing.execution import ChapterError, Kernels
from support.publishing.pages import Run, make_page, read_page, reasons_unfit_to_commit
from support.publishing.prose import escape


def run(path, profile="full", data="real"):
    return make_page(Chapter.read(path), Run(profile, data, {}), Kernels())


def test_a_page_has_its_values_and_no_trace_of_the_machine(book):
    code = "import os, sys, warnings; print(os.getcwd(), sys.prefix); warnings.warn('careful')"
    page = run(book.write("one", code=code))
    assert page.cells[2].outputs == [
        {"output_type": "stream", "name": "stdout", "text": "./book/chapters <environment>\n"}
    ]
    assert page.cells[3].source.startswith("Twice the size is 4, for plain on real data")
    assert [cell.source for cell in page.cells[4:]] == ["A real finding."]
    assert "papermill" not in json.dumps(page)
    assert "careful" in page.metadata.popdyn.warnings[0]


@pytest.mark.slow
def test_the_run_time_counts_what_the_cache_spared(book):
    code = "from support.sampling import sampler; sampler.SPARED_SECONDS['a fit'] = 36_000"
    path = book.write("one", code=code)
    path.write_text(path.read_text() + "\n+++\n\nIt took {run-time}.\n")
    assert re.fullmatch(r"It took 60\d minutes with the full profile.", run(path).cells[-1].source)


def test_each_kind_of_staleness_is_noticed(book):
    chapter = Chapter.read(book.source("one"))
    page = run(chapter.path)
    assert reasons_unfit_to_commit(chapter, page) == []

    def reasons(page, chapter=chapter):
        return "; ".join(reasons_unfit_to_commit(chapter, page))

    assert "source has changed" in reasons(page, Chapter(chapter.path, chapter.text + "More."))
    for index in 2, 3:
        edited = copy.deepcopy(page)
        edited.cells[index].source += " # edited"
        assert "cells differ" in reasons(edited)
    edited = copy.deepcopy(page)
    edited.metadata.popdyn.models = "another"
    assert "model code" in reasons(edited)
    assert "full profile" in reasons(run(chapter.path, profile="quick"))
    simulated = run(chapter.path, data="simulated")
    assert "real data" in reasons(simulated)
    assert simulated.cells[-1].source == "A known truth."
    assert "missing" in reasons(None)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("del size", r"(?s)cell 4 \(line 18 .*NameError"),
        ("import os; os._exit(1)", "cell 3.*kernel"),
    ],
)
def test_failures_in_prose_and_dead_kernels_are_located(book, code, message):
    with pytest.raises(ChapterError, match=message):
        run(book.write("one", code=code))


def test_windows_line_ends_are_the_same_source(book):
    path = book.source("one")
    digest = Chapter.read(path).digest
    path.write_bytes(b"\xef\xbb\xbf" + path.read_text().replace("\n", "\r\n").encode())
    assert Chapter.read(path).digest == digest


@given(st.text(st.characters(min_codepoint=32, max_codepoint=126)))
def test_escaped_text_stays_text(text):
    (inline,) = MarkdownIt().parseInline(escape(text))
    assert {token.type for token in inline.children} <= {"text"}
    assert "".join(token.content for token in inline.children) == " ".join(text.split())


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        '{"nbformat": 4.0, "nbformat_minor": 5.0, "metadata": {}, "cells": []}',
        '{"nbformat": 4, "nbformat_minor": 5, "metadata": {}, "cells": 7}',
    ],
)
def test_a_damaged_notebook_is_not_read(tmp_path, text):
    (path := tmp_path / "damaged.ipynb").write_text(text)
    assert read_page(path) is None
