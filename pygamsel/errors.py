"""Errors and warnings, and the wording they share."""

from __future__ import annotations

import difflib
import os
import warnings
from collections.abc import Iterable
from inspect import currentframe

_PACKAGE = os.path.dirname(__file__) + os.sep


class GAMError(ValueError):
    """A fault in the formula, the data or the options. The message names the cause.

    Examples
    --------
    >>> from pygamsel import GAM, GAMError
    >>> try:
    ...     GAM("y ~ s(agee)", {"y": [1.0, 2.0], "age": [30, 40]})
    ... except GAMError as error:
    ...     "Did you mean 'age'?" in str(error)
    True
    """


class GAMWarning(UserWarning):
    """Something was done that the user should know of, such as dropping rows.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", GAMWarning)
    """


class ConvergenceWarning(GAMWarning):
    """A fit stopped before it converged. The message says what to change.

    Examples
    --------
    >>> issubclass(ConvergenceWarning, GAMWarning)
    True
    """


def warn(message: str, category: type[Warning] = GAMWarning) -> None:
    """Warn at the first line of the call stack that is the user's."""
    frame, level = currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def unknown(what: str, name: object, known: Iterable[object]) -> GAMError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = [str(candidate) for candidate in known]
    by_lower = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    message = f"Unknown {what} {name!r}."
    if nearest:
        message += f" Did you mean {by_lower[nearest[0]]!r}?"
    if 0 < len(names) <= 30:
        message += f" Choose from: {', '.join(names)}."
    return GAMError(message)
