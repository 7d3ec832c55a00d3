"""From a table as the user holds it to columns with roles, and to numbers."""
