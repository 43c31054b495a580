"""`exclude=`: the terms that some names mean, and a fit that predicts without them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from pygamsel.errors import unknown
from pygamsel.results.state.fit import Fit
from pygamsel.results.state.structure import INTERCEPT, Structure, pair_spellings

Names = str | Iterable[str] | None


def without(fit: Fit, exclude: Names) -> Fit:
    """The fit with these terms at zero. It lacks the training rows, so read those from `fit`."""
    if exclude is None:
        return fit
    structure = fit.structure
    labels, aliases = term_labels(structure), _aliases(structure)
    return without_terms(fit, named_terms(exclude, labels, aliases, structure))


def without_terms(fit: Fit, excluded: frozenset[int]) -> Fit:
    """The same, given their positions."""
    structure = replace(fit.structure, excluded=excluded)
    return replace(fit.compact(), structure=structure) if excluded else fit


def term_labels(structure: Structure) -> dict[str, tuple[int, ...]]:
    labels = {label: (t,) for label, t in structure.positions.items()}
    return {"(Intercept)": (INTERCEPT,), **structure.splits, **labels}


def named_terms(
    names: Names,
    labels: Mapping[str, tuple[int, ...]],
    aliases: Mapping[str, tuple[int, ...]] | None = None,
    structure: Structure | None = None,
) -> frozenset[int]:
    """Their positions. Spaces need not match, and a label comes before an alias."""
    known = {**(aliases or {}), **labels}
    compact = {name.replace(" ", ""): found for name, found in known.items()}
    is_one = isinstance(names, str) or not isinstance(names, Iterable | None)
    positions: set[int] = set()
    for name in [names] if is_one else list(() if names is None else names):
        if (found := known.get(str(name)) or compact.get(str(name).replace(" ", ""))) is None:
            if structure is not None:
                structure.check_not_screened_out(name)
            raise unknown("term", name, labels)
        positions.update(found)
    return frozenset(positions)


def _aliases(structure: Structure) -> dict[str, tuple[int, ...]]:
    """A column means every term that reads it; a label without its class, that of each class."""
    of_columns: dict[str, tuple[int, ...]] = {}
    of_texts: dict[str, tuple[int, ...]] = {}
    for t, term in enumerate(structure.terms):
        for column in structure.columns_of(term.variables):
            of_columns[column] = (*of_columns.get(column, ()), t)
        if structure.owners[t] == 0 or structure.family.shares_formula:
            label = (term.split_from or term.label).rpartition(" ~ ")[2]
            for text in {term.spec.text, label, *pair_spellings(term)}:
                of_texts[text] = (*of_texts.get(text, ()), t)
    return {"Intercept": (INTERCEPT,), **of_columns, **of_texts}
