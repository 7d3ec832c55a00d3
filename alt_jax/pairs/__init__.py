"""Models of two dependent lives, and of systems of components."""
