"""Random programs give the same results on both back ends.

Their arithmetic is exact, on small multiples of a quarter, so that neither the order of a sum nor a fused product
can excuse a difference, and a comparison cannot fall differently.
"""

import os
import random

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from alt_jax.runtime import batching
from tests.runtime.helpers import assert_same, natively

PROGRAMS = int(os.environ.get("ALT_JAX_RANDOM_PROGRAMS", 24))


def tamed(x):
    return jnp.where(jnp.isfinite(x), jnp.clip(jnp.floor(4 * x) / 4, -64, 64), x)


def whole(x):
    return jnp.clip(x, -1e6, 1e6).astype(np.int32)


def some(x):
    return x if x.ndim else x[None]


def alike(x, y):
    return jnp.resize(y, x.shape) if y.ndim else y


def axis_of(pick, x):
    return pick.randrange(some(x).ndim)


def loop(pick, x, y, depth):
    seed, turns = pick.random(), whole(y.ravel()[0]) % 4

    def step(state):
        count, first, second = state
        return count + 1, alike(first, program(seed, [first, second, y], 3, depth)[-1]) + 0 * first, first

    return lax.while_loop(lambda state: state[0] < turns, step, (0, x, x))[pick.choice([1, 2])]


def branch(pick, x, y, depth):
    def case(seed):
        return lambda: jnp.broadcast_to(alike(x, program(seed, [x, y], 2, depth)[-1]), x.shape)

    return lax.switch(whole(y.ravel()[-1]), [case(pick.random()) for _ in range(pick.choice([2, 3]))])


def scan(pick, x, y, depth):
    seed = pick.random()

    def step(state, row):
        *_, new, shown = program(seed, [state, row], 2, depth)
        return jnp.broadcast_to(alike(state, new), state.shape), shown

    return lax.scan(step, y, some(x)[:5], reverse=pick.random() < 0.5)[pick.choice([0, 1])]


PLAIN = [
    lambda _, x, y: x + alike(x, y),
    lambda _, x, y: x - alike(x, y) * x,
    lambda _, x, y: x * alike(x, y) + 0.25,
    lambda _, x, y: jnp.maximum(x, alike(x, y)),
    lambda _, x, y: jnp.where(x < alike(x, y), -x, jnp.sign(x)),
    lambda _, x, y: jnp.where(jnp.isfinite(x), x, 1.0),
    lambda _, x, y: (whole(x) // whole(alike(x, y)) + lax.rem(whole(x), whole(y.ravel()[0]))).astype(float),
    lambda _, x, y: ((whole(x) << (whole(alike(x, y)) % 40)) >> 3).astype(float),
    lambda _, x, y: x[..., None] * y.ravel()[:3],
    lambda pick, x, y: some(x).sum(axis_of(pick, x)),
    lambda _, x, y: x - jnp.sum(jnp.nan_to_num(y, posinf=1, neginf=2)),
    lambda pick, x, y: jnp.nan_to_num(some(x), posinf=1, neginf=2).max(axis_of(pick, x)),
    lambda pick, x, y: jnp.argmin(some(x), axis_of(pick, x)).astype(float),
    lambda pick, x, y: jnp.cumsum(some(x), axis_of(pick, x)),
    lambda pick, x, y: jnp.sort(some(x)[:70], axis_of(pick, x)),
    lambda pick, x, y: jnp.flip(some(x), axis_of(pick, x)),
    lambda pick, x, y: jnp.roll(x, pick.randrange(5)),
    lambda _, x, y: x.T,
    lambda pick, x, y: some(x)[:: pick.choice([2, 3])],
    lambda _, x, y: jnp.append(x, y),
    lambda pick, x, y: jnp.stack([x, -x], pick.randrange(x.ndim + 1)),
    lambda _, x, y: jnp.pad(some(x), 1, constant_values=2.0),
    lambda pick, x, y: jnp.take(some(x), whole(y.ravel()[:20]), axis_of(pick, x), mode=pick.choice(["clip", "fill"])),
    lambda _, x, y: some(x)[whole(y.ravel()[0])],
    lambda _, x, y: x.ravel().at[whole(y.ravel())].add(y.ravel()),
    lambda _, x, y: lax.dynamic_update_slice(x.ravel(), -x.ravel()[::2], [whole(y.ravel()[0])]),
    lambda _, x, y: some(x) @ jnp.resize(y, (some(x).shape[-1], 2)),
]


def program(seed, values, length, depth):
    pick, values = random.Random(seed), list(values)
    for _ in range(length):
        x, y = pick.choice(values[-3:]), pick.choice(values)
        if depth and pick.random() < 0.2:
            result = pick.choice([loop, branch, scan])(pick, x, y, depth - 1)
        else:
            result = pick.choice(PLAIN)(pick, x, y)
        values.append(tamed(result if result.size <= 2100 and result.ndim < 4 else result.ravel()[:50]))
    return values


@pytest.mark.parametrize("seed", range(PROGRAMS))
def test_both_back_ends_agree(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    size, rows = rng.choice([1, 3, 9, 21, 70]), rng.choice([5, 17, 33, 1031], p=[0.25, 0.3, 0.3, 0.15])

    def draw(*shape):
        odd = rng.choice([np.nan, np.inf, -np.inf, 0.0, -0.0], shape)
        return np.where(rng.random(shape) < 0.5 / rows, odd, rng.integers(-20, 20, shape) / 4)

    def task(shared, own):
        return program(seed, [*shared, *own], 10, 2)[-6:]

    shared, each = [draw(rows), draw(2)], [draw(size), draw(size, rows, 2), draw(size, rows)]
    found = natively(task, shared, each)
    monkeypatch.setenv("ALT_JAX_BACKEND", "xla")
    # Not bit for bit, since a sum that comes to zero may have either sign.
    assert_same(found, batching.run(task, shared, each, size), atol=1e-300)
