"""`alt-jax check`."""

import contextlib
import sys
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from alt_jax.cli.outcome import Exit
from alt_jax.display import cell_text

_MODULE = "_alt_jax_checked_file"


def check(
    file: Annotated[
        Path,
        typer.Argument(
            help="A Python file that defines `loglik` (or `model` and `data`), `at`, and any of `score`, "
            "`hessian`, `information` and `third`. It is run.",
            show_default=False,
        ),
    ],
    points: Annotated[int, typer.Option(min=1, help="How many points to try, `at` included.")] = 20,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the random points.")] = 0,
    rtol: Annotated[float, typer.Option(help="Each entry's relative tolerance, beyond rounding error.")] = 1e-7,
) -> None:
    """Compare hand-derived derivatives with autodiff. The exit status is 1 if they differ."""
    source = file.read_bytes()

    import jax

    from alt_jax.checker.checks import ORDERS, check_derivatives

    # Float64 is on from the start, so that arrays made by the file keep their digits.
    with jax.enable_x64(True), _as_script(file) as names:
        exec(compile(source, str(file), "exec"), names)
        functions = {name: names.get(name) for name in ORDERS}
        loglik, data = _subject(names)
        report = check_derivatives(loglik, names["at"], data=data, points=points, seed=seed, rtol=rtol, **functions)
    typer.echo(str(report))
    if not report.ok:
        raise typer.Exit(Exit.FAILED_CHECK)


def _subject(names: dict[str, Any]) -> tuple[Any, Any]:
    """The log-likelihood or model, and the data that it takes."""
    import inspect

    from alt_jax.engine.likelihood import Likelihood

    if "at" not in names:
        raise ValueError("define `at`, the parameters at which to check: a 1-D array or a dict")
    loglik, model = names.get("loglik"), names.get("model")
    # A file that builds an aj.Model has both. One that uses `model` for something else has only `loglik`.
    if isinstance(model, Likelihood) and "data" in names:
        return model, names["data"]
    if loglik is None and model is None:
        raise ValueError("define `loglik`, a JAX function of `at`, or else `model` and `data`")
    if not callable(loglik):
        return model if loglik is None else loglik, names.get("data")
    try:
        inspect.signature(loglik).bind(names["at"])
    except TypeError:
        return loglik, names.get("data")
    return loglik, None


@contextlib.contextmanager
def _as_script(file: Path) -> Iterator[dict[str, Any]]:
    """A namespace in which the file can import its neighbours. Whatever goes wrong there is bad input."""
    module, folder = types.ModuleType(_MODULE), str(file.resolve().parent)
    module.__file__ = str(file)
    sys.modules[_MODULE] = module
    sys.path.insert(0, folder)
    try:
        # The file's own printing must not mix with the report.
        with contextlib.redirect_stdout(sys.stderr):
            yield vars(module)
    except (Exception, SystemExit) as error:
        raise ValueError(cell_text(_described(error, file))) from None
    finally:
        sys.modules.pop(_MODULE, None)
        with contextlib.suppress(ValueError):
            sys.path.remove(folder)


def _described(error: BaseException, file: Path) -> str:
    if isinstance(error, SyntaxError) and error.filename == str(file):
        return f"{file}, line {error.lineno}: SyntaxError: {error.msg}"
    text = "the file called exit()" if isinstance(error, SystemExit) else str(error).strip().partition("\n")[0]
    frames = [
        frame for cause in (error.__cause__, error) if cause for frame in traceback.extract_tb(cause.__traceback__)
    ]
    lines = [frame.lineno for frame in frames if frame.filename == str(file)]
    return f"{file}, line {lines[-1]}: {type(error).__name__}: {text}" if lines else f"{file}: {text}"
