"""The few studies that these tests share, so that each is compiled once."""

import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import alt_jax as aj

ROOT = Path(__file__).resolve().parents[2]

ACHCAR = {
    "model": aj.BlockBasu(stress={"V": "power"}),
    "truth": {"c1": 0.0571, "c2": 0.2643, "c3": 0.0602, "P": 2.03},
    "design": {"V": [1, 2, 3], "units": 15},
}
# The cheapest to compile. In about one replicate of twelve no unit fails, and so there is no estimate.
SPARSE = {"model": aj.Exponential(), "truth": {"intercept": 1.0}, "design": {"units": 5, "stop_time": 1.36}}


def rate_model(factor=1.0):
    """A user's model, made of new closures each time."""

    def loglik(params, data):
        return jnp.sum(jnp.log(params["rate"]) - factor * params["rate"] * data["time"])

    def sample(key, params, design):
        return {"time": jax.random.exponential(key, (design["units"],)) / params["rate"]}

    return aj.Model(loglik, {"rate": aj.positive(1.0)}, sample)


RATE = rate_model()


def assert_same(found, expected, tolerance=1e-10):
    for table in ("summary", "coverage", "statuses", "failures", "scenarios"):
        pd.testing.assert_frame_equal(getattr(found, table), getattr(expected, table), rtol=tolerance, atol=1e-14)


def stored(folder):
    frame = pd.read_parquet(Path(folder) / "parts").astype({"estimator": str, "status": str})
    return frame.sort_values(["scenario", "estimator", "replicate"], ignore_index=True)


def assert_same_replicates(found, expected):
    """The log-likelihood is a function of the sample, so it could not agree if the samples did not."""
    frames = (stored(folder).drop(columns="iterations") for folder in (found, expected))
    pd.testing.assert_frame_equal(*frames, rtol=1e-8, atol=1e-12)


def parts(folder):
    return sorted((Path(folder) / "parts").glob("*.parquet"))


def python(script, *arguments, **options):
    return subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], cwd=ROOT, **options)


def share_and_error(events):
    return np.mean(events), np.std(events) / np.sqrt(len(events))
