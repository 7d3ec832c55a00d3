"""Models of one life a unit."""
