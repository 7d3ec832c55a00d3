"""Each native rule against plain JAX, on awkward values."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from alt_jax.runtime import batching
from tests.runtime.helpers import ODD, assert_same, by_jax, natively

# Separate values, a loop with a data set in each lane, and a loop with a row in each lane and a ragged end.
LENGTHS = [6, 42, 1026]


def floats(_, pair):
    x, y = pair
    unary = [lax.neg, lax.abs, lax.sign, lax.floor, lax.ceil, lax.round, jnp.round, lax.is_finite, lax.square]
    binary = [lax.add, lax.sub, lax.mul, lax.div, lax.rem, lax.max, lax.min, lax.eq, lax.ne, lax.lt, lax.le, lax.ge]
    types = [bool, np.int8, np.uint8, np.int32, np.uint32, np.int64, np.uint64, np.float32]
    results = {function.__name__ + str(k): function(x) for k, function in enumerate(unary)}
    results |= {function.__name__: function(x, y) for function in binary}
    return results | {str(dtype): x.astype(dtype) for dtype in types} | {"clamp": lax.clamp(-1.0, x, 0.75)}


def test_floats_bit_for_bit():
    # Without 1e-300, as XLA flushes subnormal results to zero.
    pairs = tuple(np.array(list(itertools.product([*ODD[:-1], 1.5, 2.0**63, 2.0**31], repeat=2))).T)
    assert_same(natively(floats, (), pairs), by_jax(floats, (), pairs))


def integers(_, pair):
    x, y = pair
    binary = [lax.add, lax.sub, lax.mul, lax.div, lax.rem, lax.max, lax.min, lax.lt, lax.ge, lax.bitwise_xor]
    binary += [lax.shift_left, lax.shift_right_logical, lax.shift_right_arithmetic, jnp.floor_divide, jnp.remainder]
    others = [x.astype(dtype) for dtype in (bool, np.int16, np.uint32, np.int64, np.float64)]
    return [function(x, y) for function in binary], others, lax.sign(x), ~x, x**3


@pytest.mark.parametrize("dtype", [np.int8, np.int32, np.int64, np.uint32, np.uint64])
def test_integers_at_their_limits(dtype):
    limits = np.iinfo(dtype)
    values = np.append(
        np.array([0, 1, -1, 2, -7, 7, 31, 32, 64]).astype(dtype), np.array([limits.min, limits.max], dtype)
    )
    pairs = np.repeat(values, len(values)), np.tile(values, len(values))
    assert_same(natively(integers, (), pairs), by_jax(integers, (), pairs))


def library(_, x):
    names = "sin cos tan arcsin arccos arctan sinh cosh arcsinh arctanh cbrt exp2 log2 log10 sinc"
    results = [getattr(jnp, name)(x) for name in names.split()] + [jnp.arccosh(1 + x), jnp.arctan2(x, -2.0)]
    special = jax.scipy.special
    results += [special.log_ndtr(40 * x - 30), special.ndtr(x), special.ndtri(x), jnp.logaddexp(x, 3.0), lax.rsqrt(x)]
    return [*results, jnp.hypot(x, 2.0), special.xlogy(x, x), special.betaln(x, 30 * x), x**-2, jnp.nextafter(x, 0.0)]


def test_library_functions():
    x = np.random.default_rng(0).uniform(0, 1, 30)
    assert_same(natively(library, (), x), by_jax(library, (), x), rtol=1e-12)


def moves(shared, own):
    x, places = own
    n, table = len(x), x.reshape(2, -1, 3)
    return {
        "views": [x[::-1], x[1::2], table.transpose(2, 0, 1), table[1, :, None], jnp.tile(x, 2), *jnp.unstack(table)],
        "joins": [jnp.roll(x, 2), jnp.stack([x, shared], 1), jnp.stack([x, shared]), *jnp.split(x, [1, 4])],
        "pads": [jnp.pad(x, (1, 2), constant_values=7), lax.pad(x, x[0], [(-1, 2, 2)]), jnp.append(x[:0], x)],
        "gathers": [x[places], shared[places], x.at[places].get(mode="fill"), x[:3][places], table[:, places[:4]]],
        "along": [jnp.take_along_axis(table, places.reshape(table.shape), 2), jnp.diagonal(table, 0, 0, 2)],
        "windows": [lax.dynamic_slice(x, places[:1], [n - 2]), lax.dynamic_update_slice(x, shared[3:], places[:1])],
        "scatters": [x.at[places].max(shared), shared.at[places].min(x, mode="clip"), x.at[places[0]].set(9.0)],
        "rows": [table.at[places[1], :, 1].set(shared[0]), jnp.bincount(places, length=4), x.at[2].multiply(x[0])],
        "orders": [jnp.sort(x), jnp.argsort(x), jnp.argsort(table, 1), jnp.sort(places), jnp.lexsort((x, places))],
        "searches": [jnp.argmax(x), jnp.argmin(table, 1), jnp.searchsorted(jnp.sort(shared), x), jnp.cumsum(places)],
        "extremes": [lax.cummax(x), lax.cummin(table, 1, reverse=True)],
        "logic": [jnp.all(x > -9), jnp.any(table > 1, 0), x > shared, jnp.sum(x > 0), places.astype(np.int8).max()],
    }


@pytest.mark.parametrize("length", LENGTHS)
def test_moving_elements_with_indices_out_of_range(length):
    rng = np.random.default_rng(length)
    x, places = rng.normal(size=(11, length)).round(1) + 0.0, rng.integers(-2 * length, 2 * length, (11, length))
    x[0], places[1, :4] = rng.choice(ODD[2:], length), [2**62, -(2**63), 2**63 - 1, -(2**40)]
    found = natively(moves, x[2], (x, places))
    # JAX narrows indices to 32 bits in places, so the huge ones need only be harmless.
    rows = np.arange(11) != 1
    assert_same(jax.tree.map(lambda result: result[rows], found), by_jax(moves, x[2], (x[rows], places[rows])))


@pytest.mark.parametrize("length", LENGTHS)
def test_extremes_pass_on_nan_as_numpy_does(length):
    def extremes(_, x):
        return [x.max((-3, -2, -1)), x.min(-2), x.max((-3, -1))]

    x = np.random.default_rng(0).normal(size=(11, 2, length // 6, 3))
    x[0, 1, -1, 2], x[1], x[2, 0, 0, 0] = np.nan, -np.inf, np.nan
    assert_same(natively(extremes, (), x), extremes((), x))


def sums(shared, own):
    x, places = own
    table, other = x.reshape(-1, 3), shared.reshape(-1, 3)
    cubes = table.reshape(2, -1, 3)

    def objective(weights):
        return jax.nn.logsumexp(table @ weights) + jnp.sum(weights[places] * jnp.sin(x))

    return {
        "sums": [x.sum(), table.sum(0), table.sum(1), table.sum(), cubes.sum((0, 1)), (1 + x / 99).prod(), x.var()],
        "products": [
            places @ shared,
            x @ shared,
            table.T @ other,
            table @ other[0],
            jnp.einsum("bij,bik->bkj", cubes, cubes),
        ],
        "running": [jnp.cumsum(x), jnp.cumprod(table, 1), jnp.zeros(5).at[places].add(x), jnp.outer(x, shared).sum(1)],
        "derivatives": jax.hessian(objective)(x[:3]),
        "single": jnp.exp(x.astype(np.float32) * 0).sum(),
    }


@pytest.mark.parametrize("length", LENGTHS)
def test_sums_and_products(length):
    rng = np.random.default_rng(length)
    own = rng.normal(size=(9, length)), rng.integers(0, 3, (9, length))
    assert_same(natively(sums, own[0][0], own), by_jax(sums, own[0][0], own), rtol=1e-11, atol=1e-11)


def test_a_long_chain_of_reductions_is_worked_out_once():
    def balanced(_, table):
        for _ in range(12):
            table = table / table.sum(0)
            table = (table @ table.T)[::-1] / table.sum(1, keepdims=True)
        return table

    tables = np.random.default_rng(0).uniform(1, 2, (3, 20, 20))
    np.testing.assert_allclose(natively(balanced, (), tables), [balanced((), table) for table in tables], rtol=1e-9)


def control(shared, own):
    x, turns = own

    def swapping(state):
        count, first, second = state
        return count + 1, second[::-1] + 1, first

    def doubling(start):
        return lax.while_loop(lambda state: state[0] < turns, lambda state: 2 * state, jnp.stack([start, 1.0]))

    def nested(state):
        count, total = state
        inner = lax.while_loop(lambda value: value < count, lambda value: value + 0.75, 0.0)
        return count + 1, lax.cond(count % 2 == 0, lambda: total + inner * x, lambda: total - shared)

    branches = [lambda: (x, 1.0), lambda: (shared, x[0]), lambda: (x * shared, x.max())]
    return {
        "swap": lax.while_loop(lambda state: state[0] < turns, swapping, (0, x, shared)),
        "nested": lax.while_loop(lambda state: state[0] < turns, nested, (0, jnp.zeros_like(x))),
        "mapped": jax.vmap(jax.vmap(doubling))(jnp.abs(x).reshape(2, -1) + 0.1),
        "switch": lax.switch(turns - 1, branches),
        "same branch": lax.cond(shared[0] > 0, *branches[::2]),
        "counted": lax.fori_loop(0, 4, lambda k, total: total.at[k].add(x[k + 1]), shared),
        "scan": lax.scan(lambda total, value: (total + value, (total, value > 0)), 0.0, x, reverse=True),
        "rows": lax.scan(lambda last, row: (row - last[::-1], last), shared[::2], x.reshape(2, -1)),
        "one turn": lax.scan(lambda last, _: (last[::-1] + 1, last), x, length=1)[0] * 2,
        "no turn": lax.scan(lambda last, _: (last + 1, last), x, length=0),
    }


@pytest.mark.parametrize("backend", ["native", "xla"])
@pytest.mark.parametrize("length", LENGTHS)
def test_loops_and_branches(length, backend, monkeypatch):
    monkeypatch.setenv("ALT_JAX_BACKEND", backend)
    rng = np.random.default_rng(length)
    own = rng.normal(size=(77, length)), rng.geometric(0.3, 77) - 1
    assert_same(batching.run(control, own[0][0], own, 77), by_jax(control, own[0][0], own), rtol=1e-13, atol=1e-13)


def test_a_lane_that_did_not_take_a_branch_cannot_keep_its_loop_running():
    def task(_, start):
        return lax.cond(start >= 0, lambda: lax.while_loop(lambda x: x != 0, lambda x: x - 1, start), lambda: start)

    assert natively(task, (), np.array([3.0, -1.0, 0.0, np.nan])).tolist()[:3] == [0, -1, 0]
