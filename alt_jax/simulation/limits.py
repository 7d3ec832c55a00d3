"""How large a simulation may be. Past these it is refused, before it can exhaust memory."""

import os
from collections.abc import Iterable

MOST_SCENARIOS = 100_000
MOST_UNITS_IN_ALL = 50_000_000
# Lower bounds, so that nothing is refused which could have run.
_BYTES_A_UNIT = 16
_BYTES_A_REPLICATE = 64
_MEMORY_IF_UNKNOWN = 2**40


def check_units(sizes: Iterable[int]) -> None:
    total = 0
    for count, size in enumerate(sizes, start=1):
        total += size
        if total > MOST_UNITS_IN_ALL:
            raise ValueError(
                f"the first {count:,} designs have {total:,} units, and the limit for all of a study's designs is "
                f"{MOST_UNITS_IN_ALL:,}; split the study"
            )


def _memory() -> int:
    try:
        return max(os.sysconf("SC_PHYS_PAGES"), 0) * os.sysconf("SC_PAGE_SIZE") or _MEMORY_IF_UNKNOWN
    except (AttributeError, ValueError, OSError):
        return _MEMORY_IF_UNKNOWN


def check_held_at_once(replicates: int, units: int, argument: str, remedy: str) -> None:
    most = _memory() // (units * _BYTES_A_UNIT + _BYTES_A_REPLICATE)
    if replicates > most:
        raise ValueError(
            f"{argument} asks for {replicates:,} samples of {units:,} units at once, and the limit in this machine's "
            f"{_memory() / 1e9:.0f} GB is {most:,}; {remedy}"
        )
