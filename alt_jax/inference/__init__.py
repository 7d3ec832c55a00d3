"""Intervals, curvature, posteriors and tests, all derived from the log-likelihood."""
