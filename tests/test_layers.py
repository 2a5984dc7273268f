"""The plan of the package: each layer imports only layers below it, and no import is circular."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import mcs_minimize

PACKAGE = Path(mcs_minimize.__file__).parent
LAYERS = [
    {"__init__"},
    {"_released", "compat", "nag", "optuna", "plot", "scipy_method"},
    {"_clients", "inference", "minimize", "minimax", "least_squares"},
    {"execution"},
    {"solver"},
    {"observers"},
    {"checkpoint", "result"},
    {"fitting"},
    {"search"},
    {"archive"},
    {"problem", "options"},
    {"arrays", "interrupts"},
]
DEPTHS = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imports(path):
    """Yield the files of the package that a file imports, wherever in it the import stands."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                places = [base / f"{alias.name}.py", base.with_suffix(".py"), base / "__init__.py"]
                yield next(place for place in places if place.is_file())
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert "mcs_minimize" not in ast.unparse(node), path


GRAPH = {path: set(imports(path)) for path in PACKAGE.rglob("*.py")}


def layer(path):
    return Path(path.relative_to(PACKAGE).parts[0]).stem


def test_imports_lead_downwards():
    upwards = [
        (path, other)
        for path, others in GRAPH.items()
        for other in others
        if layer(other) != layer(path) and DEPTHS[layer(other)] <= DEPTHS[layer(path)]
    ]
    assert upwards == []


def test_the_search_imports_nothing_of_fitting():
    seen = {layer(other) for path in GRAPH if layer(path) == "search" for other in GRAPH[path]}
    assert "archive" in seen
    assert "fitting" not in seen


def test_only_fitting_reaches_into_the_search():
    door = PACKAGE / "search" / "__init__.py"
    others = [path for path in GRAPH if layer(path) not in ("search", "fitting")]
    outside = {other for path in others for other in GRAPH[path]}
    inside = {path for path in outside if layer(path) == "search"}
    assert {path for path in inside if room(path) != "numerics"} == {door}  # those know of no run


def room(path):
    return path.relative_to(PACKAGE / "search").parts[0]


@pytest.mark.parametrize(
    ("inner", "strangers"),
    [
        ("numerics", {"tree", "localsearch", "minima", "explore", "noise", "evaluations.py"}),
        ("tree", {"localsearch", "minima", "explore", "noise"}),
        ("minima", {"localsearch", "explore", "noise"}),
        ("localsearch", {"explore", "noise"}),
    ],
)
def test_the_rooms_of_the_search_keep_to_themselves(inner, strangers):
    files = [path for path in GRAPH if layer(path) == "search" and room(path) == inner]
    seen = {room(other) for path in files for other in GRAPH[path] if layer(other) == "search"}
    assert inner in seen
    assert not seen & strangers


def test_no_import_is_circular():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(GRAPH)


def test_the_top_floor_is_small():
    assert len(list(PACKAGE.glob("*.py"))) <= 12
