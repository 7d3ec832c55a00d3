"""Lu, "Least squares estimation for a multivariate Weibull model of Hougaard based on accelerated life test of
component and system"."""

from alt_jax.estimators.order_statistics import order_statistic_moments
from alt_jax.papers.lu.components import joint_survival, sample_components

__all__ = ["joint_survival", "order_statistic_moments", "sample_components"]
