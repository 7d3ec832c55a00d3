from alt_jax.tables.design_from_data import *  # noqa: F403
