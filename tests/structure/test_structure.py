"""The rules for the layout and the style of the code, which docs/explanation/architecture.md explains."""

import ast
import re
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter

import pytest

from drivers.protocols import PROTOCOLS
from tests.structure.style_rules import ROOT, findings, parsed, python_files, report, source_files

MAX_FILES_IN_A_FOLDER = 20


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imports_by_module():
    """Late imports and those for type checking count too."""
    modules = {module_name(path): path for path in source_files()}
    imports = defaultdict(set)
    for module, path in modules.items():
        for node in ast.walk(parsed(path)):
            if isinstance(node, ast.Import):
                imports[module] |= {alias.name for alias in node.names} & modules.keys()
            elif isinstance(node, ast.ImportFrom) and node.module in modules:
                candidates = [f"{node.module}.{alias.name}" for alias in node.names]
                imports[module] |= {name if name in modules else node.module for name in candidates}
    return imports


def imports_between_siblings(imports):
    """An import from a.b.c to a.d.e also counts as one from the folder a.b to the folder a.d."""
    lifted = defaultdict(set)
    for importer, imported_modules in imports.items():
        for imported in imported_modules:
            for depth, (own, other) in enumerate(zip(importer.split("."), imported.split("."), strict=False), start=1):
                if own != other:
                    lifted[".".join(importer.split(".")[:depth])].add(".".join(imported.split(".")[:depth]))
                    break
    return lifted


def cycle_in(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def type_names(tree):
    """The public classes and type aliases of a module. Constants are all capitals, and TypeVars are not types."""
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign) and "TypeVar" not in ast.unparse(node.value):
            yield from (target.id for target in node.targets if isinstance(target, ast.Name))


def test_no_source_folder_is_crowded():
    folders = {path.parent for path in source_files()}
    folders |= {ROOT / "scheduler" / "console" / "static", ROOT / "scheduler" / "report" / "templates"}
    counts = {folder: sum(path.is_file() for path in folder.iterdir()) for folder in folders}
    assert {folder: count for folder, count in counts.items() if count > MAX_FILES_IN_A_FOLDER} == {}


def test_no_two_modules_in_a_folder_differ_only_by_a_plural():
    modules = {module_name(path) for path in source_files()}
    assert [module for module in modules if f"{module}s" in modules] == []


def test_no_modules_import_each_other_in_a_cycle():
    assert cycle_in(imports_by_module()) is None


def test_no_folders_import_each_other_in_a_cycle():
    assert cycle_in(imports_between_siblings(imports_by_module())) is None


def test_a_cycle_between_folders_is_found_where_the_modules_have_none():
    imports = {"a.b.one": {"a.c.one"}, "a.c.two": {"a.b.two"}}
    assert cycle_in(imports) is None
    assert set(cycle_in(imports_between_siblings(imports))) == {"a.b", "a.c"}


def test_no_public_class_or_type_name_is_defined_twice():
    names = Counter(name for path in source_files() for name in type_names(parsed(path)))
    assert [name for name, count in names.items() if count > 1 and re.match(r"[A-Z].*[a-z]", name)] == []


def test_the_scheduler_does_not_branch_on_the_name_of_a_protocol():
    def names_a_protocol(path):
        constants = (node.value for node in ast.walk(parsed(path)) if isinstance(node, ast.Constant))
        return any(isinstance(value, str) and value in PROTOCOLS for value in constants)

    naming = {module_name(path) for path in python_files(ROOT / "scheduler") if names_a_protocol(path)}
    assert naming == {"scheduler.cli.options"}  # the choices of --protocol


def test_the_code_and_the_tests_keep_the_style_rules():
    tests = [path for path in python_files(ROOT / "tests") if "node_modules" not in path.parts]
    assert report(source_files() + tests) == []


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ("a, b = x, y", 1),
        ("a, b = b, a", 0),
        ("a, b = pair()", 0),
        ("print(*(a, b), *(c, d))", 2),
        ("RunRecord(a, b, c, d)", 1),
        ("RunRecord(a, b, c, start=d)", 0),
    ],
)
def test_the_style_rules_find_what_they_should(code, count):
    assert len(findings(ast.parse(code))) == count
