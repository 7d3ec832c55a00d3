import sys

import pytest
from typer.testing import CliRunner

from alt_jax.cli import app

HEAD = "import jax.numpy as jnp\nimport numpy as np\nimport alt_jax as aj\n"
LOGLIK = "def loglik(t): return 3 * jnp.log(t[0]) - 6.1 * t[0]\nat = [0.5]\n"
SCORE = "def score(t): return 3 / t - 6.1\n"
OF_DATA = """
data = {"time": np.array([1.0, 2.0, 3.1])}
def loglik(p, data): return jnp.sum(jnp.log(p["rate"]) - p["rate"] * data["time"])
at = {"rate": 0.5}
def information(p): return [[3 / p["rate"] ** 2]]
"""


@pytest.fixture
def run(tmp_path):
    def run(source, *options):
        (tmp_path / "mine.py").write_text(HEAD + source)
        return CliRunner().invoke(app, ["check", str(tmp_path / "mine.py"), *options])

    return run


@pytest.mark.parametrize(
    "source",
    [
        LOGLIK + SCORE,
        LOGLIK + SCORE + "data = model = 'something else'\nif __name__ == '__main__': raise SystemExit(9)",
        OF_DATA,
        OF_DATA + "model = aj.Model(loglik, {'rate': aj.positive()})\ndel loglik",
        OF_DATA + "model = aj.Model(loglik, {'rate': aj.positive()})\nloglik = lambda p: model.loglik(p, data)",
    ],
)
def test_a_correct_file(run, source):
    result = run(source)
    assert result.exit_code == 0 and result.stdout.endswith(" ok\n")


def test_a_wrong_derivative_exits_1(run):
    result = run(LOGLIK + SCORE + "def hessian(t): return [[3 / t[0] ** 2]]\nprint('hello')", "--points", "5")
    assert result.exit_code == 1 and result.stderr == "hello\n"
    assert result.stdout.startswith("against autodiff at 5 points: score ok, hessian FAILED")
    assert result.stdout.splitlines()[2].split() == ["hessian[0,", "0]", "12", "-12", "wrong", "sign"]


def test_an_exception_in_a_derivative_is_a_failed_check(run):
    result = run(LOGLIK + "def score(t): return undefined")
    assert result.exit_code == 1 and "score: raised NameError" in result.stdout


def test_the_file_runs_in_float64_and_imports_its_neighbours(run, tmp_path):
    (tmp_path / "checked_neighbour.py").write_text("TOTAL = 6.1")
    path = list(sys.path)
    source = "from checked_neighbour import TOTAL\nassert jnp.array(TOTAL).dtype == np.float64\n"
    assert run(source + LOGLIK + SCORE).exit_code == 0
    assert sys.path == path
    del sys.modules["checked_neighbour"]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def loglik(:\n", "line 4: SyntaxError"),
        ("\n1 / 0", "line 5: ZeroDivisionError"),
        ("import no_such_module", "line 4: ModuleNotFoundError"),
        ("raise SystemExit(0)", "called exit()"),
        ("\0", "null bytes"),
        ("", "define `at`"),
        ("at = [1.0]\n" + SCORE, "define `loglik`"),
        (LOGLIK, "nothing to check"),
        (LOGLIK + "score = 3", "score must be a function"),
        (LOGLIK + SCORE + "at = 'one'", "finite numbers"),
        (LOGLIK + SCORE + "at = [-1.0]", "log-likelihood is nan"),
        ("model = aj.Exponential()\nat = [1.0]\n" + SCORE, "needs data="),
        ("def loglik(t): return t['a']\nat = {'b': 1.0}\n" + SCORE, "line 4: KeyError"),
        ("def loglik(t): return np.log(t[0])\nat = [1.0]\n" + SCORE, "jax.numpy"),
    ],
)
def test_a_broken_file_exits_2_with_one_line(run, source, words):
    result = run(source)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr and "mine.py" in result.stderr and result.stderr.count("\n") == 1


def test_a_missing_file(tmp_path):
    result = CliRunner().invoke(app, ["check", str(tmp_path / "absent.py")])
    assert result.exit_code == 2 and "absent.py" in result.stderr
