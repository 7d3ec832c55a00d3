"""Eguchi's table: one simulated test for each of four cases. He does not give the data."""

from typing import NamedTuple

import numpy as np

STRESSES = np.array([1.0, 2.0, 4.0, 8.0])
UNITS = 50


class Row(NamedTuple):
    params: tuple[float, float, float, float]
    """C0, C1, C2 and P."""
    rates: str
    """λ0, λ1 and λ2 at each level in turn. Kept as text, since the digits give the rounding."""
    statistic: float | None = None
    """D² or the likelihood ratio, where the scan is legible."""

    @property
    def by_level(self) -> np.ndarray:
        return np.array(self.rates.split(), float).reshape(len(STRESSES), 3)

    @property
    def last_digit(self) -> np.ndarray:
        """The value of one unit in the last place of each rate."""
        return np.reshape([10.0 ** -len(text.partition(".")[2]) for text in self.rates.split()], (len(STRESSES), 3))


class Case(NamedTuple):
    truth: Row
    projection: Row
    ml: Row


CASES = (
    Case(
        Row((1.0225, 1.4294, 1.8383, 1.2518), "1.0 1.4 1.8 2.4 3.4 4.4 5.8 8.1 10.4 13.8 19.3 24.8"),
        Row((0.7868, 1.4358, 2.0093, 1.2714), ".88 .86 2.0 1.7 3.8 5.3 3.8 8.9 9.9 12.3 21.8 27.1", 5.3734),
        Row((0.7474, 1.2901, 1.8402, 1.3271), ".89 .87 2.0 1.7 3.8 5.4 3.9 9.2 10.0 12.3 21.8 27.1"),
    ),
    Case(
        Row((0.4314, 2.9621, 1.6939, 0.3802), ".43 3.0 1.7 .56 3.9 2.2 .73 5.0 2.9 .95 6.5 3.7"),
        Row((0.3928, 3.1699, 2.0093, 0.3582), ".26 3.3 1.7 .60 4.6 2.6 .76 4.2 2.4 .79 6.6 5.8", 11.8964),
        Row((0.3818, 3.0460, 1.8837, 0.3852), ".27 3.4 1.8 .60 4.6 2.6 .76 4.2 2.4 .79 6.6 5.9", 11.1535),
    ),
    Case(
        Row((1.0065, 2.5276, 2.1743, 2.2799), "1.0 2.5 2.2 4.9 12.2 10.6 23.7 59.6 51.3 115.3 289.5 249.0"),
        Row((1.0192, 2.7342, 2.5607, 2.1507), ".88 2.5 2.4 3.9 11.9 15.7 18.9 55.7 39.2 109.4 245.4 150.7", 9.5049),
        Row((1.0225, 2.8114, 2.4255, 2.1256), ".92 2.6 2.5 3.9 11.9 15.8 19.2 57.1 39.2 111.8 253.2 149.8", 9.3885),
    ),
    Case(
        Row((1.8380, 0.2326, 0.5258, 2.2799), "1.8 .23 .53 6.0 .75 1.7 19.3 2.4 5.6 62.6 7.9 18.0"),
        Row((1.7610, 0.2971, 0.5809, 2.1507), "1.9 .43 .65 4.7 .88 1.8 14.5 2.4 6.8 73.3 7.6 13.6", 9.1999),
        Row((1.7986, 0.2920, 0.6134, 2.1256), "2.0 .44 .67 4.8 .88 1.9 15.1 2.3 7.3 74.9 7.6 14.0", 9.7205),
    ),
)
