"""Expectations under a test's design, of the log-likelihood and of its derivatives."""
