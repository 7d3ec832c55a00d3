import jax
import jax.numpy as jnp
import numpy as np
import pytest

from alt_jax.runtime.graph import Graph
from alt_jax.runtime.staging import stage
from tests.runtime.helpers import ODD, assert_same, by_jax, natively

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("ones", [np.ones, jnp.ones, lambda n: np.broadcast_to(1.0, n), lambda n: jnp.ones(n, int)])
def test_a_product_with_ones_is_left_out(ones):
    graph = Graph(jax.make_jaxpr(lambda x: ones(len(ODD)) * jnp.sin(x) * 1.0)(ODD))
    assert [node.name for node in graph.nodes] == ["sin"]


def products(_, x):
    nearly = np.append(np.ones(len(x) - 1), 1 + 2**-52)
    return x * nearly, x[5] * np.ones(3), np.ones((2, 1)) * x, (x > 0) * np.ones(len(x)), x[:0] * np.ones(0), x * 1.0


def test_ones_still_give_a_product_its_shape_and_type():
    each = np.stack([ODD, -ODD])
    assert_same(natively(products, (), each), by_jax(products, (), each))
    staged = stage(lambda x: products((), x), ODD)
    assert_same(*(jax.tree.map(np.asarray, found) for found in (staged(ODD), products((), jnp.asarray(ODD)))))


def test_the_zero_tangent_of_a_flag_is_no_number():
    zeros = np.zeros(3, jax.dtypes.float0)
    assert Graph(jax.make_jaxpr(lambda x: (x, jax.jit(lambda flags: flags)(zeros)))(1.0)).outputs[0] == 0
