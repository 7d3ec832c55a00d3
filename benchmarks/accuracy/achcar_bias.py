"""The bias of maximum likelihood beside both corrections, in repeats of Achcar's test."""

import argparse

import numpy as np

import alt_jax as aj
from benchmarks.workloads import BLOCK_BASU

ESTIMATORS = ["ml", "cox-snell", "firth"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=40_000)
    repeats, model = parser.parse_args().repeats, BLOCK_BASU.model
    study = aj.study(model, BLOCK_BASU.truth, BLOCK_BASU.design, repeats, estimators=ESTIMATORS, progress=False)
    summary = study.summary.set_index(["parameter", "estimator"])
    print(f"{repeats:,} repeats. Bias ± its Monte Carlo error, and in brackets the root mean squared error.\n")
    print("| Parameter | Truth | " + " | ".join(ESTIMATORS) + " |\n|" + " --- |" * 5)
    for name, truth in BLOCK_BASU.truth.items():
        rows = summary.loc[name].loc[ESTIMATORS].itertuples()
        entries = [f"{row.bias:+.4f} ± {row.bias_mcse:.4f} ({row.rmse:.4f})" for row in rows]
        print(f"| {name} | {truth} | " + " | ".join(entries) + " |")
    print(f"\nno estimate: {summary.loc['P'].failed.to_dict()}")
    # Each parameter's bias in units of its spread, so that they can be added.
    total = np.sqrt(((summary.bias / summary.sd) ** 2).groupby("estimator").sum())
    return int(not (total[ESTIMATORS[1:]] < total["ml"]).all())


if __name__ == "__main__":
    raise SystemExit(main())
