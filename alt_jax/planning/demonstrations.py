"""`demonstration`: a test that shows a reliability if few or no units fail."""

import math
from dataclasses import dataclass

from scipy import special

from alt_jax.display import Printable, Sheet
from alt_jax.models.sampling import whole_number
from alt_jax.planning.arguments import positive, share

_MOST_UNITS = 10**15
# A test time that was computed for n units must give n again, despite rounding.
_ROUNDING = 1e-10


@dataclass(frozen=True, repr=False)
class Demonstration(Printable):
    """If no more than `failures` of `units` fail in `test_time`, then `reliability` at `time` is shown."""

    units: int
    test_time: float
    failures: int
    reliability: float
    time: float
    confidence: float
    shape: float | None
    acceleration: float

    def _sheet(self) -> Sheet:
        title = f"demonstration of reliability {self.reliability:.8g} at {self.time:,g}"
        known = "" if self.shape is None else f"a Weibull shape of {self.shape:g} and "
        return Sheet(
            f"{title}, with {100 * self.confidence:g}% confidence",
            ("units", "test time", "failures allowed"),
            [(self.units, self.test_time, self.failures)],
            [f"It takes {known}an acceleration of {self.acceleration:g} as known."],
        )


def demonstration(
    *,
    reliability: float | None = None,
    time: float,
    confidence: float = 0.9,
    shape: float | None = None,
    acceleration: float = 1.0,
    units: int | None = None,
    test_time: float | None = None,
    failures: int = 0,
) -> Demonstration:
    """The least test that shows `reliability` at `time`, if no more than `failures` units fail.

    Give two of `reliability`, `units` and `test_time`, and the result has the third. Life is Weibull with a known
    `shape`, and is `acceleration` times shorter in the test than in use. The shape may be left out only where the
    test stands for exactly `time` in use.
    """
    if sum(value is None for value in (reliability, units, test_time)) != 1:
        raise ValueError(
            "give reliability= with one of units= and test_time=, and the other is found; "
            "or give both of those and no reliability=, to find what such a test shows"
        )
    time, acceleration = positive(time, "time"), positive(acceleration, "acceleration")
    confidence, failures = share(confidence, "confidence"), whole_number(failures, "failures", 0)
    test_time = None if test_time is None else positive(test_time, "test_time")
    reliability = None if reliability is None else share(reliability, "reliability")
    if shape is None and (test_time is None or not math.isclose(test_time * acceleration, time)):
        raise ValueError("shape= is needed to trade time for units: give the Weibull shape, or 1 for a constant hazard")
    shape = None if shape is None else positive(shape, "shape")
    if units is not None and whole_number(units, "units", 1) <= failures:
        raise ValueError(f"{units} units with {failures} failures allowed cannot fail the test; use more units")

    power = shape or 1.0
    try:
        if test_time is None:
            assert units is not None and reliability is not None
            hazard = _hazard_shown(units, failures, confidence)
            test_time = time / acceleration * (hazard / -math.log(reliability)) ** (1 / power)
        elif reliability is None:
            assert units is not None
            hazard = _hazard_shown(units, failures, confidence)
            reliability = math.exp(-hazard * (time / (test_time * acceleration)) ** power)
        else:
            hazard = -math.log(reliability) * (test_time * acceleration / time) ** power
            units = _least_units(hazard, failures, confidence)
    except OverflowError:
        test_time = math.inf
    if not 0 < test_time < math.inf:
        raise ValueError(f"with shape = {power:g}, this test is beyond the range of numbers; check the shape and times")
    assert units is not None and reliability is not None
    return Demonstration(int(units), test_time, failures, reliability, time, confidence, shape, acceleration)


def _hazard_shown(units: int, failures: int, confidence: float) -> float:
    """The upper bound on a unit's cumulative hazard over the test, from the binomial distribution."""
    failing = special.betaincinv(failures + 1, units - failures, confidence)
    if failing < 0.5:
        return -math.log1p(-failing)
    return -math.log(special.betainccinv(units - failures, failures + 1, confidence))


def _least_units(hazard: float, failures: int, confidence: float) -> int:
    def is_enough(units: int) -> bool:
        return _hazard_shown(units, failures, confidence) <= hazard * (1 + _ROUNDING)

    too_few, enough = failures, failures + 1
    while not is_enough(enough):
        too_few, enough = enough, 2 * enough
        if enough > _MOST_UNITS:
            raise ValueError(
                f"a test this short would need over {_MOST_UNITS:.0e} units; lengthen test_time, or raise acceleration"
            )
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough
