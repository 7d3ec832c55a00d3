"""For each paper: its hand-derived formulas, its misprints and the reproduction of its tables."""
