"""`alt-jax demo`."""


def demo() -> None:
    raise NotImplementedError
