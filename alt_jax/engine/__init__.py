"""Derivatives, solvers and batching for any log-likelihood. Nothing here knows of lifetimes."""
