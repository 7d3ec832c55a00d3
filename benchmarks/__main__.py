"""`python -m benchmarks [PART]...` times alt_jax beside its peers, and exits with 1 if a target is missed."""

import argparse
import os
import platform
from importlib import metadata

import jax

from alt_jax.runtime.threads import thread_count
from benchmarks import headline, inference, life_models, planning, processes, scaling, throughput
from benchmarks.timing import HEADER

PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (
        headline.headline,
        throughput.other_peers,
        processes.cores,
        processes.many_sizes,
        processes.million_rows,
        inference.intervals,
        throughput.every_model,
        life_models.life_models,
        scaling.growth,
        planning.plans,
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default, all")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; the parts are {', '.join(PARTS)}")
    os.environ["ALT_JAX_CACHE"] = "off"
    versions = ", ".join(
        f"{name} {metadata.version(name)}"
        for name in ("jax", "llvmlite", "optimistix", "scipy", "surpyval", "lifelines", "reliability")
    )
    machine = f"{platform.machine()}, {thread_count()} cores, {jax.devices()[0].device_kind}"
    print(f"Python {platform.python_version()}, {machine}; {versions}\n\n{HEADER}")
    short = 0
    for name in chosen:
        for row in PARTS[name]():
            print(row, flush=True)
            short += not row.met
    return int(short > 0)


if __name__ == "__main__":
    raise SystemExit(main())
