"""How estimates and intervals behave over many samples, measured against a known truth."""
