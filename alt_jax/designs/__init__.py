"""Test designs: as users write them, and as a table of results implies them."""
