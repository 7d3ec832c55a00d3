"""Reading and validating users' data."""
