"""Runs every example in the README and the manual.

A page's `python` blocks share one namespace, and its `sh` lines that start with `alt-jax` must exit with 0, or
with the status in a closing `# exits N`. A block that begins `# file: NAME` is saved under that name instead.
"""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import alt_jax as aj
from alt_jax.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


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
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    for example in Path(aj.datasets.__file__).parent.glob("*.csv"):
        shutil.copy(example, tmp_path)
    monkeypatch.chdir(tmp_path)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", BLOCK.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"(docs/{page.name})" in text_of(ROOT / "README.md")
