"""Fast maximum likelihood for accelerated life tests, on JAX."""

__version__ = "0.1.0"
