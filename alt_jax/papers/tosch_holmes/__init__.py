"""Tosch and Holmes (1976), "Statistical inference in a new bivariate failure model"."""

from alt_jax.papers.tosch_holmes.distribution import PairDistribution

__all__ = ["PairDistribution"]
