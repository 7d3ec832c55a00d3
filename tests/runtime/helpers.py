import jax
import numpy as np

from alt_jax.runtime import batching

ODD = np.array([0.0, -0.0, np.nan, np.inf, -np.inf, 1.0, -1.0, 0.5, -2.5, 2.0, 1e300, -1e300, 1e-300])


def natively(task, shared, each):
    size = len(jax.tree.leaves(each)[0])
    with batching.watching() as used:
        results = batching.run(task, shared, each, size)
    assert used == [batching.NATIVE], used
    return results


def by_jax(task, shared, each):
    with jax.enable_x64(True):
        return jax.tree.map(np.asarray, jax.jit(jax.vmap(task, (None, 0)))(shared, each))


def assert_same(found, right, rtol=0.0, atol=0.0):
    """With no tolerance, zeros must agree in sign too."""
    assert jax.tree.structure(found) == jax.tree.structure(right)
    for (path, ours), theirs in zip(jax.tree.leaves_with_path(found), jax.tree.leaves(right), strict=True):
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape), path
        if ours.dtype.kind == "f" and (rtol or atol):
            np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=atol, err_msg=str(path))
        else:
            np.testing.assert_array_equal(ours, theirs, err_msg=str(path))
            assert np.array_equal(np.signbit(ours[ours == 0]), np.signbit(theirs[ours == 0])), path
