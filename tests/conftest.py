import gc
import os
import tempfile

import jax
import pytest
from hypothesis import HealthCheck, settings

from alt_jax.runtime import batching

# Seeded, and without deadlines: the first example of a test compiles.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Tracing makes many small objects, and collecting them at the usual rate takes a tenth of the time.
gc.set_threshold(100_000)


@pytest.fixture
def x64():
    """For tests of the pure layer. Every other entry point must turn float64 on for itself."""
    with jax.enable_x64(True):
        yield


@pytest.fixture(autouse=True)
def built_in_models_run_natively(request):
    """In the tests of the models, every fit, sampler and interval must take the fast path."""
    with batching.watching() as used:
        yield
    if request.path.parent.name in ("models", "estimators"):
        assert {backend.reason for backend in used if "ALT_JAX_BACKEND" not in backend.reason} <= {
            batching.NATIVE.reason
        }


def pytest_configure(config):
    """One fresh cache of compiled programs for the run, which workers and subprocesses inherit."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="alt-jax-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["ALT_JAX_CACHE"] = folder.name
