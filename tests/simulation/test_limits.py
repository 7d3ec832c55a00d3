"""Jobs that are too large, and machines that fail."""

import errno
import pickle
import sys
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import pytest

import alt_jax as aj
from alt_jax.simulation import executors, outcomes, versions
from tests.simulation.cases import SPARSE, assert_same, parts


@pytest.mark.parametrize(("units", "replicates", "most"), [(5, 2, 2), (600_000, 3, 1)])
def test_no_more_samples_are_held_than_the_job_needs(units, replicates, most, monkeypatch):
    sizes, samples = [], outcomes.samples
    monkeypatch.setattr(outcomes, "samples", lambda *given: sizes.append(len(given[-1])) or samples(*given))
    study = aj.study(**SPARSE | {"design": {"units": units}}, replicates=replicates)
    assert max(sizes) == most and study.summary["n"][0] == replicates


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"chunk": 10**12, "replicates": 10**12}, "chunk asks for 1,000,000,000,000 samples of 5 units .* limit"),
        ({"chunk": 10**7, "replicates": 10**7, "design": {"units": 10**6}}, "chunk asks for .* limit"),
        ({"resamples": 10**12, "intervals": ["bootstrap"]}, "resamples .* limit is 10,000,000"),
        ({"design": [{"units": 5_000_000}] * 200}, "the first 11 designs .* limit .* 50,000,000"),
    ],
)
def test_a_job_that_cannot_fit_is_refused_with_the_limit(change, message):
    with pytest.raises(ValueError, match=message):
        aj.study(**SPARSE | change)


def test_a_chunk_larger_than_the_study_is_harmless_and_simulate_has_a_limit():
    assert_same(aj.study(**SPARSE, chunk=10**12), aj.study(**SPARSE))
    for replicates in (10**13, range(10**13)):
        with pytest.raises(ValueError, match=r"replicates asks for .* limit .* aj\.study"):
            aj.simulate(**SPARSE, replicates=replicates)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no flock here")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_named_and_can_still_be_read(code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, "no locks here")

    study = aj.study(**SPARSE, out=tmp_path)
    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.raises(OSError, match=r"does not support the file lock .*no locks here.* a local disk"):
        aj.study(**SPARSE, out=tmp_path)
    assert_same(aj.load_study(tmp_path), study)


@pytest.mark.parametrize("length", [0, 1, 200, -3])
def test_the_remedy_for_a_truncated_manifest_works(length, tmp_path):
    study, path = aj.study(**SPARSE, out=tmp_path), tmp_path / "manifest.json"
    before = parts(tmp_path)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(aj.DataError, match=r"cut short .* Delete that file and run the study again"):
        aj.study(**SPARSE, out=tmp_path)
    path.unlink()
    with pytest.raises(FileNotFoundError, match="Run the study again"):
        aj.load_study(tmp_path)
    assert_same(aj.study(**SPARSE, out=tmp_path), study)
    assert parts(tmp_path) == before


def test_a_pool_that_breaks_or_is_shut_says_how_to_resume(tmp_path):
    class Broken(Executor):
        def submit(self, *_):
            future = Future()
            future.set_exception(BrokenExecutor())
            return future

    with pytest.raises(ConnectionError, match=r"workers died.* Nothing was kept: with out="):
        aj.study(**SPARSE, executor=Broken())
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(ConnectionError, match=r"shut down.* the same study again resumes it"):
        aj.study(**SPARSE, executor=pool, out=tmp_path)


def test_each_task_checks_its_worker(monkeypatch):
    class Elsewhere(Executor):
        def submit(self, *call):
            function, *arguments = pickle.loads(pickle.dumps(call))
            monkeypatch.setattr(versions, "SOURCE", "another")
            with ThreadPoolExecutor(1) as pool:
                return pool.submit(function, *arguments)

    with pytest.raises(executors.VersionError, match="another build of alt_jax"):
        aj.study(**SPARSE, executor=Elsewhere())
