"""Measurements that need a fresh process: cores, memory, start-up and compilation."""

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
from lifelines import WeibullAFTFitter
frame = pd.read_csv(sys.argv[1])
frame["temp_c"] = 1 / (8.617333262e-5 * (frame["temp_c"] + 273.15))
WeibullAFTFitter().fit(frame, "time", "failed").print_summary()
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
    with resources.as_file(resources.files("alt_jax.datasets") / "class_b_insulation.csv") as path:
        fit = (
            "-m",
            "alt_jax",
            "fit",
            str(path),
            "--model",
            "weibull",
            "--stress",
            "temp_c:arrhenius-c",
            "--use",
            "temp_c=130",
        )
        rounds = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as cache:
                ours = [timed(lambda cache=cache: _python(*fit, cache=cache))[0] for _ in range(2)]
            rounds.append([*ours, timed(lambda: _python("-c", _LIFELINES_SCRIPT, str(path)))[0]])
    first, later, script = map(min, zip(*rounds, strict=True))
    for when, seconds, target in (("the first time", first, 5), ("after that", later, 2)):
        work = f"`alt-jax fit` on Class-B insulation with predictions, {when}"
        yield Row(
            work, "a lifelines script's time", seconds / script, target, True, f"{seconds:.1f} s against {script:.1f} s"
        )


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
