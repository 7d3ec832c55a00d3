import errno
import hashlib
import json
import os
import shutil
import signal
import time
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from alt_jax.simulation import outcomes
from tests.simulation.cases import RATE, SPARSE, assert_same, assert_same_replicates, parts, python, rate_model, stored

GRID = SPARSE | {"truth": {"intercept": [1.0, 0.0]}, "replicates": 1000, "null": {"intercept": 0.0}}
FIXTURE = Path(__file__).parent / "format_1"


@pytest.fixture
def computed(monkeypatch):
    """The spans that are simulated, as opposed to read."""
    spans, compute = [], outcomes.compute
    monkeypatch.setattr(outcomes, "compute", lambda *given: (spans.append(tuple(given[-1])), compute(*given))[1])
    return spans


def test_a_stored_study_reads_back_and_is_not_computed_twice(tmp_path, computed):
    study = aj.study(**GRID, out=tmp_path, chunk=250)
    assert len(computed) == len(parts(tmp_path)) == 8
    assert_same(aj.study(**GRID, out=str(tmp_path), chunk=77), study)
    loaded = aj.load_study(tmp_path)
    assert len(computed) == 8 and loaded.complete
    assert_same(loaded, study)
    assert_same(aj.study(**GRID), study)
    np.testing.assert_array_equal(loaded.data(3, 1)["time"], study.data(3, 1)["time"])

    fits, rows = aj.fit_many(SPARSE["model"], aj.simulate(**SPARSE, replicates=1000)), stored(tmp_path)[:1000]
    assert rows["status"].tolist() == fits.status.tolist()
    np.testing.assert_allclose(rows["estimate:intercept"], fits.params["intercept"], rtol=1e-12)
    assert json.loads((tmp_path / "manifest.json").read_text())["libraries"][0]["alt_jax"] == aj.__version__


def test_more_replicates_extend_it_and_fewer_lose_nothing(tmp_path, computed):
    aj.study(**GRID | {"replicates": 600}, out=tmp_path)
    extended = aj.study(**GRID, out=tmp_path)
    fewer = aj.study(**GRID | {"replicates": 700}, out=tmp_path)
    assert sorted(computed) == [(0, 0, 600), (0, 600, 1000), (1, 0, 600), (1, 600, 1000)]
    assert_same(extended, aj.study(**GRID))
    assert_same(fewer, aj.study(**GRID | {"replicates": 700}))
    assert_same(aj.load_study(tmp_path), extended)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"seed": 1}, "'seed' is 0 there and 1 here"),
        ({"truth": {"intercept": [1.0, 1e-300]}}, "'truths'"),
        ({"design": {"units": 5, "stop_time": 2}}, "'designs'"),
        ({"level": 0.9}, "'level'"),
        ({"intervals": []}, "'intervals'"),
        ({"fit_model": aj.Weibull()}, "'fit_model'"),
        ({"null": None}, "'null'"),
    ],
)
def test_another_specification_is_refused(tmp_path, change, key):
    aj.study(**GRID, out=tmp_path)
    before = {path: path.read_bytes() for path in [*parts(tmp_path), tmp_path / "manifest.json"]}
    with pytest.raises(ValueError, match=f"different specification: {key}"):
        aj.study(**GRID | change, out=tmp_path)
    assert before == {path: path.read_bytes() for path in [*parts(tmp_path), tmp_path / "manifest.json"]}


def test_the_same_design_written_another_way_is_the_same_study(tmp_path, computed):
    aj.study(**GRID, out=tmp_path)
    aj.study(**GRID | {"design": pd.DataFrame({"stop_time": [1.36], "units": [5.0]})}, out=tmp_path)
    assert len(computed) == 2


@pytest.mark.parametrize("damage", ["a changed bit", "truncated", "empty", "another study's", "misnamed"])
def test_a_damaged_part_is_named_and_recomputed(tmp_path, computed, damage):
    study = aj.study(**GRID, out=tmp_path / "a", chunk=250)
    victim = parts(tmp_path / "a")[2]
    content = bytearray(victim.read_bytes())
    if damage in ("another study's", "misnamed"):
        aj.study(**GRID, seed=1, out=tmp_path / "b", chunk=250)
        source = parts(tmp_path / "a")[3] if damage == "misnamed" else parts(tmp_path / "b")[2]
        victim.unlink()
        victim = Path(shutil.copy(source, victim.with_name(victim.name[:-24] + source.name[-24:])))
    else:
        content[len(content) // 3] ^= 1
        victim.write_bytes({"a changed bit": content, "truncated": content[:100], "empty": b""}[damage])
    with pytest.warns(aj.DataWarning) as caught:
        partial = aj.load_study(tmp_path / "a")
    assert victim.name in str(caught[0].message) and "1,750 of the study's 2,000" in str(caught[1].message)
    assert not partial.complete and victim.exists() and "1,750" in repr(partial)
    computed.clear()
    with pytest.warns(aj.DataWarning, match=f"{victim.name} is damaged"):
        assert_same(aj.study(**GRID, out=tmp_path / "a"), study)
    assert computed == [(0, 500, 750)]
    assert_same(aj.load_study(tmp_path / "a"), study)


def test_a_bad_manifest_is_named_and_can_be_replaced(tmp_path, computed):
    with pytest.raises(FileNotFoundError, match="holds no study"):
        aj.load_study(tmp_path)
    study, path = aj.study(**GRID, out=tmp_path), tmp_path / "manifest.json"
    text = path.read_text()
    edits = {
        text[:50]: "not JSON",
        "[]": "not the manifest",
        text.replace('"version": 1', '"version": 2'): "format version 2",
        text.replace('"seed": 0', '"seed": 1'): "checksum",
    }
    for edited, message in edits.items():
        path.write_text(edited)
        for use in (aj.load_study, lambda folder: aj.study(**GRID, out=folder)):
            with pytest.raises(aj.DataError, match=message):
                use(tmp_path)
    with pytest.raises(NotADirectoryError, match="needs a folder"):
        aj.study(**GRID, out=path)
    path.unlink()
    with pytest.raises(aj.DataError, match="parts of another study"):
        aj.study(**GRID, seed=1, out=tmp_path)
    assert_same(aj.study(**GRID, out=tmp_path), study)
    assert len(computed) == 2


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()], ids=repr)
def test_a_full_disk_or_an_interrupt_loses_no_finished_part(tmp_path, monkeypatch, computed, fault):
    writes = iter(range(100))

    def fail_after_three_parts(descriptor):
        if next(writes) > 3:
            raise fault

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail_after_three_parts)
        with pytest.raises(type(fault), match="No space left.*resumes" if fault.args else None):
            aj.study(**GRID, out=tmp_path, chunk=100)
    kept = parts(tmp_path)
    assert len(kept) == len(list((tmp_path / "parts").iterdir())) == 3
    computed.clear()
    resumed = aj.study(**GRID, out=tmp_path, chunk=100)
    assert len(computed) == 17 and set(kept) < set(parts(tmp_path))
    assert_same(resumed, aj.study(**GRID))


# It stalls inside its nth write, with the file written but not renamed, while any other thread goes on.
STALLING_RUN = """
import itertools, os, pathlib, sys, time
import alt_jax as aj
from tests.simulation.cases import SPARSE

writes, sync = itertools.count(), os.fsync

def stall(descriptor):
    if next(writes) == int(sys.argv[2]):
        pathlib.Path(sys.argv[3]).touch()
        time.sleep(600)
    time.sleep(0.02)
    sync(descriptor)

os.fsync = stall
aj.study(**SPARSE | {"truth": {"intercept": [1.0, 0.0]}}, replicates=10_000, out=sys.argv[1], chunk=int(sys.argv[4]))
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="there is no SIGKILL here")
def test_a_run_killed_at_several_moments_resumes_to_the_same_summary(tmp_path):
    case, folder, counts = GRID | {"replicates": 10_000, "null": None}, tmp_path / "killed", []
    # First while it writes the manifest, then twice among the parts.
    for write, chunk in [(0, 100), (5, 100), (40, 170)]:
        stalled = tmp_path / f"stalled {write}"
        with python(STALLING_RUN, folder, write, stalled, chunk, env=os.environ | {"ALT_JAX_THREADS": "2"}) as run:
            try:
                while not stalled.exists():
                    assert run.poll() is None
                    time.sleep(0.01)
                with pytest.raises(BlockingIOError, match="another run is writing"):
                    aj.study(**case, out=folder)
            finally:
                run.send_signal(signal.SIGKILL)
        assert run.returncode == -signal.SIGKILL and list(folder.rglob("*.unfinished"))
        counts.append(len(parts(folder)))
    assert counts[0] == 0 < counts[1] < counts[2]
    with pytest.warns(aj.DataWarning, match="of the study's 20,000 replicates"):
        aj.load_study(folder)
    assert_same(aj.study(**case, out=folder), aj.study(**case, out=tmp_path / "whole"))
    assert_same_replicates(folder, tmp_path / "whole")
    assert not list(folder.rglob("*.unfinished"))


def test_a_users_code_is_fingerprinted_and_not_stored(tmp_path, computed):
    def run(model=RATE, power=2):
        targets = ["rate", lambda params: params["rate"] ** power]
        return aj.study(model, {"rate": 2.0}, {"units": 10}, 200, targets=targets, out=tmp_path)

    study = run()
    assert_same(run(rate_model()), study)
    assert len(computed) == 1
    for change in ({"model": rate_model(1 + 1e-12)}, {"power": 3}):
        with pytest.raises(ValueError, match="your functions compute something else"):
            run(**change)
    loaded = aj.load_study(tmp_path)
    assert_same(loaded, study)
    with pytest.raises(ValueError, match="code is never stored"):
        loaded.data(0)


def test_so_is_a_function_of_stress(tmp_path):
    def run(relation):
        model = aj.Exponential(stress={"x": relation})
        return aj.study(model, {"intercept": 0, "b": 1}, {"x": [1, 2], "units": 5}, 100, out=tmp_path)

    assert_same(run(jnp.sqrt), aj.load_study(tmp_path))
    with pytest.raises(ValueError, match="your functions compute something else"):
        run(jnp.square)


def test_format_version_1_still_opens():
    """Never regenerate this folder: it stands for the studies that users have stored."""
    study, rows = aj.load_study(FIXTURE), stored(FIXTURE)
    assert (study.replicates, study.seed, study.level, study.complete) == (24, 7, 0.9, True)
    assert study.scenarios["units"].tolist() == [16, 12] and len(study.summary) == 8
    assert study.summary["mean"][0] == pytest.approx(0.37305854582212683, rel=1e-12)
    for row in study.summary.itertuples():
        own = rows[(rows["scenario"] == row.scenario) & (rows["estimator"] == row.estimator)]
        estimates = own[f"estimate:{row.parameter}"][own["status"].isin(["converged", "boundary"])]
        assert (row.n, row.mean, row.sd) == pytest.approx((len(estimates), estimates.mean(), estimates.std()))
    covered = [20, 23, 19, 20, 20, 19, 20, 20, 21, 22, 18, 24, 18, 19, 21, 19, 18, 18, 23, 22]
    assert (study.coverage["coverage_of_all"] * 24).round().tolist() == covered
    np.testing.assert_allclose(
        study.data(23, scenario=1)["x"][:3], [0.4688549483341651, 0.06772929861901901, 0.574611030468687], rtol=1e-12
    )


def test_a_study_of_a_users_code_that_the_first_release_stored_resumes_unless_the_code_differs(tmp_path):
    """Never regenerate this folder. Its digest is made to differ, as it does under another version of JAX."""

    def run(factor, power, **options):
        targets = ["rate", lambda params: params["rate"] ** power]
        return aj.study(rate_model(factor), {"rate": 1.0}, {"units": 10}, 200, targets=targets, **options)

    folder = shutil.copytree(FIXTURE.with_name("format_1_code"), tmp_path / "study")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("alt_jax.simulation.description._code", lambda _: "traced differently")
        # Neither changes a true value, so only the replicates can show it.
        for changed in ((1.0001, 2), (1.0, 3)):
            with pytest.raises(ValueError, match="your functions compute something else"):
                run(*changed, out=folder)
        assert_same(run(1.0, 2, out=folder), run(1.0, 2), 1e-6)
    assert len(parts(folder)) == 2


def test_version_1_is_laid_out_as_the_manual_says(tmp_path):
    aj.study(**GRID, out=tmp_path)
    for folder in (FIXTURE, tmp_path):
        manifest = json.loads((folder / "manifest.json").read_text())
        checksum = manifest.pop("checksum")
        canonical = json.dumps(manifest, sort_keys=True, separators=(",", ":"))
        assert checksum == hashlib.sha256(canonical.encode()).hexdigest()
        assert list(manifest) == ["format", "version", "replicates", "libraries", "specification", "true_values"]
        for part in parts(folder):
            assert part.stem.split("-")[3] == hashlib.sha256(part.read_bytes()).hexdigest()[:16]
        assert list(stored(folder))[:6] == ["scenario", "replicate", "estimator", "status", "iterations", "loglik"]
