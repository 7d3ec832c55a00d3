"""Does a Block–Basu study of ten million replicates fit in 1.5 GB, and in 11 times the time of one million?

Run as `python -m benchmarks.accuracy.large_study`, on a quiet machine. Each size runs in a fresh process.
Compilation is left out of the times, since a fixed cost would flatter their ratio.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time

MOST_BYTES, MOST_TIME_RATIO = 1.5e9, 11.0
TRUTH = {"c1": 0.0571, "c2": 0.2643, "c3": 0.0602, "P": 2.03}
DESIGN = {"V": [1, 2, 3], "units": 15}
_WARM_UP = 20_000


def measure(replicates: int, *, stored: bool) -> dict[str, float]:
    import alt_jax as aj

    model = aj.BlockBasu(stress={"V": "power"})
    with tempfile.TemporaryDirectory() as folder:
        aj.study(model, TRUTH, DESIGN, _WARM_UP, out=f"{folder}/warm-up" if stored else None, progress=False)
        started = time.perf_counter()
        study = aj.study(model, TRUTH, DESIGN, replicates, out=f"{folder}/study" if stored else None, progress=False)
        seconds = time.perf_counter() - started
    counted = int(study.statuses.drop(columns=["scenario", "estimator"]).to_numpy().sum())
    # macOS reports bytes, and Linux kibibytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": seconds, "bytes": peak, "counted": counted}


def in_fresh_process(replicates: int, *, stored: bool) -> dict[str, float]:
    command = [sys.executable, "-m", __spec__.name, "--once", "--replicates", str(replicates), *["--stored"] * stored]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    seconds, megabytes = found["seconds"], found["bytes"] / 1e6
    print(f"{replicates:>12,} replicates {seconds:8.2f} s {replicates / seconds:>11,.0f} a second {megabytes:6.0f} MB")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10_000_000, help="the larger size; the smaller is a tenth")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each size, of which the median time is taken")
    parser.add_argument("--stored", action="store_true", help="also write the replicates, to a temporary folder")
    parser.add_argument("--once", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.once:
        print(json.dumps(measure(options.replicates, stored=options.stored)))
        return 0
    sizes = options.replicates // 10, options.replicates
    rounds = [[in_fresh_process(size, stored=options.stored) for size in sizes] for _ in range(options.rounds)]
    small, large = (statistics.median(run["seconds"] for run in runs) for runs in zip(*rounds, strict=True))
    peak = max(run["bytes"] for runs in rounds for run in runs)
    checks = {
        f"peak memory {peak / 1e9:.2f} GB, target under {MOST_BYTES / 1e9:g}": peak < MOST_BYTES,
        f"time ratio {large / small:.2f}, target at most {MOST_TIME_RATIO:g}": large / small <= MOST_TIME_RATIO,
        "every replicate has a status": all(tuple(run["counted"] for run in runs) == sizes for runs in rounds),
    }
    for text, passed in checks.items():
        print(f"{'ok    ' if passed else 'MISSED'} {text}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
