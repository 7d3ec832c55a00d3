"""The exceptions and warnings that users may catch or filter."""

import inspect
import os
import warnings

_PACKAGE = os.path.dirname(__file__)


class DataError(ValueError):
    """The data cannot be used. The message names the column, the row and the value."""


class DataWarning(UserWarning):
    """The data were used, but they may not mean what the model takes them to mean."""


class FitWarning(UserWarning):
    """A result is missing or should not be trusted. The message gives the cause and the remedy."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's own line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
