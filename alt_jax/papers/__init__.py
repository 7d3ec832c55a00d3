"""For each paper: its hand-derived formulas, its misprints and the reproduction of its tables."""

import importlib

from alt_jax.papers.reproduction import Reproduction

PAPERS = ("achcar", "eguchi", "tosch-holmes", "lu", "pena-gironella")


def reproduce(paper: str) -> Reproduction:
    """Each paper is a package here, whose `tables` module has a `reproduce()`."""
    if paper not in PAPERS:
        raise ValueError(f"unknown paper {paper!r}; the papers are {', '.join(PAPERS)}")
    return importlib.import_module(f"{__name__}.{paper.replace('-', '_')}.tables").reproduce()
