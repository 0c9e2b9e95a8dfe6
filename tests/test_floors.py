"""The order of docs/architecture.md."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter

from tests.parallel import ROOT

FILES = {
    path.relative_to(ROOT).with_suffix("").parts[: -1 if path.stem == "__init__" else None]: path
    for package in ("hpcfsi", "partition")
    for path in (ROOT / package).rglob("*.py")
}


def imports_of(path):
    """The modules of the project, also those that a function imports."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
            for name in ((*start, *alias.name.split(".")) for alias in node.names):
                yield from [module for module in (name, name[:-1]) if module in FILES][:1]


IMPORTS = {module: set(imports_of(path)) - {module} for module, path in FILES.items()}


def test_no_files_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(FILES)


def test_no_folders_do():
    """Within each folder, its files and its subfolders as wholes."""
    needs = defaultdict(set)
    for module, imported in IMPORTS.items():
        for other in imported:
            for depth in range(1, min(len(module), len(other)) + 1):
                if module[:depth] != other[:depth]:
                    needs[module[:depth]].add(other[:depth])
                    break
    assert ("hpcfsi", "models", "scattering", "mixed") in TopologicalSorter(needs).static_order()


def test_each_floor_imports_only_earlier_ones():
    table = (ROOT / "docs" / "architecture.md").read_text().partition("| floor |")[2].partition("\n\n")[0]
    floors = [
        name for cell in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE) for name in re.findall(r"`(\w+)", cell)
    ]

    def floor(module):
        name = module[0] if module[0] == "partition" else module[:2][-1]
        return floors.index(name) if name in floors else None

    assert {path.name for path in (ROOT / "hpcfsi").iterdir() if (path / "__init__.py").exists()} <= set(floors)
    pairs = [(module, other) for module, imported in IMPORTS.items() for other in imported]
    assert [pair for pair in pairs if None not in map(floor, pair) and floor(pair[0]) < floor(pair[1])] == []


def test_the_physics_knows_no_mesh():
    used = {other for module, imported in IMPORTS.items() if module[1:2] == ("physics",) for other in imported}
    assert {other for other in used if other[0] == "partition" or other[1] == "fem"} <= {("hpcfsi", "fem", "tensors")}
