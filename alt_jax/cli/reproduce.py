"""`alt-jax reproduce`."""

from typing import Annotated

import typer

from alt_jax import papers
from alt_jax.cli.outcome import Exit


def reproduce(
    paper: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(papers.PAPERS)}. By default, all.", show_default=False)
    ] = None,
) -> None:
    """Print a paper's figures beside ours. The exit status is 1 if a difference is unexplained."""
    failed = []
    for position, name in enumerate(papers.PAPERS if paper is None else [paper]):
        reproduction = papers.reproduce(name)
        typer.echo(f"\n\n{reproduction}" if position else str(reproduction))
        if reproduction.unexplained:
            failed.append(f"{len(reproduction.unexplained)} in {name}")
    if failed:
        typer.echo(f"unexplained differences: {', '.join(failed)}", err=True)
        raise typer.Exit(Exit.FAILED_CHECK)
