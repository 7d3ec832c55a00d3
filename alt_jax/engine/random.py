"""Random numbers for samplers: Threefry-2x32, unrolled.

XLA runs JAX's own Threefry as a rolled loop on a CPU, several times slower, and JAX does not promise that
its streams stay the same between releases. A stored study must be able to regenerate its replicates.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from alt_jax.runtime.elementary import log_of_normal

Key = tuple[Any, Any]
"""Two uint32 words."""

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)
_ONE_BITS = np.float64(1).view(np.uint64)


def threefry(key: Key, high: Any, low: Any) -> Key:
    """The block cipher of Salmon, Moraes, Dror and Shaw, with twenty rounds."""
    words = (key[0], key[1], key[0] ^ key[1] ^ _PARITY)
    left, right = high + words[0], low + words[1]
    for turn in range(20):
        rotation = _ROTATIONS[turn % 8]
        left = left + right
        right = ((right << np.uint32(rotation)) | (right >> np.uint32(32 - rotation))) ^ left
        if turn % 4 == 3:
            injection = turn // 4 + 1
            left = left + words[injection % 3]
            right = right + (words[(injection + 1) % 3] + np.uint32(injection))
    return left, right


def split_words(numbers: Any) -> np.ndarray:
    """Whole numbers below 2⁶⁴ as (high, low) words, along a new last axis."""
    wide = np.asarray(numbers, dtype=np.uint64)
    return np.stack([wide >> np.uint64(32), wide & np.uint64(0xFFFFFFFF)], axis=-1).astype(np.uint32)


def uniform(key: Key, stream: int, count: int, then: Callable[[Array], Array] = lambda values: values) -> Array:
    """`count` values strictly inside (0, 1). Each `stream` of a key is independent of the others.

    `then` transforms them in the cipher's own pass, where its arithmetic overlaps the cipher's.
    """

    def draw() -> Array:
        high, low = threefry(key, np.uint32(stream), lax.iota(np.uint32, count))
        bits = (high.astype(np.uint64) << np.uint64(20)) | (low >> np.uint32(12)).astype(np.uint64)
        return then(lax.bitcast_convert_type(bits | _ONE_BITS, np.float64) - (1 - 2.0**-53))

    # XLA would run the cipher again for each use of a draw, and drops a barrier. It does not fuse across a branch.
    odd_is_not_even = (key[0] | np.uint32(1)) != (key[1] & np.uint32(2))
    return lax.cond(odd_is_not_even, draw, lambda: jnp.full(count, np.nan, np.float64))


def exponential(key: Key, stream: int, count: int) -> Array:
    return uniform(key, stream, count, lambda values: -log_of_normal(values))


def normal(key: Key, stream: int, count: int) -> Array:
    return math.sqrt(2) * lax.erf_inv(2 * uniform(key, stream, count) - 1)


def as_jax_key(key: Key) -> Array:
    return jax.random.wrap_key_data(jnp.stack(key), impl="threefry2x32")
