"""Intervals and predictions, as users see them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from alt_jax.display import Printable, Sheet
from alt_jax.inference.intervals import Ends
from alt_jax.inference.profile import End
from alt_jax.runtime.frozen import FrozenDict, read_only

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = ("estimate", "se", "lower", "upper", "lower_status", "upper_status")


@dataclass(frozen=True, repr=False, eq=False)
class Interval(Printable):
    """An estimate and its interval. From `fit_many`, each field has an entry for each data set.

    An end's status is "found", "bound" (the edge of the range), "unbounded" or "failed" (the end is NaN).
    """

    label: str
    method: str
    level: float
    estimate: Any
    se: Any
    lower: Any
    upper: Any
    lower_status: Any
    upper_status: Any
    side: str | None = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.lower, self.upper))

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"quantity": self.label} | {name: np.atleast_1d(getattr(self, name)) for name in _FIELDS})

    def _sheet(self) -> Sheet:
        return _sheet_of(self, self.to_frame())


def as_interval(
    label: str, method: str, level: float, ends: Ends, side: str | None = None, *, single: bool
) -> Interval:
    if single:
        fields = [field[0] for field in ends[:4]] + [End(field[0]) for field in ends[4:6]]
    else:
        fields = list(map(read_only, ends[:6]))
    return Interval(label, method, level, side=side, **dict(zip(_FIELDS, fields, strict=True)))


def _sheet_of(first: Interval, frame: "pd.DataFrame") -> Sheet:
    if first.side:
        other = "upper" if first.side == "lower" else "lower"
        frame = frame.drop(columns=[other, f"{other}_status"])
    statuses = [name for name in _FIELDS[4:] if name in frame]
    if all((frame[name] == End.FOUND).all() for name in statuses):
        frame = frame.drop(columns=statuses)
    kind = f"{first.side} bound" if first.side else "interval"
    return Sheet(
        f"{100 * first.level:g}% {first.method} {kind}", list(frame.columns), list(frame.itertuples(index=False))
    )


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Printable):
    """A life quantity with its interval, under each of the conditions asked for.

    `estimate`, `se`, `lower` and `upper` are numbers for a single request, and otherwise arrays along
    `intervals`. Index it by position, or for pairs by life: `prediction["series"]`.
    """

    intervals: tuple[Interval, ...]
    requests: tuple[FrozenDict[Any], ...]
    """For each interval: `of`, the stresses, and `p` or `time`."""
    _is_single: bool

    def _gather(self, name: str) -> Any:
        values = [getattr(interval, name) for interval in self.intervals]
        return values[0] if self._is_single else read_only(np.stack(values, axis=-1))

    estimate = property(lambda self: self._gather("estimate"))
    se = property(lambda self: self._gather("se"))
    lower = property(lambda self: self._gather("lower"))
    upper = property(lambda self: self._gather("upper"))
    lower_status = property(lambda self: self._gather("lower_status"))
    upper_status = property(lambda self: self._gather("upper_status"))

    def __len__(self) -> int:
        return len(self.intervals)

    def __getitem__(self, key: int | str) -> "Prediction":
        if not isinstance(key, str):
            return Prediction((self.intervals[key],), (self.requests[key],), True)
        chosen = [index for index, request in enumerate(self.requests) if request["of"] == key]
        if not chosen:
            raise KeyError(
                f"no life {key!r} here; there are {', '.join(dict.fromkeys(r['of'] for r in self.requests))}"
            )
        intervals, requests = zip(*((self.intervals[index], self.requests[index]) for index in chosen), strict=True)
        return Prediction(intervals, requests, len(chosen) == 1)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        frames = [interval.to_frame() for interval in self.intervals]
        for frame, request in zip(frames, self.requests, strict=True):
            for place, (name, value) in enumerate(request.items(), start=1):
                frame.insert(place, name, value, allow_duplicates=True)
        return pd.concat(frames, ignore_index=True)

    def _sheet(self) -> Sheet:
        return _sheet_of(self.intervals[0], self.to_frame().drop(columns=["of", "p", "time"], errors="ignore"))


def expand_requests(
    lives: Sequence[str], at: Mapping[str, Any] | None, p: Any, time: Any
) -> tuple[list[dict[str, Any]], bool]:
    """One set of `predictions.prediction`'s arguments for each life and each broadcast value, and whether it is one."""
    if at is not None and not isinstance(at, Mapping):
        raise TypeError(f"at= must map each stress to its value, such as {{'V': 0.5}}, not {at!r}")
    stresses, others = (
        dict(at or {}),
        {name: value for name, value in {"p": p, "time": time}.items() if value is not None},
    )
    try:
        arrays = np.broadcast_arrays(*stresses.values(), *others.values(), 0)
    except ValueError:
        raise ValueError("the lists in at=, p= and time= must have one length") from None
    if arrays[0].ndim > 1 or not arrays[0].size:
        raise ValueError("at=, p= and time= take numbers or non-empty lists of numbers")
    rows = list(zip(*(array.ravel().tolist() for array in arrays), strict=True))
    requests = [
        {
            "of": life,
            "at": dict(zip(stresses, row, strict=False)),
            **dict(zip(others, row[len(stresses) :], strict=False)),
        }
        for life in lives
        for row in rows
    ]
    return requests, len(lives) == 1 and arrays[0].ndim == 0
