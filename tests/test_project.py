"""The pins, the conda file and the package's layering."""

import ast
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

LAYERS = [
    {"errors"},
    {"storage", "destinations"},
    {"data"},
    {"checks"},
    {"distributions", "sampling", "plots"},
    {"models"},
    {"cases"},
    {"analysis"},
    {"publishing", "studies"},
    {"teaching"},
    {"cli"},
    {"__main__"},
]


def test_every_dependency_is_pinned_within_its_range(root):
    pins = [Requirement(line) for line in (root / "requirements.txt").read_text().splitlines()]
    assert all(str(pin.specifier).startswith("==") for pin in pins)
    versions = {pin.name: str(pin.specifier)[2:] for pin in pins}
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    for wanted in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]
    ):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier


def test_conda_users_get_the_same_pins(root):
    dependencies = yaml.safe_load((root / "environment.yml").read_text())["dependencies"]
    assert dependencies == ["python=3.12", "pip", {"pip": ["-r requirements.txt", "-e ."]}]


def test_publishing_waits_only_on_linux(root):
    jobs = yaml.safe_load((root / ".github" / "workflows" / "book.yml").read_bytes())["jobs"]
    name = "publish"
    while name:
        assert jobs[name]["runs-on"] == "ubuntu-latest"
        name = jobs[name].get("needs")


def test_imports_run_one_way_and_every_module_declares_its_surface(root):
    height = {name: level for level, names in enumerate(LAYERS) for name in names}
    for path in (root / "support").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        assert "\n__all__" in source, path
        own = path.relative_to(root / "support").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("support."):
                other = node.module.split(".")[1]
                assert own in (other, "__init__") or height[other] < height[own], (path, other)
