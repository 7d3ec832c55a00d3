"""Plots and the HTML report.

Each plot draws on `ax`, or on a new figure of its own, and returns the axes. None uses pyplot: to get a window,
pass axes from `plt.subplots()`.
"""

from alt_jax.report.fit_report import report
from alt_jax.report.likelihood_plots import posterior, profile
from alt_jax.report.plan_page import plan_report
from alt_jax.report.probability_plots import probability, residuals
from alt_jax.report.stress_plots import life_stress, pairs
from alt_jax.report.study_plots import coverage, sampling_distribution

__all__ = [
    "coverage",
    "life_stress",
    "pairs",
    "plan_report",
    "posterior",
    "probability",
    "profile",
    "report",
    "residuals",
    "sampling_distribution",
]
