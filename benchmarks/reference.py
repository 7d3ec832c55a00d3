"""Builds and calls the C solver in reference.c, on as many threads as alt_jax uses."""

import ctypes
import functools
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from alt_jax.runtime.threads import thread_count

_CHUNK = 2000


@functools.cache
def library() -> ctypes.CDLL | None:
    """None without gcc."""
    if not shutil.which("gcc"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        compiled, linked = (str(Path(folder, name)) for name in ("reference.o", "reference.so"))
        # Fast math lets gcc vectorise the sums, exp and log. Linking with it would change this whole process.
        source = str(Path(__file__).with_name("reference.c"))
        subprocess.run(
            ["gcc", "-O3", "-march=native", "-ffast-math", "-fPIC", "-c", source, "-o", compiled], check=True
        )
        subprocess.run(["gcc", "-shared", compiled, "-o", linked, "-lm"], check=True)
        return ctypes.CDLL(linked)


def fit(data: dict[str, np.ndarray]) -> np.ndarray:
    """A row a data set: the estimates, their errors and the maximum."""
    if "x" in data:
        levels = np.log(np.unique(data["V"]))
        function, first, second, width = library().fit_pairs, data["x"], data["y"], 9
        term, constants = levels - levels.mean(), [levels.mean()]
    else:
        raw = -np.log(data["V"])
        function, first, second, width = library().fit_lives, data["time"], data["failed"], 7
        term, constants = (raw - raw.mean()) / raw.std(), [raw.mean(), raw.std()]
    results = np.empty((len(first), width))

    def part(start: int) -> None:
        inputs, out = (first[start:], second[start:], term), results[start : start + _CHUNK]
        function(ctypes.c_long(len(out)), *(a.ctypes for a in inputs), *map(ctypes.c_double, constants), out.ctypes)

    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(part, range(0, len(first), _CHUNK)))
    return results
