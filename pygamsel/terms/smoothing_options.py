"""The options that settle a term's smoothness in advance: `fx` and `sp`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.terms.options import is_true
from pygamsel.terms.term import Part, Term

_UNSEEN = 1e-12  # of the largest: a direction with less of the spectrum has no rows to fit it


def given_parameters(label: str, given: Any, count: int) -> np.ndarray:
    """One for each penalty, and NaN for each that is to be estimated."""
    if given is None:
        return np.full(count, np.nan)
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.array([np.inf])
    if values.shape != (count,) or not np.isfinite(values).all():
        wanted = "one number" if count == 1 else f"{count} numbers, one for each penalty"
        raise GAMError(f"{label}: sp must be {wanted}, not {given!r}. Negative ones are estimated.")
    return np.where(values < 0, np.nan, values)


def with_smoothing_options(term: Term) -> Term:
    """Without its penalty if the options say so. Otherwise `sp` is only checked."""
    spec = term.spec
    if not (term.parts and term.parts[-1].penalized):
        return term
    directions = term.parts[-1].directions
    count = 1 if directions is None else len(directions.shares)
    is_zero = given_parameters(spec.label, spec.options.get("sp"), count) == 0
    is_fixed = spec.kind == "s" and is_true(spec, "fx", spec.options.get("fx"))
    if not (is_fixed or is_zero.any()):
        return term
    if term.transform is None or not (is_fixed or is_zero.all()):
        raise GAMError(
            f"{spec.label}: sp cannot be 0 here. Give a small one, or write a factor for effects"
            " without a penalty, or fx= for a margin without one."
        )
    return _unpenalised(term)


def _unpenalised(term: Term) -> Term:
    """One part, which is in or out as a whole, like a factor."""
    assert term.transform is not None
    spectrum = np.concatenate([part.spectrum for part in term.parts])
    seen = spectrum > _UNSEEN * spectrum.max()
    sizes = np.sqrt(spectrum[seen])
    return replace(
        term.without_lines_of(filter(None, [term.line_from, *term.lenders])),
        parts=(Part("whole", np.ones(len(sizes))),),
        transform=term.transform[:, seen] / sizes,
        center=term.center[seen] / sizes,
        slopes=None,
    )
