"""New data's columns, held to the kinds that the model was fitted on."""

from __future__ import annotations

import numpy as np

from pygamsel.errors import GAMError
from pygamsel.formula.data import factors
from pygamsel.formula.data.advice import conversion_advice
from pygamsel.formula.data.checks import kind_of
from pygamsel.formula.data.table import Table
from pygamsel.formula.data.values import Factor, Numeric, Values

FACTOR_KINDS = ("text", "booleans", "numbered categories")


def conform(values: Values, kind: str, name: str, table: Table) -> Values:
    """A new column as the `kind` that training had, where that is beyond doubt."""
    found = kind_of(values)
    if found == kind:
        return values
    missing = factors.missing_rows(values)
    if missing.all():  # such a column has no type to speak of
        if kind in FACTOR_KINDS:
            levels = factors.BOOLEAN_LEVELS if kind == "booleans" else ()
            return Factor(np.full(len(missing), Factor.MISSING), levels)
        unit = {"numbers": None, "durations": "duration"}.get(kind, "date")
        return Numeric(np.full(len(missing), np.nan), unit)
    if {found, kind} <= {"numbers", "booleans", "numbered categories"}:
        if kind == "numbered categories":
            return factors.as_factor(values)
        numeric = factors.as_numeric(values) if isinstance(values, Factor) else values
        if kind == "numbers":
            return numeric
        if np.isin(numeric.values[~missing], (0, 1)).all():
            return factors.logical(numeric.values)
    advice = conversion_advice(table, name)
    raise GAMError(f"Column {name!r} holds {found}, but the model was fitted on {kind}.{advice}")
