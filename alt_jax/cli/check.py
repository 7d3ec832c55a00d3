"""`alt-jax check`."""


def check() -> None:
    raise NotImplementedError
