"""Finds code that breaks the style rules which ruff cannot check.

To list the findings in some files or folders, run `python -m tests.structure.style_rules PATH...`.
"""

import ast
import sys
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCE_PACKAGES = ("portici", "scheduler", "drivers", "sim")
MOST_POSITIONAL_ARGUMENTS = 3


def python_files(*paths):
    return [file for path in paths for file in ([path] if path.is_file() else sorted(path.rglob("*.py")))]


def source_files():
    return python_files(*(ROOT / package for package in SOURCE_PACKAGES))


@cache
def parsed(path):
    return ast.parse(path.read_text(encoding="utf-8"))


@cache
def _own_callables():
    """The names of our classes and functions that accept keyword arguments."""
    nodes = [node for path in source_files() for node in ast.walk(parsed(path))]
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]
    names = {node.name for node in functions if not node.args.vararg}
    return names | {node.name for node in nodes if isinstance(node, ast.ClassDef)}


def _assigns_in_parallel(node):
    if not (isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple)):
        return False
    if not isinstance(node.value, ast.Tuple):
        return False
    targets = sorted(map(ast.unparse, node.targets[0].elts))
    is_swap = targets == sorted(map(ast.unparse, node.value.elts))
    return not is_swap


def _packs_a_literal(node):
    return isinstance(node, ast.Starred) and isinstance(node.value, ast.Tuple | ast.List)


def _has_many_positional_arguments(node):
    if not isinstance(node, ast.Call) or len(node.args) <= MOST_POSITIONAL_ARGUMENTS:
        return False
    name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
    return name == "cls" or name in _own_callables()


RULES = {
    "write one assignment on a line": _assigns_in_parallel,
    "do not pack values as *(a, b)": _packs_a_literal,
    f"with more than {MOST_POSITIONAL_ARGUMENTS} arguments, use keywords": _has_many_positional_arguments,
}


def findings(tree):
    """Return the line number and the broken rule of each finding."""
    return sorted((node.lineno, rule) for node in ast.walk(tree) for rule, breaks in RULES.items() if breaks(node))


def report(files):
    return [f"{path}:{line}: {rule}" for path in files for line, rule in findings(parsed(path))]


if __name__ == "__main__":
    lines = report(python_files(*map(Path, sys.argv[1:])) or source_files())
    print("\n".join(lines))
    sys.exit(bool(lines))
