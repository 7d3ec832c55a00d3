import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from alt_jax.simulation import deferred
from tests.simulation.cases import ACHCAR, SPARSE

CENSORED_PAIRS = ACHCAR | {"design": ACHCAR["design"] | {"x_stop_time": 2.0}}


@pytest.mark.parametrize(("case", "is_read"), [(SPARSE, False), (ACHCAR, False), (CENSORED_PAIRS, True)])
def test_samples_made_inside_the_fit_are_those_of_simulate(case, is_read, monkeypatch):
    monkeypatch.setenv("ALT_JAX_BACKEND", "native")
    batches, like = [], deferred.DeferredBatch.like
    monkeypatch.setattr(deferred.DeferredBatch, "like", lambda *given: batches.append(like(*given)) or batches[-1])
    study, samples = aj.study(**case, replicates=10_000, seed=4), aj.simulate(**case, replicates=10_000, seed=4)
    assert batches and all(batch.each.is_made == is_read for batch in batches)
    wanted = aj.fit_many(case["model"], samples).performance(case["truth"])
    for table in ("summary", "coverage", "statuses", "failures"):
        pd.testing.assert_frame_equal(getattr(study, table), getattr(wanted, table), rtol=1e-7)
    for name, column in batches[0].each.items():
        np.testing.assert_array_equal(column, samples[name][batches[0].each.indices])
