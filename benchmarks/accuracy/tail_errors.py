"""Both tail errors of every interval method, for the use-level B10 of a small Weibull test."""

import numpy as np

import alt_jax as aj

MODEL = aj.Weibull({"V": "power"})
TRUTH = {"intercept": 3.0, "P": 2.0, "sigma": 0.5}
DESIGN = {"V": [1.5, 2.0, 3.0], "units": 10, "stop_time": 4.5}
USE, REPEATS, RESAMPLES = 1.0, 6000, 999


def main() -> int:
    data = aj.simulate(MODEL, TRUTH, DESIGN, replicates=REPEATS, seed=0)
    fits = aj.fit_many(MODEL, data)
    b10 = np.exp(TRUTH["intercept"]) * USE ** -TRUTH["P"] * (-np.log(0.9)) ** TRUTH["sigma"]
    print(f"{REPEATS:,} tests of 30 units, with {data['failed'].sum(axis=1).mean():.1f} failures on average")
    print(f"{dict(fits.statuses)}; each tail should be 2.5% ± {100 * np.sqrt(0.025 * 0.975 / REPEATS):.1f}\n")
    print("| Method | Interval wholly below B10 | Wholly above | No interval |\n| --- | ---: | ---: | ---: |")
    for method in ("wald", "profile", "bootstrap", "calibrated"):
        found = fits.predict("B10", {"V": USE}, method=method, replicates=RESAMPLES, design=DESIGN, seed=1)
        tails = np.array([np.mean(found.upper[fits.ok] < b10), np.mean(found.lower[fits.ok] > b10)])
        missing = np.isnan(found.lower) | np.isnan(found.upper)
        print(f"| {method} | {tails[0]:.2%} | {tails[1]:.2%} | {missing.sum()} |", flush=True)
    return int(np.any(np.abs(tails - 0.025) > 0.01) or missing[fits.ok].mean() > 0.001)


if __name__ == "__main__":
    raise SystemExit(main())
