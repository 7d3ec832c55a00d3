"""Progress on standard error, for a run that lasts long enough to want it."""

import sys
import time
from typing import Any

_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 15.0


class Progress:
    """A bar in a terminal, and now and then a line anywhere else, such as in a log. One thread at a time."""

    def __init__(self, total: int, *, shown: bool) -> None:
        self._total, self._shown, self._done = total, shown, 0
        self._started = self._last_line = time.monotonic()
        self._bar: Any = None

    def advance(self, replicates: int) -> None:
        self._done += replicates
        now = time.monotonic()
        if not self._shown or now - self._started < _QUIET_SECONDS:
            return
        if sys.stderr.isatty():
            self._bar = self._bar or self._start_bar()
            self._bar.update(self._bar.task_ids[0], completed=self._done)
        elif now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            share, elapsed = self._done / self._total, now - self._started
            print(f"{self._done:,} of {self._total:,} replicates ({share:.0%}) in {elapsed:.0f} s", file=sys.stderr)

    def _start_bar(self) -> Any:
        from rich import console, progress

        columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
        bar = progress.Progress(
            *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
        )
        bar.add_task("replicates", total=self._total, completed=self._done)
        bar.start()
        return bar

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
