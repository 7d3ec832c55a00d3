"""The package's shape: its layers and its public names."""

import ast
from pathlib import Path

import pytest

import alt_jax as aj

PACKAGE = Path(aj.__file__).parent
LAYERS = ["errors", "display", "runtime", "engine", "checker", "datasets", "tables", "models", "lives", "pairs"]
LAYERS += ["catalogue", "estimators", "inference", "fitting", "simulation", "papers", "report", "cli", "__main__"]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in names:
            if name.split(".")[0] == "alt_jax" and name != "alt_jax.__version__":
                yield [*name.split("."), "the whole package"][1]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    files = list((PACKAGE / layer).rglob("*.py")) or [PACKAGE / f"{layer}.py"]
    allowed = LAYERS[: LAYERS.index(layer) + 1] + ["the whole package"] * (layer == "cli")
    assert [(path.name, name) for path in files for name in imported_layers(path) if name not in allowed] == []


def test_every_part_is_in_a_layer():
    assert {path.stem for path in PACKAGE.iterdir()} - {"__init__", "__pycache__", "py"} == set(LAYERS)


def test_every_public_name_exists_has_a_docstring_and_is_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in aj.__all__ if not getattr(aj, name).__doc__ or f"aj.{name}" not in manual] == []


def test_type_checkers_see_the_same_names():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text(encoding="utf-8"))
    exported = [alias.asname for node in stub.body if isinstance(node, ast.ImportFrom) for alias in node.names]
    assert sorted(exported) == aj.__all__
