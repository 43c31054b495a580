"""Which methods heed a term's `sp` and `id`."""

from __future__ import annotations

from collections.abc import Sequence

from pygamsel.errors import warn
from pygamsel.methods import METHODS
from pygamsel.terms import Term


def warn_of_ignored_options(method: str, terms: Sequence[Term]) -> None:
    """Boosting and the penalties smooth the terms outside sel() by a pilot REML fit, which does."""
    if method == "reml":
        return
    has_pilot = METHODS[method][0].startswith(("boost", "penalties."))
    ignored = [
        term.split_from or term.label
        for term in terms
        if any(part.penalized for part in term.parts)
        and any(term.spec.options.get(name) is not None for name in ("sp", "id"))
        and (term.spec.selected or not has_pilot)
    ]
    if ignored:
        warn(
            f"Method {method!r} finds the smoothness of {', '.join(dict.fromkeys(ignored))} by"
            ' itself, and ignores sp= and id=. Method "reml" heeds them.'
        )
