"""The lock that admits one writer to a study's folder."""

import sys
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

_LOCK = ".lock"


def sole_writer(folder: Path) -> AbstractContextManager[Any]:
    """The operating system holds the lock, and so releases it however the process ends."""
    import filelock

    lock = filelock.FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return lock.acquire(blocking=False)
    except (OSError, NotImplementedError) as error:
        # Some versions of filelock take every failure for another holder.
        if (fault := _why_no_locks(folder)) is not None:
            raise OSError(
                fault.errno,
                f"the file system of {folder} does not support the file lock that keeps two runs apart "
                f"({fault.strerror}). Use a folder on a local disk, and copy it here afterwards; reading needs no "
                f"lock. If {folder / _LOCK} was left by a run that has ended, deleting it may be enough",
            ) from None
        if isinstance(error, filelock.Timeout):
            raise BlockingIOError(f"another run is writing to {folder}; wait for it, or use another folder") from None
        cause = getattr(error, "strerror", None) or error
        raise OSError(getattr(error, "errno", 0), f"cannot write to {folder}: {cause}. Use another folder") from None


def _why_no_locks(folder: Path) -> OSError | None:
    """The error from locking a new file, which nobody else can hold."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".") as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as fault:
                return fault
    except OSError:
        pass
    return None
