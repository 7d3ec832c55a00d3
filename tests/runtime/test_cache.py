import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import alt_jax as aj
from alt_jax.engine.problem import Estimate
from alt_jax.runtime import program_cache, programs, structures
from alt_jax.runtime.frozen import FrozenDict
from alt_jax.runtime.native import machine, runner

KEY, ENTRY = (aj.Weibull({"V": "power"}), "shapes"), ({"facts": [1, "\n"]}, [b"\x00\ncode", b""])
LIVES = {"time": [1.0, 2.0, 4.0]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(program_cache.VARIABLE, str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_an_entry_is_found_under_its_own_key_alone():
    program_cache.store(KEY, *ENTRY)
    assert program_cache.load(KEY) == ENTRY
    assert program_cache.load((aj.Weibull({"V": "loglinear"}), "shapes")) is None


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-3] + b"\x07" + b[-2:]])
def test_damage_is_noticed(folder, damage):
    program_cache.store(KEY, *ENTRY)
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert program_cache.load(KEY) is None


def test_a_task_with_a_user_s_function_is_never_kept():
    key = (aj.Weibull({"V": lambda v: v}),)
    program_cache.store(key, *ENTRY)
    assert program_cache.load(key) is None


@pytest.mark.parametrize("state", ["off", "a file", 0o777, 0o770, 0o702, "open entry"])
def test_an_unusable_folder_is_passed_over(folder, monkeypatch, state):
    if state == "a file":
        folder.write_text("")
    program_cache.store(KEY, *ENTRY)
    if state == "off":
        monkeypatch.setenv(program_cache.VARIABLE, "off")
    elif state == "open entry":
        next(folder.iterdir()).chmod(0o660)
    elif state != "a file":
        folder.chmod(state)
    assert program_cache.load(KEY) is None


def test_structures_survive_as_json():
    tree = (Estimate(0, 0, 0, 0, 0), {"b": [0, None], "a": ()}, FrozenDict({"z": 0, "y": 0}))
    assert structures.from_plain(structures.to_plain(jax.tree.structure(tree))) == jax.tree.structure(tree)
    assert structures.to_plain(jax.tree.structure({1: 0})) is None


def test_a_cached_fit_is_not_traced_and_another_processor_s_is_not_used(monkeypatch):
    runner._slot.cache_clear()
    first = aj.fit(aj.Exponential(), LIVES)
    runner._slot.cache_clear()
    monkeypatch.setattr(programs, "trace", lambda *_: 1 / 0)
    assert aj.fit(aj.Exponential(), LIVES).params == first.params == {"intercept": pytest.approx(np.log(7 / 3))}
    other = machine.host()._replace(features="")
    monkeypatch.setattr(machine, "host", lambda: other)
    with pytest.raises(ZeroDivisionError):
        aj.fit(aj.Exponential(), LIVES)


def test_jax_s_own_cache_does_not_disturb_ours(folder, tmp_path):
    script = "import alt_jax as aj; print(aj.fit(aj.Hougaard(), aj.datasets.achcar()[['x', 'y']]).loglik)"
    settings = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}

    def fitted():
        return float(subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings))

    first = fitted()
    for entry in folder.iterdir():
        entry.unlink()
    assert fitted() == fitted() == first
