"""`alt-jax demo`."""

import time
from typing import Annotated

import typer

from alt_jax.display import Sheet, as_text

_DESIGN = {"V": [1, 2, 3], "units": 15}
# A large study uses another program than a small one, so a short rehearsal would leave that to compile while timed.
_WARM_UP = 100_000


def demo(replicates: Annotated[int, typer.Option(min=2, help="How many repeats to simulate.")] = 100_000) -> None:
    """Fit Achcar's accelerated test of paired components, then simulate and fit 100,000 repeats of it."""
    import alt_jax as aj
    from alt_jax.runtime.threads import thread_count

    model = aj.BlockBasu(stress={"V": "power"})
    typer.echo("Achcar's Table 1: 15 pairs of components at each of 3 voltages\n")
    fit = aj.fit(model, aj.datasets.achcar())
    typer.echo(f"{fit}\n")
    typer.echo(f"{fit.predict('mean', at={'V': 0.5}, method='wald')}\n")

    started = time.perf_counter()
    aj.study(model, fit.params, _DESIGN, min(replicates, _WARM_UP), progress=False)
    compiled = time.perf_counter()
    study = aj.study(model, fit.params, _DESIGN, replicates)
    seconds = time.perf_counter() - compiled

    rows = [
        (row.parameter, *(float(f"{x:.4g}") for x in (row.truth, row.bias, row.sd)), round(100 * covers.coverage, 1))
        for row, covers in zip(study.summary.itertuples(), study.coverage.itertuples(), strict=True)
    ]
    counts, threads = study.statuses.iloc[0], thread_count()
    notes = [
        "",
        f"On the boundary: {counts.boundary / replicates:.1%} have c3 = 0 exactly. They have no Wald interval for c3, "
        "so its coverage is among the rest.",
        f"Without an estimate: {replicates - counts.converged - counts.boundary:,}.",
        f"{replicates / seconds:,.0f} fits a second on {threads} {'core' if threads == 1 else 'cores'}, with "
        f"simulation and summary ({seconds:.2f} s, after {compiled - started:.1f} s to compile and warm up).",
        f"Back end: {fit.backend}.",
    ]
    title = f"{replicates:,} simulated repeats of his test, with those estimates as the truth"
    typer.echo(as_text(Sheet(title, ("parameter", "truth", "bias", "sd", "95% Wald coverage (%)"), rows, notes)))
