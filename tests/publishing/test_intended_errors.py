"""A cell may fail or warn on purpose, if it is tagged so, and the reader sees a short message."""

import copy
import json

import pytest
from nbformat import v4

from support.publishing.chapters import Chapter
from support.publishing.execution import ChapterError, Kernels
from support.publishing.pages import Run, make_page
from support.publishing.tidying import tidy

LATER_CELLS = """
```{code-cell} ipython3
:tags: [raises-exception]
print("before")
try:
    1 / 0
except ZeroDivisionError:
    read("{")
```

```{code-cell} ipython3
:tags: [shows-warning]
import warnings
warnings.warn("Mind the gap.")
```

```{code-cell} ipython3
print("after")
```
"""


def run(path):
    return make_page(Chapter.read(path), Run("full", "real", {}), Kernels())


def write_failing_page(book):
    path = book.write("one", code="import json\ndef read(text):\n    return json.loads(text)")
    path.write_text(path.read_text() + LATER_CELLS)
    return path


def shown(output, root):
    cell = v4.new_code_cell("", outputs=[output])
    tidy([cell], root)
    return cell.outputs[0].text


def test_the_page_goes_on_and_shows_the_readers_lines_and_the_message(book):
    page = run(write_failing_page(book))
    failing, warning, last = page.cells[-3:]
    assert failing.outputs[0].text == "before\n"
    assert failing.outputs[1].text.splitlines()[:7] == [
        "Traceback (most recent call last)",
        f"Cell In[{failing.execution_count}], line 5",
        '----> 5     read("{")',
        f"Cell In[{page.cells[2].execution_count}], line 3, in read(text)",
        "----> 3     return json.loads(text)",
        "[... frames inside libraries left out ...]",
        "",
    ]
    assert failing.outputs[1].text.splitlines()[7].startswith("JSONDecodeError: Expecting")
    assert [output.text for output in warning.outputs] == ["UserWarning: Mind the gap.\n"]
    assert last.outputs[0].text == "after\n"
    assert page.metadata.popdyn.warnings == []
    for trace_of_the_machine in "\\u001b", "ipykernel_", ".py", str(book.root):
        assert trace_of_the_machine not in json.dumps(page)

    again = copy.deepcopy(page.cells)  # As when a chapter is frozen with new words.
    tidy(again, book.root)
    assert again == page.cells


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tag", "code", "message"),
    [
        ("raises-exception", "pass", r"cell 3 \(line 16 .* is tagged raises-exception, but ran"),
        ("shows-warning", "pass", "is tagged shows-warning, but did not warn"),
        ("shows-warning", "1 / 0", "ZeroDivisionError"),
        ("faulty", "1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_cell_must_do_what_its_tag_says(book, tag, code, message):
    with pytest.raises(ChapterError, match=message):
        run(book.write("one", code=f":tags: [{tag}]\n{code}"))


@pytest.mark.slow
def test_a_cell_that_may_fail_may_not_also_warn(book):
    code = ":tags: [raises-exception]\nimport warnings; warnings.warn('care' + 'ful'); 1 / 0"
    page = run(book.write("one", code=code))
    assert "careful" in page.metadata.popdyn.warnings[0]
    assert "careful" not in json.dumps(page.cells)


@pytest.mark.slow
def test_the_sites_search_holds_the_words_of_a_message(book):
    write_failing_page(book)
    book.build()
    assert "JSONDecodeError: Expecting property name" in book.html("one")
    index = (book.out / "html" / "searchindex.js").read_text()
    assert "JSONDecodeError: Expecting property name" in index


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("No start\n\nStack backtrace:\n   0: <unknown>\n  at ./nptl/thread.c:442", "No start"),
        ("Bad shape\nApply node that caused the error: Add(x, y)\nToposort index: 3", "Bad shape"),
        ("\x1b[31mRed\x1b[39m", "Red"),
        ("See /tmp/ipykernel_123/456.py: here", "See <cell>: here"),
        ("See ROOT/data.csv", "See ./data.csv"),
        ("line\n" * 40, "line\n" * 12 + "[...]"),
    ],
)
def test_a_message_loses_what_belongs_to_the_machine(tmp_path, message, expected):
    message = message.replace("ROOT", str(tmp_path))
    error = v4.new_output("error", ename="ValueError", evalue=message, traceback=[])
    assert shown(error, tmp_path).endswith(f"\n\nValueError: {expected}\n")


def test_a_long_message_is_wrapped_between_words(tmp_path):
    words = ["non-default", "initial_values"] * 20
    error = v4.new_output("error", ename="ValueError", evalue=" ".join(words), traceback=[])
    text = shown(error, tmp_path)
    assert max(map(len, text.splitlines())) <= 88
    assert text.split()[-40:] == words


@pytest.mark.parametrize("source_line", ["", "  warnings.warn(message)\n"])
def test_each_warning_loses_its_file_and_line(tmp_path, source_line):
    text = f"/lib/core.py:20: RuntimeWarning: one\n{source_line}/lib/core.py:61: UserWarning: two\n"
    warnings = v4.new_output("stream", name="stderr", text=text)
    assert shown(warnings, tmp_path) == "RuntimeWarning: one\nUserWarning: two\n"
