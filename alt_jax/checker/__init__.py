"""Checking hand-derived derivatives against autodiff."""
