"""The cost of small-sample inference, counted in lifelines fits."""

from collections.abc import Iterator

import alt_jax as aj
from benchmarks import packages
from benchmarks.timing import Row, race
from benchmarks.workloads import BLOCK_BASU, WEIBULL


def intervals() -> Iterator[Row]:
    fit, lives = (
        aj.fit(BLOCK_BASU.model, aj.datasets.achcar()),
        aj.simulate(WEIBULL.model, WEIBULL.truth, WEIBULL.design),
    )
    results = race(
        {
            "lifelines": lambda: packages.lifelines(lives),
            "All four profile intervals for Achcar's data": lambda: [
                fit.interval(name) for name in fit.parameter_names
            ],
            "A bootstrap of it with 10,000 replicates": lambda: fit.bootstrap(10_000).se,
        }
    )
    unit = results.pop("lifelines")[0]
    for (work, (seconds, _)), target in zip(results.items(), (1, 5), strict=True):
        detail = f"{1000 * seconds:.0f} ms against {1000 * unit:.0f} ms"
        yield Row(work, "one lifelines Weibull fit's time", seconds / unit, target, True, detail)
