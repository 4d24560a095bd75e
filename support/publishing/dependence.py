"""A digest of the model code that a chapter can reach, so that only those edits make it stale.

We follow names from the chapter's cells through the package's source, one top-level definition
at a time, and run nothing. Comments, docstrings, layout, type hints and the wording of errors are
left out, and so are the parts that read, sample, store and draw without defining a result.
"""

import ast
import hashlib
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import chain
from pathlib import Path

from support.storage import code_digest

__all__: list[str] = []

_MODEL_CODE = (
    "support.analysis",
    "support.cases",
    "support.checks",
    "support.distributions",
    "support.models",
    "support.sampling.profiles",
    "support.studies",
)
_REGISTRY = "support.analysis.registry", "_FAMILIES"
_STUDY_NAMES = "support.studies.catalogue", "NAMES"  # A new study changes no other.
Place = tuple[str, str]  # A module, and a name in it. "" stands for what importing it does.


@dataclass(frozen=True)
class _Statement:
    node: ast.stmt

    @cached_property
    def text(self) -> str:
        return ast.unparse(self.node)

    @cached_property
    def names(self) -> set[tuple[str, ...]]:
        return set(map(tuple, _dotted_names(self.node)))


@dataclass
class _Module:
    """A module's imports, as the full name for each local one, and its definitions by name."""

    imports: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, list[_Statement]] = field(default_factory=dict)


class _Bare(ast.NodeTransformer):
    """Removes what cannot change a result."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        return ast.Raise()

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        node.annotation = ast.Constant(None)
        return self.generic_visit(node)


@cache
def _parse(source: str) -> _Module:
    tree = _Bare().visit(ast.parse(source))
    module = _Module()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                module.imports[alias.asname or alias.name] = f"{node.module}.{alias.name}"
        elif isinstance(node, ast.Import):
            for alias in node.names:
                module.imports[alias.asname or alias.name] = alias.name
    for statement in tree.body:
        if not isinstance(statement, ast.Import | ast.ImportFrom):
            for name in _defined_by(statement):
                module.definitions.setdefault(name, []).append(_Statement(statement))
    return module


def _defined_by(statement: ast.stmt) -> list[str]:
    """List the names that a top-level statement defines. "" means that it acts on import."""
    match statement:
        case ast.FunctionDef(name=name, decorator_list=decorators):
            # A function that registers itself with a library is used without being named.
            return [name] + ["" for decorator in decorators if _registers(decorator)]
        case ast.ClassDef(name=name) | ast.AnnAssign(target=ast.Name(id=name)):
            return [name]
        case ast.Assign(targets=targets):
            nodes = [node for target in targets for node in ast.walk(target)]
            return [node.id for node in nodes if isinstance(node, ast.Name)]
    return [""]


def _registers(decorator: ast.expr) -> bool:
    if not isinstance(decorator, ast.Call):
        return False
    called = ast.unparse(decorator.func)
    return "register" in called or called == "overload"


def _dotted_names(node: ast.AST) -> Iterator[list[str]]:
    """Each longest chain, such as `seals.load`, that the code mentions."""
    parts: list[str] = []
    while isinstance(node, ast.Attribute):
        parts.insert(0, node.attr)
        node = node.value
    if isinstance(node, ast.Name):
        yield [node.id, *parts]
    for child in ast.iter_child_nodes(node):
        yield from _dotted_names(child)


class _Package:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._modules: dict[str, _Module | None] = {}

    def module(self, name: str) -> _Module | None:
        if name not in self._modules:
            stem = self._root.joinpath(*name.split("."))
            paths = [
                path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()
            ]
            self._modules[name] = _parse(paths[0].read_text("utf-8-sig")) if paths else None
        return self._modules[name]

    def find(self, dotted: str) -> Iterator[Place]:
        """The definition that a full name leads to, or all those of a module."""
        name, *parts = dotted.split(".")
        while name.startswith("support") and (module := self.module(name)):
            if not parts:
                yield from ((name, defined) for defined in module.definitions)
                for target in module.imports.values():
                    if target.startswith(f"{name}."):
                        yield from self.find(target)
                return
            if parts[0] in module.definitions:
                yield name, parts[0]
                return
            submodule = f"{name}.{parts[0]}"
            if module.imports.get(parts[0], submodule) != submodule:
                yield from self.find(".".join([module.imports[parts[0]], *parts[1:]]))
                return
            name = submodule
            parts = parts[1:]

    def used(self, statements: Iterable[_Statement], module: _Module, name: str) -> Iterator[Place]:
        """Yield the definitions that these statements name. They belong to the module `name`."""
        for statement in statements:
            for first, *rest in statement.names:
                if first in module.imports:
                    yield from self.find(".".join([module.imports[first], *rest]))
                elif first in module.definitions:
                    yield name, first

    def families(self, words: Container[object]) -> Iterator[Place]:
        """Yield the families that are named in `words`, since the registry imports them by name."""
        module_name, variable = _REGISTRY
        registry = self.module(module_name)
        if registry is None:
            return
        for statement in registry.definitions[variable]:
            paths = ast.literal_eval(statement.node.value)  # type: ignore[attr-defined]
            for family, path in paths.items():
                if family in words:
                    yield from self.find(path.replace(":", "."))


def model_digest(root: Path, code: str) -> str:
    """Return a SHA-256 of all that `code` uses from `root/support` and the stored results."""
    try:
        chapter = _parse(code)
    except SyntaxError:  # Such as an IPython magic. We cannot follow it, so all the code counts.
        return code_digest(Path(__file__).parents[1])
    reached = _reached(_Package(root), chapter)

    # The places are left out, so that moving a function to another file changes nothing.
    content = sorted(text for texts in reached.values() for text in texts)
    if ("support.studies.catalogue", "load_book_study") in reached:
        for table in sorted((root / "book" / "studies").glob("*/estimates.csv")):
            if f'load_book_study("{table.parent.name}")' in code:
                content.append(table.read_text("utf-8"))
    timings = root / "book" / "timings.csv"
    if timings.name in code:
        content.append(timings.read_text("utf-8"))
    return hashlib.sha256("\n".join(content).encode()).hexdigest()


def _reached(package: _Package, chapter: _Module) -> dict[Place, list[str]]:
    """Follow names from the chapter, and return the text of each definition that they lead to."""
    statements = list(chain.from_iterable(chapter.definitions.values()))
    nodes = [node for statement in statements for node in ast.walk(statement.node)]
    constants = {node.value for node in nodes if isinstance(node, ast.Constant)}
    waiting = list(package.used(statements, chapter, "the chapter"))
    reached: dict[Place, list[str]] = {}
    while waiting:
        place = waiting.pop()
        module_name, name = place
        if place == _REGISTRY:
            waiting += package.families(constants)
        elif place == _STUDY_NAMES or name == "__all__":
            continue
        elif place not in reached and module_name.startswith(_MODEL_CODE):
            module = package.module(module_name) or _Module()
            definitions = module.definitions.get(name, [])
            reached[place] = [statement.text for statement in definitions]
            waiting.append((module_name, ""))
            waiting += package.used(definitions, module, module_name)
    return reached
