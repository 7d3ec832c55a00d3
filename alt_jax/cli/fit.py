"""`alt-jax fit`."""


def fit() -> None:
    raise NotImplementedError
