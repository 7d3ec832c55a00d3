"""`alt-jax study`."""


def study() -> None:
    raise NotImplementedError
