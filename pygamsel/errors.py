"""Errors and warnings, and the wording they share."""

from __future__ import annotations

import difflib
import os
import warnings
from collections.abc import Iterable
from inspect import currentframe
from types import FrameType

from pygamsel.spellings import pointer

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


class AssumptionWarning(GAMWarning):
    """The data break an assumption by enough to change verdicts. The message gives a remedy.

    `GAMResults.check` has the details, and `check=False` turns the warning off.

    Examples
    --------
    >>> issubclass(AssumptionWarning, GAMWarning)
    True
    """


def first_user_frame(frame: FrameType | None) -> tuple[FrameType | None, int]:
    """The nearest caller outside the package, and how many calls away it is."""
    depth = 0
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str, category: type[Warning] = GAMWarning) -> None:
    """Warn at the user's own line."""
    warnings.warn(message, category, stacklevel=1 + first_user_frame(currentframe())[1])


def unknown(what: str, name: object, known: Iterable[object]) -> GAMError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    if advice := pointer(what, name):
        return GAMError(f"Unknown {what} {name!r}, which is mgcv's. {advice}")
    names = [str(candidate) for candidate in known]
    by_lower = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    message = f"Unknown {what} {name!r}."
    if nearest:
        message += f" Did you mean {by_lower[nearest[0]]!r}?"
    if 0 < len(names) <= 30:
        message += f" Choose from: {', '.join(names)}."
    return GAMError(message)
