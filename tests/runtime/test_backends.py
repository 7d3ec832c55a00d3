"""Which back end runs, and what each must stand."""

import _thread
import signal
import sys
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import alt_jax as aj
from alt_jax.runtime import batching
from alt_jax.runtime.native import machine, program
from tests.runtime.helpers import natively

LIVES = {"time": np.array([1.0, 2.0, 4.0])}


def doubled(shared, x):
    return 2 * x + shared


def backend_of(task, *arguments):
    with batching.watching() as used:
        return batching.run(task, *arguments), batching.slowest(used)


def test_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("ALT_JAX_BACKEND", "llvm")
    with pytest.raises(ValueError, match="ALT_JAX_BACKEND must be native or xla, not 'llvm'"):
        aj.fit(aj.Exponential(), LIVES)


def test_without_llvmlite_xla_fits_and_says_why(monkeypatch):
    monkeypatch.setattr(machine, "host", machine.host.__wrapped__)
    monkeypatch.setattr(machine, "_binding", machine._binding.__wrapped__)
    monkeypatch.setitem(sys.modules, "llvmlite", None)
    fit = aj.fit(aj.Exponential(), LIVES)
    assert fit.params["intercept"] == pytest.approx(np.log(7 / 3))
    assert fit.backend.name == "xla" and "llvmlite will not load" in fit.backend.reason


@pytest.mark.parametrize(
    ("task", "reason"),
    [
        (lambda _, x: lax.igamma(x, x), "`igamma`"),
        (lambda _, x: x.astype(complex) * x.astype(complex), "complex128"),
        (lambda _, x: jax.pure_callback(np.abs, x, x, vmap_method="expand_dims"), "`pure_callback`"),
    ],
)
def test_what_cannot_be_lowered_runs_under_xla(task, reason, x64):
    x = np.arange(1.0, 4.0)
    found, backend = backend_of(task, (), x, 3)
    assert backend.name == "xla" and reason in backend.reason
    np.testing.assert_allclose(found, jax.vmap(task, (None, 0))((), x))


def test_a_likelihood_with_lapack_does_not_hang():
    distances = np.abs(np.subtract.outer(np.arange(25), np.arange(25)))

    def loglik(params, data):
        root = jnp.linalg.cholesky(params["variance"] * 0.5**distances)
        return -0.5 * jnp.sum(jnp.linalg.solve(root, data["y"]) ** 2) - jnp.sum(jnp.log(jnp.diag(root)))

    y = np.random.default_rng(0).normal(size=(200, 25))
    fits = aj.fit_many(aj.Model(loglik, {"variance": aj.positive()}), {"y": y})
    np.testing.assert_allclose(fits.params["variance"], np.mean(y * np.linalg.solve(0.5**distances, y.T).T, axis=1))


def test_under_xla_a_straggler_does_not_hold_up_its_chunk(monkeypatch):
    monkeypatch.setenv("ALT_JAX_BACKEND", "xla")
    steps = []

    def less_one(x):
        steps.append(np.size(x))
        return np.asarray(x) - 1

    def task(_, turns):
        return lax.while_loop(
            lambda x: x > 0, lambda x: jax.pure_callback(less_one, x, x, vmap_method="expand_dims"), turns
        )

    turns = np.append(np.full(511, 2), 100).astype(np.int32)
    assert not batching.run(task, (), turns, 512).any()
    assert turns.sum() <= sum(steps) < 512 * 100 / 6


@pytest.mark.parametrize(
    "setting",
    [jax.disable_jit, lambda: jax.numpy_dtype_promotion("strict"), lambda: jax.numpy_rank_promotion("raise")],
)
def test_jax_s_debugging_settings_do_not_stop_a_fit(setting):
    model = aj.Model(lambda p, data: -jnp.sum((data["time"] - p["m"]) ** 2) / 2, {"m": aj.real()})
    with setting(), jax.debug_nans(True):
        interval = aj.fit(model, LIVES).interval("m")
        assert aj.fit(aj.Loglogistic(), LIVES).params["intercept"] == pytest.approx(np.log(2))
    assert interval.upper == pytest.approx(7 / 3 + 1.959964 / np.sqrt(3))


def test_arrays_may_lie_in_memory_in_any_way():
    table = np.arange(30 * 40.0).reshape(30, 40)
    unaligned = np.frombuffer(b"\0" + table.tobytes(), offset=1).reshape(table.shape)
    wide = np.repeat(table, 2, axis=1)
    for x in (np.asfortranarray(table), table[::-1], wide[:, ::2], table.astype(">f8"), unaligned, table[:0]):
        assert np.array_equal(natively(doubled, wide[0, ::2], x), 2 * x + table[0])
    assert np.array_equal(natively(doubled, table[0], np.broadcast_to(table[1], (30, 40)))[-1], 2 * table[1] + table[0])


def test_a_program_refuses_arrays_that_it_was_not_made_for(x64):
    closed, x = jax.make_jaxpr(doubled)(np.ones(20), np.ones(20)), np.ones((3, 20))
    made = program.Program(program.build(closed, 1, machine.host(), optimise=False))
    for shared, each, results in [
        ([x[0, 1:]], [x], [x.copy()]),
        ([x[0]], [x.astype(np.float32)], [x.copy()]),
        ([x[0]], [x[1:]], [x.copy()]),
        ([], [x], [x.copy()]),
        ([x[0]], [x], [np.asfortranarray(x)]),
        ([x[0]], [x], [np.broadcast_to(x, x.shape)]),
    ]:
        with pytest.raises(ValueError, match="the program"):
            made.worker(shared, each, results, 3)
    with pytest.raises(IndexError):
        made.worker([x[0]], [x], [x.copy()], 3)(0, 4)


def test_a_long_row_needs_no_stack():
    def task(_, x):
        return jnp.sum(jnp.exp(x - jnp.mean(jnp.exp(x))))

    found = []
    before = threading.stack_size(2**20)
    try:
        thread = threading.Thread(target=lambda: found.append(natively(task, (), np.zeros((1, 2_000_000)))))
        thread.start()
    finally:
        threading.stack_size(before)
    thread.join()
    assert found[0] == pytest.approx(2e6 / np.e)


def test_ctrl_c_stops_a_long_batch(monkeypatch):
    def slow(_, x):
        return lax.fori_loop(0, 10**6, lambda _, value: jnp.exp(-value), x)

    def counted(self, *arguments):
        work = worker(self, *arguments)

        def counting(first, end):
            if first == 0:
                _thread.interrupt_main()
            work(first, end)
            done.append(end - first)

        return counting

    done, worker = [], program.Program.worker
    monkeypatch.setattr(program.Program, "worker", counted)
    # A shell ignores Ctrl-C for a command in the background.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            batching.run(slow, (), np.zeros(8000), 8000)
    finally:
        signal.signal(signal.SIGINT, before)
    assert sum(done) < 2000
