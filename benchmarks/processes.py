"""Measurements that need a fresh process: cores, memory, start-up and compilation."""

import compileall
import functools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib import resources
from typing import Any

from benchmarks.timing import Row, timed

_LIFELINES_SCRIPT = """
import sys, pandas as pd
import lifelines
frame = pd.read_csv(sys.argv[1])
frame["temp_c"] = 1 / (8.617333262e-5 * (frame["temp_c"] + 273.15))
getattr(lifelines, sys.argv[2])().fit(frame, "time", "failed").print_summary()
"""


def _python(*arguments: str, cache: str = "off") -> str:
    environment = os.environ | {"ALT_JAX_CACHE": cache}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=True
    ).stdout


def _job(*arguments: Any) -> dict[str, float]:
    return json.loads(_python("-m", "benchmarks.jobs", *map(str, arguments)))


def cores() -> Iterator[Row]:
    for name in ("BLOCK_BASU", "WEIBULL"):
        runs = [(_job("pinned", name, 1), _job("pinned", name, 2)) for _ in range(3)]
        gains = {
            key: min(one[key] for one, _ in runs) / min(two[key] for _, two in runs)
            for key in ("seconds", "C")
            if key in runs[0][0]
        }
        detail = f"the C solver gains {gains['C']:.2f}" if "C" in gains else ""
        yield Row(f"Two cores, {runs[0][0]['title']}", "one core", gains["seconds"], 1.7, detail=detail)
        yield Row(f"Peak memory in GB, {runs[0][0]['title']}", "", runs[0][1]["gigabytes"], 1.5, at_most=True)


def command_line() -> Iterator[Row]:
    # As pip does when it installs a package, and has done for the peer.
    compileall.compile_dir(str(resources.files("alt_jax")), quiet=2)
    path = str(resources.files("alt_jax.datasets") / "class_b_insulation.csv")
    for model, fitter in (("weibull", "WeibullAFTFitter"), ("lognormal", "LogNormalAFTFitter")):
        fit = ["-m", "alt_jax", "fit", path, "--model", model, "--stress", "temp_c:arrhenius-c", "--use", "temp_c=130"]
        rounds = []
        for _ in range(4):
            with tempfile.TemporaryDirectory() as cache:
                ours = [timed(functools.partial(_python, *fit, cache=cache))[0] for _ in range(2)]
            rounds.append([*ours, timed(functools.partial(_python, "-c", _LIFELINES_SCRIPT, path, fitter))[0]])
        first, later, script = map(min, zip(*rounds, strict=True))
        for when, seconds, target in (("first run", first, 2.5), ("later runs", later, 1)):
            work, detail = (
                f"Time of `alt-jax fit` with predictions, {model}, {when}",
                f"{seconds:.2f} s against {script:.2f} s",
            )
            yield Row(work, "a lifelines script", seconds / script, target, True, detail)


def many_sizes() -> Iterator[Row]:
    ours, theirs = _job("sizes", "alt_jax"), _job("sizes", "surpyval")
    if not -1e-6 < ours["loglik"] - theirs["loglik"] < 0.2:
        raise SystemExit(f"the loops reached different maxima: {ours} and {theirs}")
    detail = f"{ours['seconds']:.1f} s against {theirs['seconds']:.1f} s"
    yield Row(
        "200 `aj.fit` calls on 200 sizes, with compilation",
        "surpyval",
        theirs["seconds"] / ours["seconds"],
        1,
        detail=detail,
    )


def million_rows() -> Iterator[Row]:
    small, large = _job("rows", 100_000), _job("rows", 1_000_000)
    for key, what in (("first", "from a CSV file, with compilation"), ("again", "from arrays, compiled")):
        detail = f"{large[key]:.3g} s against {small[key]:.3g} s"
        yield Row(
            f"One fit of a million rows, {what}", "the time for 100,000", large[key] / small[key], 12, True, detail
        )
    yield Row("Peak memory in GB, a million rows", "", large["gigabytes"], 2, at_most=True)
