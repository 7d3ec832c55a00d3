import multiprocessing
import os
import signal
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from typer.testing import CliRunner

import alt_jax as aj
from alt_jax.cli import app
from alt_jax.simulation import outcomes, storage
from tests.simulation.cases import ACHCAR, RATE, SPARSE, assert_same, assert_same_replicates, parts, python

CASE = ACHCAR | {"replicates": 6000, "seed": 5}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    return aj.study(**CASE, out=folder, chunk=1024), folder


def test_one_thread_and_another_chunk_size(reference, tmp_path, monkeypatch):
    monkeypatch.setenv("ALT_JAX_THREADS", "1")
    assert_same(aj.study(**CASE, out=tmp_path, chunk=333), reference[0], 1e-8)
    assert_same_replicates(tmp_path, reference[1])


def test_a_thread_pool_does_the_work_and_is_left_running(reference, monkeypatch):
    threads, compute = set(), outcomes.compute
    monkeypatch.setattr(
        outcomes, "compute", lambda *given: threads.add(threading.current_thread().name) or compute(*given)
    )
    with ThreadPoolExecutor(3, thread_name_prefix="mine") as pool:
        assert_same(aj.study(**CASE, executor=pool, chunk=200), reference[0], 1e-8)
        assert pool.submit(abs, -1).result() == 1
    assert threads and all(name.startswith("mine") for name in threads)


def test_a_workers_error_ends_the_run_and_the_rest_is_resumed(tmp_path, monkeypatch):
    started, compute = [], outcomes.compute

    def fail_at_500(procedure, scenario, span):
        started.append(span)
        if span.first == 500:
            raise MemoryError("out of it")
        return compute(procedure, scenario, span)

    with ThreadPoolExecutor(1) as pool:
        with monkeypatch.context() as patch, pytest.raises(MemoryError, match="out of it"):
            patch.setattr(outcomes, "compute", fail_at_500)
            aj.study(**SPARSE, replicates=5000, executor=pool, out=tmp_path, chunk=100)
        assert len(started) < 15
        with pytest.warns(aj.DataWarning):
            assert aj.load_study(tmp_path).summary["n"][0] > 400
        resumed = aj.study(**SPARSE, replicates=5000, executor=pool, out=tmp_path)
    assert_same(resumed, aj.study(**SPARSE, replicates=5000))


def test_an_executor_that_cancels_the_work_is_named():
    class Cancelling(Executor):
        def submit(self, *_):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(ConnectionError, match="shut down"):
        aj.study(**SPARSE, executor=Cancelling())


def test_a_process_pool_runs_a_model_made_of_closures():
    case = {"model": RATE, "truth": {"rate": [1.0, 2.0]}, "design": {"units": 10}, "chunk": 100}
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert_same(aj.study(**case, executor=pool), aj.study(**case), 1e-8)


def test_unsuitable_executors_are_refused():
    with pytest.raises(TypeError, match=r"futures\.Executor, not 'dask'"):
        aj.study(**SPARSE, executor="dask")
    if "fork" in multiprocessing.get_all_start_methods():
        with (
            ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
            pytest.raises(ValueError, match="spawn"),
        ):
            aj.study(**SPARSE, executor=pool)


TWO_DEVICES = """
import sys, threading
import numpy as np
import alt_jax as aj
from alt_jax.runtime import threads
from alt_jax.simulation import outcomes
from tests.simulation.cases import ACHCAR

samples, used, found, both = outcomes.samples, set(), np.zeros((6000, 45)), threading.Barrier(2)

def watched(procedure, scenario, indices):
    device, batch = getattr(threads._local, "device", None), samples(procedure, scenario, indices)
    if device is not None:
        found[indices] = batch.each["x"]
        if device not in used:
            used.add(device)
            both.wait(300)
    return batch

outcomes.samples = watched
aj.study(**ACHCAR, replicates=6000, seed=5, out=sys.argv[1], chunk=500)
assert len(used) == 2
np.save(sys.argv[2], found)
"""


def test_two_devices_are_both_used_and_change_nothing(reference, tmp_path):
    settings = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2", "JAX_PLATFORMS": "cpu", "ALT_JAX_THREADS": "1"}
    settings["ALT_JAX_BACKEND"] = "xla"
    with python(TWO_DEVICES, tmp_path / "study", tmp_path / "x.npy", env=os.environ | settings) as run:
        assert run.wait() == 0
    np.testing.assert_allclose(np.load(tmp_path / "x.npy"), aj.simulate(**CASE)["x"], rtol=1e-14)
    assert_same(aj.load_study(tmp_path / "study"), reference[0], 1e-8)
    assert_same_replicates(tmp_path / "study", reference[1])


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": quiet, "memory_limit": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="there is no SIGKILL here")
def test_a_dask_cluster_survives_a_killed_worker(reference, cluster, tmp_path, monkeypatch):
    with cluster.get_client() as client:
        workers, saved, save = client.run(os.getpid), [], storage.Store.save
        victim = next(iter(workers.values()))

        def kill_midway(store, span, content):
            save(store, span, content)
            saved.append(span)
            if len(saved) == 10:
                os.kill(victim, signal.SIGKILL)

        monkeypatch.setattr(storage.Store, "save", kill_midway)
        study = aj.study(**CASE, executor=client, out=tmp_path, chunk=150)
        assert len(workers) == 2 and victim not in client.run(os.getpid).values()
    assert len(saved) == len(set(saved)) == 40
    assert_same(study, reference[0], 1e-8)
    assert_same_replicates(tmp_path, reference[1])


def test_the_command_line_connects_to_a_scheduler(reference, cluster, tmp_path, monkeypatch):
    monkeypatch.delattr(outcomes, "compute")
    (tmp_path / "study.toml").write_text(
        'model = "block-basu"\nstress.V = "power"\nreplicates = 6000\nseed = 5\n'
        "truth = { c1 = 0.0571, c2 = 0.2643, c3 = 0.0602, P = 2.03 }\ndesign = { V = [1, 2, 3], units = 15 }"
    )
    options = ["--out", str(tmp_path / "out"), "--scheduler", cluster.scheduler_address]
    result = CliRunner().invoke(app, ["study", str(tmp_path / "study.toml"), *options])
    assert result.exit_code == 0, result.output
    assert_same_replicates(tmp_path / "out", reference[1])


def test_a_dask_worker_of_another_version_is_refused_before_any_work(cluster, tmp_path):
    def pretend(version):
        import alt_jax

        alt_jax.__version__ = version

    with cluster.get_client() as client:
        worker = next(iter(client.nthreads()))
        client.run(pretend, "0.0.1", workers=[worker])
        try:
            with pytest.raises(ValueError, match=f"the worker at {worker} has alt_jax 0.0.1, and this study"):
                aj.study(**SPARSE, executor=client, out=tmp_path)
        finally:
            client.run(pretend, aj.__version__)
    assert not parts(tmp_path)


def test_when_the_cluster_goes_away_the_error_says_how_to_resume(reference, cluster, tmp_path, monkeypatch):
    """This closes the cluster, so it comes last."""
    save = storage.Store.save
    with cluster.get_client() as client, monkeypatch.context() as patch:
        patch.setattr(storage.Store, "save", lambda *given: (save(*given), cluster.close()))
        with pytest.raises(ConnectionError, match=r"during the study\. The finished parts are kept in .* resumes it"):
            aj.study(**CASE, executor=client, out=tmp_path, chunk=150)
    assert parts(tmp_path)
    assert_same(aj.study(**CASE, out=tmp_path), reference[0], 1e-8)
