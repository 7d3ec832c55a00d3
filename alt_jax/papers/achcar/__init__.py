"""Achcar (1992): Block and Basu's bivariate exponential under the power rule."""
