"""Published data and independent results, which live in a folder beside the checkout."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"


def path(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} may not be shipped with the project, and ../shared/data is absent")
    return FOLDER / name


def expected(name):
    return json.loads(path(f"expected_{name}.json").read_text())
