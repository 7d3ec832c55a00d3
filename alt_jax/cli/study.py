"""`alt-jax study`."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from alt_jax.cli.outcome import Exit, print_json
from alt_jax.display import as_text

if TYPE_CHECKING:
    from alt_jax.simulation.studies import Study

_OUT = "Keep the replicates here. Running again resumes the study, or extends it."
_SCHEDULER = "Run on the Dask cluster whose scheduler is at this address."
_SPELLINGS = [
    (r"method=, start= and fixed= are", "fixed= is"),
    (r"\bout=(?!\w)", "--out"),
    (r"with any executor", "with or without --scheduler"),
    (r"\bmethod='(\w+)'", r'intervals = ["\1"]'),
    (r"\b([a-z_]+)=True\b", r"\1 = true"),
    (r"\b([a-z_]+)='([\w-]+)'", r'\1 = "\2"'),
    (r"\b([a-z_]+)=\{'([^']+)': ([^{},]+)\}", r"\1 = { \2 = \3 }"),
    (r"\b([a-z_]+)=(?=$|[\s,;.:)](?!\d))", r"'\1'"),
]


def study(
    file: Annotated[Path, Argument(metavar="STUDY.toml", help="The model, truth, design and replicates.")],
    out: Annotated[Path | None, Option(metavar="FOLDER", help=_OUT)] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help=_SCHEDULER)] = None,
    as_json: Annotated[bool, Option("--json", help="Print every measure as JSON, in place of tables.")] = False,
    report: Annotated[str | None, Option(metavar="FILE.html", help="Also write a report with plots.")] = None,
) -> None:
    """Simulate a test many times, and measure the bias of estimators and the coverage of intervals."""
    # JAX is imported only now, so that --help is quick.
    from alt_jax.report import page, study_tables
    from alt_jax.simulation import studies, study_file

    if report is not None:
        page.check_destination(report, [file])
    try:
        with _in_the_files_terms():
            arguments = study_file.read(file)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    try:
        with _cluster(scheduler) as client, _in_the_files_terms():
            result = studies.study(**arguments, out=out, executor=client)
    except KeyboardInterrupt:
        kept = "Nothing was kept, since there was no --out" if out is None else "The same command resumes the study"
        typer.echo(f"Interrupted. {kept}.", err=True)
        raise
    except MemoryError:
        kept = "" if out is None else f". The finished parts are kept in {out}"
        raise ValueError(f"there is not enough memory; use a smaller 'chunk', or fewer units{kept}") from None
    if as_json:
        print_json(_document(result))
    else:
        typer.echo("\n\n".join([study_tables.title(result), *map(as_text, study_tables.brief(result))]))
    if report is not None:
        from alt_jax.report import study_page

        study_page.build(result).write(report)
    if not result.statuses[["converged", "boundary"]].to_numpy().any():
        typer.echo("error: no replicate gave an estimate", err=True)
        raise typer.Exit(Exit.NO_ESTIMATE)


def _respelled(message: str) -> str:
    """The library names its arguments as Python does. Here they are keys of the file, or options."""
    for pattern, spelling in _SPELLINGS:
        message = re.sub(pattern, spelling, message)
    return message


@contextmanager
def _in_the_files_terms() -> Iterator[None]:
    with warnings.catch_warnings():
        show = warnings.showwarning
        warnings.showwarning = lambda message, *rest, **more: show(_respelled(str(message)), *rest, **more)
        try:
            yield
        except (ValueError, ConnectionError) as error:
            error.args = (_respelled(str(error)),)
            raise


def _document(result: "Study") -> dict[str, Any]:
    given = result._description.specification
    head = {name: given[name]["name"] for name in ("model", "fit_model")}
    head |= {"replicates": result.replicates, "seed": result.seed, "level": result.level, "side": result.side}
    tables = ("scenarios", "summary", "coverage", "statuses", "failures")
    return head | {name: getattr(result, name).to_dict("records") for name in tables}


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask: install alt-jax with its extra, as in 'alt-jax[dask]'") from None
    if not address.strip():
        raise ValueError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            typer.echo(f"The scheduler at {address} has no workers yet; waiting for one.", err=True)
        yield client
