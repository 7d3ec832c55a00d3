from typer.testing import CliRunner

from alt_jax import papers
from alt_jax.cli import app
from alt_jax.papers.reproduction import Figure, Reproduction, Section


def run(*arguments):
    return CliRunner().invoke(app, ["reproduce", *arguments])


def test_achcar():
    result = run("achcar")
    assert (result.exit_code, result.stderr) == (0, "")
    assert result.stdout.endswith(" 0 unexplained\n") and "UNEXPLAINED" not in result.stdout
    # The last row of a long table shows that none was cut.
    assert "P=2.80 c3" in result.stdout and "A misprint for -22.53" in result.stdout


def test_without_a_paper_all_are_run_and_an_unexplained_difference_exits_1(monkeypatch):
    def reproduce(paper):
        return Reproduction(f"<{paper}>", (Section("table", (Figure("f", 1.0, 2.0 if paper == "lu" else 1.0, 0.1),)),))

    monkeypatch.setattr(papers, "reproduce", reproduce)
    result = run()
    assert (result.exit_code, result.stderr) == (1, "unexplained differences: 1 in lu\n")
    assert all(f"<{paper}>" in result.stdout for paper in papers.PAPERS)
    assert run("eguchi").exit_code == 0


def test_an_unknown_paper():
    result = run("fisher")
    assert result.exit_code == 2 and "the papers are achcar" in result.stderr
