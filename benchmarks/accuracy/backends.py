"""`python -m benchmarks.accuracy.backends [MODEL]...`: both back ends on 20,000 simulated data sets of each model."""

import os
import sys
import warnings

import numpy as np

import alt_jax as aj
from benchmarks.life_models import workloads
from benchmarks.workloads import MODEL_CASES

SETS = 20_000


def main() -> int:
    warnings.simplefilter("ignore", aj.FitWarning)
    print(
        "| Model | With an estimate | Statuses that differ | Largest gap in the maximum |\n| --- | ---: | ---: | ---: |"
    )
    agree = True
    cases = MODEL_CASES | workloads()
    for name in sys.argv[1:] or cases:
        model, truth, design, _ = cases[name]
        os.environ["ALT_JAX_BACKEND"] = "native"
        data = aj.simulate(model, truth, design, replicates=SETS, seed=1)
        native = aj.fit_many(model, data)
        os.environ["ALT_JAX_BACKEND"] = "xla"
        xla = aj.fit_many(model, data)
        if native.backend.name != "native":
            raise SystemExit(f"{name} ran on {native.backend}")
        differing = np.sum(np.asarray(native.status) != np.asarray(xla.status))
        gap = np.max(np.abs(native.loglik - xla.loglik)[native.ok & xla.ok])
        print(f"| {name} | {native.ok.sum():,} | {differing} | {gap:.0e} |", flush=True)
        agree &= differing == 0 and gap <= 1e-9
    return int(not agree)


if __name__ == "__main__":
    raise SystemExit(main())
