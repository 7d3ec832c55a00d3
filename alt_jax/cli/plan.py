"""`alt-jax plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from alt_jax.cli.outcome import print_json
from alt_jax.display import as_text

if TYPE_CHECKING:
    from alt_jax.planning.plan_results import Plan


def plan(
    file: Annotated[Path, Argument(metavar="PLAN.toml", help="The model, a guess, the limits and the units.")],
    as_json: Annotated[bool, Option("--json", help="Print the plan as JSON, in place of a table.")] = False,
    report: Annotated[str | None, Option(metavar="FILE.html", help="Also write a report with plots.")] = None,
) -> None:
    """Choose the stresses of a test and the units at each, and check the plan by simulation."""
    # JAX is imported only now, so that --help is quick.
    from alt_jax.planning import plan_file, plans
    from alt_jax.report import page

    if report is not None:
        page.check_destination(report, [file])
    try:
        result = plans.plan(**plan_file.read(file))
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    if as_json:
        print_json(_document(result))
    else:
        typer.echo(as_text(result._sheet()))
    if report is not None:
        from alt_jax.report import plan_page

        plan_page.plan_report(result, report)


def _document(result: "Plan") -> dict[str, Any]:
    from alt_jax.planning.assessment_results import MEASURES

    question = result._question
    own = ("kind", "criterion", "units", "design", "change_time", "efficiency", "certificate")
    assessed = ("target", "level", "expected_failures", *MEASURES, "se_by_guess", "replicates", "notes")
    return {
        "model": result.model.name,
        "guess": [question.model.layout.unflatten(flat) for flat in question.guesses[question.listed]],
        **{name: getattr(result, name) for name in own},
        "steps": result._steps or None,
        "assessment": {name: getattr(result.assessment, name) for name in assessed},
    }
