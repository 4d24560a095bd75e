"""A notebook goes stale when the model code behind it changes, and at no other edit."""

import shutil

import pytest

from support.publishing.chapters import CHAPTERS, Chapter
from support.publishing.pages import digests

NAMES = "primer", "wildebeest", "wolves", "trends", "birds-landscape"


@pytest.fixture(scope="module")
def copy(root, tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    for name in "support", "book/chapters", "book/studies":
        shutil.copytree(root / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    return folder


def models(folder):
    return {n: digests(Chapter.read(folder / CHAPTERS / f"{n}.md"))["models"] for n in NAMES}


@pytest.fixture(scope="module")
def before(root):
    return models(root)


@pytest.mark.parametrize(
    ("file", "old", "new", "stale"),
    [
        ("support/models/trend/model.py", "trend_sd: float = 0.5", "trend_sd: float = 5", "trends"),
        ("support/models/groups/density.py", " + ", " - ", "wolves"),
        ("support/models/community/density.py", " + ", " - ", "birds-landscape"),
        ("support/distributions/kalman.py", " * ", " / ", "wildebeest trends"),
        ("book/studies/birds/estimates.csv", "0.1", "0.2", "birds-landscape"),
        ("support/models/trend/model.py", "Standard deviations of", "The spreads of", ""),
        ("support/models/trend/model.py", "which is no covariate", "an unknown name", ""),
        ("support/models/trend/model.py", "\n__all__", "\ndef unused(): pass  # New.\n__all__", ""),
        ("support/models/ipm/population.py", " + ", " - ", ""),
        ("support/cli/common.py", "False", "True", ""),
    ],
)
def test_an_edit_reaches_only_the_chapters_that_use_it(copy, root, before, file, old, new, stale):
    original = (root / file).read_text("utf-8")
    assert old in original
    (copy / file).write_text(original.replace(old, new), "utf-8")
    after = models(copy)
    shutil.copyfile(root / file, copy / file)
    assert [name for name in NAMES if before[name] != after[name]] == stale.split()
