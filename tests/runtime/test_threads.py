from dataclasses import dataclass

import numpy as np
import pytest

import alt_jax as aj
from alt_jax.runtime import threads


def test_an_error_in_one_thread_stops_the_rest_and_reaches_the_caller():
    done = []

    def work(job):
        if job == 3:
            raise KeyError("job 3")
        done.append(job)

    with pytest.raises(KeyError, match="job 3"):
        threads.in_parallel(work, 10**7)
    assert len(done) < 10**7 - 1


def test_a_bad_thread_count_is_named(monkeypatch):
    monkeypatch.setenv("ALT_JAX_THREADS", "two")
    with pytest.raises(ValueError, match=r"ALT_JAX_THREADS .* not 'two'"):
        threads.thread_count()


def test_new_data_and_new_sizes_do_not_trace_again():
    traces = []

    @dataclass(frozen=True)
    class Counted(aj.Weibull):
        def kernel(self, working, prepared):
            traces.append(1)
            return super().kernel(working, prepared)

    rng = np.random.default_rng(0)
    aj.fit(Counted(), {"time": rng.weibull(2, 10)})
    before = len(traces)
    for size in (10, 11, 50, 256):
        assert aj.fit(Counted(), {"time": rng.weibull(2, size)}).status == "converged"
    assert len(traces) == before > 0
