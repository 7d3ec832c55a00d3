"""Exit statuses, and errors and warnings as plain lines on standard error."""

import functools
import json
import math
import warnings
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any

import typer


class Exit(IntEnum):
    FAILED_CHECK = 1
    BAD_INPUT = 2
    NO_ESTIMATE = 3


def reported(command: Callable[..., None]) -> Callable[..., None]:
    """Bad input, which is any `ValueError` or `OSError`, ends with its message and no traceback."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("default", category=UserWarning)
            warnings.showwarning = lambda message, *_, **__: typer.echo(f"warning: {message}", err=True)
            try:
                command(*args, **kwargs)
            except BrokenPipeError:
                raise
            except (ValueError, OSError) as error:
                typer.echo(f"error: {error}", err=True)
                raise typer.Exit(Exit.BAD_INPUT) from None

    return run


def print_json(document: Any) -> None:
    typer.echo(json_text(document))


def json_text(document: Any, *, indented: bool = True) -> str:
    """Strict JSON: whatever is not finite becomes null."""
    return json.dumps(_plain(document), indent=2 if indented else None, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str):
        return value
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict | Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
