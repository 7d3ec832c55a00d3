"""Runs every example in the README and the manual, each page in a fresh copy of the project.

A page's `python` blocks share one namespace, and its `sh` lines that start with `alt-jax` must exit with 0, or
with the status in a closing `# exits N`. A block that begins `# file: NAME` is saved under that name instead.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

from alt_jax.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


INSTALLING = re.compile(r"^(python3 -m venv|\.venv/bin/pip install) ")


@pytest.fixture
def clone(tmp_path):
    """What a user starts with: nothing that an earlier run has left."""
    for name in ("alt_jax", "tests", "docs"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("README.md", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


def text_of(page):
    return page.read_text(encoding="utf-8")


def run_command(line):
    expected = re.search(r"# exits (\d)", line)
    result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:], catch_exceptions=False)
    assert result.exit_code == (int(expected[1]) if expected else 0), f"{line}\n{result.output}"


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search(r"^(```python|alt-jax )", text_of(page), re.MULTILINE)],
    ids=lambda page: page.name,
)
def test_examples_run(page, clone, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(clone)
    namespace = {"__name__": "manual"}
    for language, code in BLOCK.findall(text_of(page)):
        if named := re.match(r"# file: (\S+)", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("alt-jax "):
                    run_command(line)


def lend_this_environment(clone):
    """In place of an installation, which needs the network."""
    (clone / ".venv" / "bin").mkdir(parents=True)
    for command, module in {"alt-jax": "alt_jax", "pytest": "pytest"}.items():
        launcher = clone / ".venv" / "bin" / command
        launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m {module} "$@"\n')
        launcher.chmod(0o755)


@pytest.mark.skipif(os.name != "posix", reason="the README's commands are for a POSIX shell")
def test_the_readmes_commands_run_as_typed_in_order(clone):
    """Set ALT_JAX_TEST_INSTALL=1 to run the installations too. The test command is pointed at one quick test."""
    installs = os.environ.get("ALT_JAX_TEST_INSTALL") == "1"
    if not installs:
        lend_this_environment(clone)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTEST", "PYTHONPATH"))}
    environment |= {"ALT_JAX_CACHE": "off", "PYTEST_ADDOPTS": "tests/tables/test_cells.py"}
    blocks = [code for language, code in BLOCK.findall(text_of(clone / "README.md")) if language == "sh"]
    commands = [command.strip() for code in blocks for command in re.split(r"&&|\n", code.replace("\\\n", " "))]
    for command in filter(None, commands):
        if installs or not INSTALLING.match(command):
            done = subprocess.run(command, shell=True, cwd=clone, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{command}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"
    assert "B10" in (clone / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", BLOCK.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"(docs/{page.name})" in text_of(ROOT / "README.md")
