"""Peña and Gironella: an exponential life whose mean is linear in stress, under Type I censoring."""
