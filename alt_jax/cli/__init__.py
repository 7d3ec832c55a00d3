"""The command line: arguments in, text out."""

import gc
import io
import os
import sys
from typing import Annotated

import platformdirs
import typer

from alt_jax import __version__
from alt_jax.cli import check, demo, fit, plan, reproduce, study
from alt_jax.cli.outcome import reported

app = typer.Typer(
    help="Maximum likelihood for accelerated life tests.",
    epilog="Compiled programs are kept in your cache folder. Set ALT_JAX_CACHE to another folder, or to off.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _command in (demo.demo, fit.fit, plan.plan, study.study, check.check, reproduce.reproduce):
    app.command()(reported(_command))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"alt-jax {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    # A result is worth more than a letter that the terminal's code page lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ.setdefault("ALT_JAX_CACHE", platformdirs.user_cache_dir("alt-jax", appauthor=False))
    # Importing and tracing make millions of objects that all stay, so looking through them for garbage is wasted.
    gc.set_threshold(200_000)
    try:
        app(prog_name="alt-jax")
    finally:
        gc.freeze()
