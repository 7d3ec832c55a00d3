"""The command line: arguments in, text out."""

import typer

from alt_jax.cli import check, demo, fit, reproduce, study
from alt_jax.cli.outcome import reported

app = typer.Typer(
    help="Maximum likelihood for accelerated life tests.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _command in (demo.demo, fit.fit, study.study, check.check, reproduce.reproduce):
    app.command()(reported(_command))


def main() -> None:
    app(prog_name="alt-jax")
