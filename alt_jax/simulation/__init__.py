"""Replicates, studies, their summaries and their storage."""
