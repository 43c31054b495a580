"""Errors that follow an AR(1) process in time, and the design that makes them independent."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from pygamsel.design.design import Design, check_size
from pygamsel.errors import GAMError
from pygamsel.formula import Factor, Numeric, Table, Values
from pygamsel.formula.data.factors import take_rows
from pygamsel.numerics.banded import Banded
from pygamsel.terms import Basis
from pygamsel.terms.rows import floats

_LAGGED, _CARRIED = "lagged: ", "carried: "  # start the names of values that no formula can have
_LEAST_DIVISOR = 1e-6
_CALENDAR_SLACK = 0.11  # months differ in length by this share


@dataclass(frozen=True)
class AR1:
    """Gaussian errors whose correlation is `rho ** gap`, where `gap` is the time between two rows.

    Rows may come in any order, and times may be missing from the sequence. `.` in a formula leaves
    out both columns.

    Parameters
    ----------
    time : str or None
        A column of numbers or dates, or None if the rows are in order and evenly spaced. Gaps are
        in the numbers' own units. Those between dates are in steps of the median gap.
    groups : str, optional
        A column that tells independent series apart.
    rho : float, optional
        Between -1 and 1. By default it is estimated, and `fit.correlation.rho` holds it.

    Examples
    --------
    >>> from statsmodels.datasets import macrodata
    >>> from pygamsel import AR1, gam
    >>> data = macrodata.load_pandas().data.eval("t = 4 * year + quarter")
    >>> round(gam("infl ~ unemp", data, correlation=AR1("t"), check=False).correlation.rho, 1)
    0.7
    """

    time: str | None
    groups: str | None = None
    rho: float | None = None

    def __post_init__(self) -> None:
        for name in ("time", "groups"):
            if not isinstance(value := getattr(self, name), str | None):
                raise GAMError(f"{name} must be a column's name, not {type(value).__name__}.")
        if self.rho is not None and not (isinstance(self.rho, Real) and -1 < self.rho < 1):
            raise GAMError(
                f"rho must be between -1 and 1, or None to estimate it, not {self.rho!r}."
            )

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.time, self.groups) if name is not None]


@dataclass(frozen=True)
class Lags:
    """For each row, the one before it in its series, and the gap; itself and infinity if none."""

    correlation: AR1
    previous: np.ndarray
    gaps: np.ndarray

    @classmethod
    def of(cls, correlation: AR1, table: Table) -> Lags:
        n, name = len(table), correlation.time
        column = Numeric(np.arange(n, dtype=float)) if name is None else table.column(name)
        if isinstance(column, Factor) or not np.isfinite(column.values).all():
            raise GAMError(
                f"The time {name!r} must hold finite numbers or dates. Convert text with"
                " pandas.to_datetime."
            )
        groups = table.factor(correlation.groups).codes if correlation.groups else np.zeros(n, int)
        order = np.lexsort((column.values, groups))
        follows = np.flatnonzero(np.diff(groups[order]) == 0)
        if not len(follows):
            raise GAMError(
                f"Each group of {correlation.groups!r} has one row, so there is no series."
            )
        rows, before = order[follows + 1], order[follows]
        steps = column.values[rows] - column.values[before]
        if (steps == 0).any():
            first, second = (table.row_name(int(x[steps.argmin()])) for x in (before, rows))
            remedy = "If they are of different series, name the column that says so in groups=."
            within = f" within a group of {correlation.groups!r}" if correlation.groups else ""
            raise GAMError(
                f"The time {name!r} is repeated{within}: {first} and {second} share it. AR1 needs"
                f" one row for each time. {'Average or drop such rows.' if within else remedy}"
            )
        previous, gaps = np.arange(n), np.full(n, np.inf)
        previous[rows], gaps[rows] = before, _in_steps(steps) if column.unit else steps
        lags = cls(correlation, previous, gaps)
        if (correlation.rho or 0) < 0 and (gaps[rows] % 1).any():
            raise GAMError(f"A negative rho needs whole gaps in {name!r}.")
        return lags

    @property
    def _finite_gaps(self) -> np.ndarray:
        return np.asarray(self.gaps[np.isfinite(self.gaps)])

    @property
    def typical_gap(self) -> float:
        return float(np.median(self._finite_gaps))

    @property
    def allows_negative(self) -> bool:
        """Whether a negative rho has a meaning that differs from a positive one's."""
        return not (self._finite_gaps % 1).any() and bool((self._finite_gaps % 2).any())

    def carried(self, rho: float, weights: np.ndarray) -> np.ndarray:
        """The share of the previous row's error that is expected in each row's."""
        shares = rho**self.gaps * np.sqrt(weights[self.previous] / weights)
        return np.asarray(np.where(np.abs(1 - shares) < _LEAST_DIVISOR, 1 - _LEAST_DIVISOR, shares))

    def precisions(self, rho: float, weights: np.ndarray) -> np.ndarray:
        """Of each error given the one before, at scale 1."""
        return np.asarray(weights / (1 - (rho**self.gaps) ** 2))

    def innovations(self, errors: np.ndarray, rho: float, weights: np.ndarray) -> np.ndarray:
        """What is new in each error. They are independent, with these `precisions`."""
        return np.asarray(errors - self.carried(rho, weights) * errors[self.previous])

    def log_jacobian(self, rho: float, weights: np.ndarray) -> float:
        """What the log-likelihood exceeds that of the whitened design by."""
        return float(-np.log(np.abs(1 - self.carried(rho, weights))).sum())


def _in_steps(days: np.ndarray) -> np.ndarray:
    steps = days / np.median(days)
    whole = np.maximum(steps.round(), 1)
    return np.asarray(whole if (np.abs(steps / whole - 1) < _CALENDAR_SLACK).all() else steps)


def whiten(design: Design, lags: Lags, rho: float) -> Design:
    """The same coefficients, under independent errors.

    With c the share that is carried over, a row becomes (row - c previous) / (1 - c), which keeps
    the intercept a column of ones. The scale stays the errors' marginal variance.
    """
    response = design.response
    carried = lags.carried(rho, response.weights)
    y, offset = (
        (x - carried * x[lags.previous]) / (1 - carried) for x in (response.y, response.offset)
    )
    weights = lags.precisions(rho, response.weights) * (1 - carried) ** 2
    lagged = {_LAGGED + name: take_rows(x, lags.previous) for name, x in design.values.items()}
    # A random effect stays an index only if no series passes from one of its levels to another.
    indexes = design.indexes()
    is_nested = all(np.array_equal(x.start, x.start[lags.previous]) for x in indexes)
    if not is_nested:
        check_size(design.n, design.size, "design matrix")
    first_index = len(design.bases) - len(indexes) * is_nested
    return replace(
        design,
        response=replace(response, y=y, offset=offset, weights=weights),
        values={**design.values, **lagged, _CARRIED: Numeric(carried)},
        bases=tuple(_Whitened(x, b >= first_index) for b, x in enumerate(design.bases)),
        blocks=tuple(replace(x, indexed=x.indexed and is_nested) for x in design.blocks),
        is_whitened=True,
    )


@dataclass(frozen=True)
class _Whitened(Basis):
    inner: Basis
    is_index: bool

    def evaluate(self, values: Mapping[str, Values]) -> Banded:
        lagged = {x.removeprefix(_LAGGED): values[x] for x in values if x.startswith(_LAGGED)}
        now, before = self.inner.evaluate(values), self.inner.evaluate(lagged)
        carried = floats(values, _CARRIED)[:, None]
        if self.is_index:
            return replace(now, values=(now.values - carried * before.values) / (1 - carried))
        own, earlier = (x.values if x.is_dense else x.to_sparse().toarray() for x in (now, before))
        return Banded.from_dense((own - carried * earlier) / (1 - carried))
