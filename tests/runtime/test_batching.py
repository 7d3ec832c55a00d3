import os
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import jax.scipy.special as special
import numpy as np
import pytest

import alt_jax as aj
from alt_jax.runtime import batching, program_cache, programs


def _many_primitives(shared, row):
    """Whatever `programs` sends to native code must really compile there: XLA may abort on what it cannot."""
    unit = 0.1 + 0.8 * jax.nn.sigmoid(row)
    functions = [jnp.arccos, jnp.arcsin, jnp.arcsinh, jnp.arctan, jnp.arctanh, jnp.cbrt, jnp.ceil, jnp.cos, jnp.cosh]
    functions += [special.digamma, special.erf, special.erfinv, special.erfc, jnp.exp2, jnp.expm1, special.gammaln]
    functions += [jnp.sin, jnp.sinh, jnp.tan, jnp.tanh, jnp.sign, jnp.round, jax.lax.rsqrt, jnp.square, jnp.flip]
    functions += [lambda x: jnp.arccosh(1 + x), lambda x: jnp.arctan2(x, 2.0), lambda x: special.polygamma(1, x)]
    functions += [lambda x: special.zeta(2.5, x), lambda x: x % 0.3, lambda x: x**x, lambda x: x[shared]]
    functions += [lambda x: jnp.pad(x, 1)[:-2], lambda x: jnp.concatenate(jnp.split(x, 2)[::-1]), jnp.copy]
    functions += [lambda x: x.reshape(2, 5).T.ravel(), lambda x: jax.lax.clamp(0.3, x, 0.6)]
    table = jnp.stack([function(unit) for function in functions])
    return table, jnp.stack([unit.max(), unit.min(), unit.prod(), jnp.all(unit > 0.2), jnp.any(unit > 0.8)])


def _sorted(shared, row):
    return jnp.cumsum(jnp.sort(row))


@pytest.mark.parametrize(("task", "native"), [(_many_primitives, True), (_sorted, False)])
def test_both_kinds_of_program_match_plain_vmap(task, native, x64):
    order, rows = np.arange(10)[::-1].copy(), np.random.default_rng(0).normal(size=(2500, 10))
    assert programs.trace(task, order, rows[0]).is_native == native
    expected = jax.jit(jax.vmap(task, (None, 0)))(order, rows)
    for found, right in zip(*map(jax.tree.leaves, (batching.run(task, order, rows, len(rows)), expected)), strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-11, atol=1e-13)


def test_an_error_in_one_thread_stops_the_rest_and_reaches_the_caller():
    done = []

    def work(job):
        if job == 3:
            raise KeyError("job 3")
        done.append(job)

    with pytest.raises(KeyError, match="job 3"):
        batching.in_parallel(work, 10**7)
    assert len(done) < 10**7 - 1


def test_a_bad_thread_count_is_named(monkeypatch):
    monkeypatch.setenv("ALT_JAX_THREADS", "two")
    with pytest.raises(ValueError, match=r"ALT_JAX_THREADS .* not 'two'"):
        batching.thread_count()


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


class TestProgramCache:
    @pytest.fixture
    def folder(self, tmp_path, monkeypatch):
        monkeypatch.setenv(program_cache.VARIABLE, str(tmp_path / "cache"))
        return tmp_path / "cache"

    def test_a_second_call_is_served_from_disk(self, folder):
        key = (aj.Weibull({"V": "power"}), "shapes")
        assert [program_cache.remembered(key, lambda n=n: n) for n in (1, 2)] == [1, 1]
        assert program_cache.remembered((aj.Weibull({"V": "loglinear"}), "shapes"), lambda: 3) == 3

    @pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1], lambda b: b[:-3] + b"\x07" + b[-2:]])
    def test_damage_is_repaired(self, folder, damage):
        program_cache.remembered(("key",), lambda: "first")
        (entry,) = folder.iterdir()
        entry.write_bytes(damage(entry.read_bytes()))
        assert [program_cache.remembered(("key",), lambda n=n: n) for n in ("second", "third")] == ["second"] * 2

    def test_a_task_with_a_user_s_function_is_never_kept(self, folder):
        key = (aj.Weibull({"V": lambda v: v}),)
        assert [program_cache.remembered(key, lambda n=n: n) for n in (1, 2)] == [1, 2]

    @pytest.mark.parametrize("state", ["off", "a file", "open to all"])
    def test_an_unusable_folder_is_passed_over(self, folder, monkeypatch, state):
        if state == "off":
            monkeypatch.setenv(program_cache.VARIABLE, "off")
        elif state == "a file":
            folder.write_text("")
        elif hasattr(os, "getuid"):
            folder.mkdir()
            folder.chmod(0o777)
        else:
            pytest.skip("needs POSIX permissions")
        assert [program_cache.remembered(("key",), lambda n=n: n) for n in (1, 2)] == [1, 2]
