"""Eguchi, "The projection method for accelerated life test model in bivariate exponential distributions"."""

from alt_jax.papers.eguchi.formulas import efficiency

__all__ = ["efficiency"]
