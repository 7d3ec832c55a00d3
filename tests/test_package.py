"""The package's shape: its layers and its public names."""

import ast
import graphlib
from pathlib import Path

import pytest

import alt_jax as aj

PACKAGE = Path(aj.__file__).parent
LAYERS = ["errors", "display", "runtime", "engine", "special", "checker", "datasets", "files", "tables", "designs"]
LAYERS += ["models", "lives", "pairs", "catalogue", "expectations", "estimators", "inference"]
LAYERS += ["performance", "fitting", "simulation", "planning", "papers", "report", "cli", "__main__"]
MODULES = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}


def imported_names(path):
    """Dotted names within the package, wherever in the file they are imported."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in names:
            if name.split(".")[0] == "alt_jax" and name != "alt_jax.__version__":
                yield name.partition(".")[2] or "the whole package"


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    files = list((PACKAGE / layer).rglob("*.py")) or [PACKAGE / f"{layer}.py"]
    allowed = LAYERS[: LAYERS.index(layer) + 1] + ["the whole package"] * (layer == "cli")
    upward = [(path.name, name) for path in files for name in imported_names(path) if name.split(".")[0] not in allowed]
    assert upward == []


def test_no_files_import_one_another_in_a_circle():
    imports = {
        module: {name if name in MODULES else name.rpartition(".")[0] for name in imported_names(path)}
        for module, path in MODULES.items()
    }
    assert set(graphlib.TopologicalSorter(imports).static_order()) >= set(MODULES)


def test_every_part_is_in_a_layer():
    assert {path.stem for path in PACKAGE.iterdir()} - {"__init__", "__pycache__", "py"} == set(LAYERS)


def test_every_public_name_exists_has_a_docstring_and_is_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in aj.__all__ if not getattr(aj, name).__doc__ or f"aj.{name}" not in manual] == []


def test_type_checkers_see_the_same_names():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text(encoding="utf-8"))
    exported = [alias.asname for node in stub.body if isinstance(node, ast.ImportFrom) for alias in node.names]
    assert sorted(exported) == aj.__all__
