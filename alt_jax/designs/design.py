from alt_jax.tables.design import *  # noqa: F403
