"""`alt-jax reproduce`."""


def reproduce() -> None:
    raise NotImplementedError
