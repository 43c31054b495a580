"""The functions that a formula may call. Those that learn from the data are in `evaluation`."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.special import expit, logit

from pygamsel.formula.data import factors
from pygamsel.formula.data.values import Factor, Numeric
from pygamsel.formula.evaluate.operations import elementwise, is_column, numbers, plain, sequence

CONSTANTS = {"pi": np.pi, "np.pi": np.pi, "np.e": np.e, "T": True, "F": False}
CONSTANTS |= {"Inf": np.inf, "np.inf": np.inf}

_UFUNCS = {
    name: getattr(np, name)
    for names in (
        "abs absolute sign sqrt cbrt square reciprocal floor ceil trunc rint",
        "exp exp2 expm1 log log2 log10 log1p logaddexp power hypot minimum maximum",
        "sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh",
        "add subtract multiply divide mod floor_divide negative deg2rad rad2deg",
    )
    for name in names.split()
}
_UFUNCS |= {f"a{name[3:]}": ufunc for name, ufunc in _UFUNCS.items() if name.startswith("arc")}
_UFUNCS["ceiling"] = np.ceil


def _apply_ufunc(ufunc: np.ufunc, *operands: Any) -> Any:
    if len(operands) != ufunc.nin:  # numpy would write its result into one more
        raise ValueError(f"{ufunc.__name__}() takes {ufunc.nin} argument(s)")
    return elementwise(ufunc, *operands)


def _log(x: Any, base: Any = np.e) -> Any:
    return elementwise(lambda x, base: np.log(x) / np.log(base), x, base)


def _of_one(function: Callable) -> Callable:
    return lambda x: elementwise(function, x)


def _round(x: Any, digits: int = 0, decimals: int = 0) -> Any:
    return elementwise(np.round, x, decimals=digits or decimals)


def _clip(x: Any, low: Any, high: Any) -> Any:
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    return elementwise(np.clip, x, low, high)


def _concatenate(*items: Any) -> list:
    if any(map(is_column, items)):
        raise ValueError("c() joins constants, not columns")
    return [x for item in items for x in (item if isinstance(item, list) else [item])]


def _repeat(x: Any, times: int = 1, each: int = 1) -> list:
    items = _concatenate(x)
    places = sequence(0, len(items) * each * times - 1)  # which refuses too many
    return [items[int(place) // each % len(items)] for place in places]


def _seq(*args: Any, **keywords: Any) -> list:
    names = {"from": "start", "length.out": "length"}
    return sequence(*args, **{names.get(key, key): value for key, value in keywords.items()})


def _arange(*args: float) -> list:
    start, stop, step = (0, args[0], 1) if len(args) == 1 else (*args, 1)[:3]
    return [x for x in sequence(start, stop, step) if abs(x - stop) > 1e-10 * abs(step)]


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    def choose(test: np.ndarray, yes: Any, no: Any) -> np.ndarray:
        return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))

    if not is_column(test):
        return yes if test else no
    if not any(
        isinstance(x, str) or (isinstance(x, Factor) and factors.is_text(x)) for x in (yes, no)
    ):
        return elementwise(choose, test, yes, no)
    zeros = np.zeros(len(numbers(test)), dtype=np.intp)
    sides = [factors.as_factor(x) if is_column(x) else Factor(zeros, (x,)) for x in (yes, no)]
    levels = sorted({level for side in sides for level in side.levels}, key=str)
    codes = choose(numbers(test), *(factors.recode(side, levels).codes for side in sides))
    return Factor(np.nan_to_num(codes, nan=Factor.MISSING).astype(np.intp), tuple(levels))


def _as_numeric(x: Any) -> Numeric:
    return factors.as_numeric(x) if isinstance(x, Factor) else Numeric(numbers(x))


def _cut(x: Any, breaks: list, labels: list | None = None, right: bool = True) -> Factor:
    if not isinstance(breaks, list) or len(breaks) < 2 or (np.diff(breaks) <= 0).any():
        raise ValueError("cut() needs increasing breaks, such as c(0, 10, Inf)")
    pattern = "({}, {}]" if right else "[{}, {})"
    labels = labels or [pattern.format(*pair) for pair in itertools.pairwise(breaks)]
    if len(set(labels)) != len(breaks) - 1:
        raise ValueError("cut() needs one label for each interval")
    codes = np.searchsorted(breaks, numbers(x), side="left" if right else "right") - 1
    return Factor(np.where(codes < len(labels), codes, Factor.MISSING), tuple(labels))


FUNCTIONS: dict[str, Callable] = {
    **{name: partial(_apply_ufunc, ufunc) for name, ufunc in _UFUNCS.items()},
    **{f"np.{name}": partial(_apply_ufunc, ufunc) for name, ufunc in _UFUNCS.items()},
    "I": lambda x: x,
    "log": _log,
    "exp10": _of_one(lambda x: 10.0**x),
    "pmin": lambda *operands: reduce(partial(elementwise, np.minimum), operands),
    "pmax": lambda *operands: reduce(partial(elementwise, np.maximum), operands),
    "cut": _cut,
    "c": _concatenate,
    "list": lambda *items, **named: dict(named) if named and not items else list(items),
    "seq": _seq,
    "rep": _repeat,
    "np.linspace": lambda start, stop, num=50: sequence(start, stop, length=num),
    "np.array": plain,
    **dict.fromkeys(["np.arange", "range"], _arange),
    **dict.fromkeys(["logit", "qlogis"], _of_one(logit)),
    **dict.fromkeys(["expit", "plogis"], _of_one(expit)),
    **dict.fromkeys(["round", "np.round"], _round),
    **dict.fromkeys(["clip", "np.clip"], _clip),
    **dict.fromkeys(["ifelse", "np.where"], _ifelse),
    **dict.fromkeys(["as.numeric", "float"], _as_numeric),
}

# A column to a constant, which is learnt once and used again on new data.
AGGREGATES: dict[str, Callable] = {
    **{
        prefix + name: getattr(np, name)
        for name in ("mean", "median", "min", "max", "sum", "quantile")
        for prefix in ("", "np.")
    },
    "sd": lambda x: np.std(x, ddof=1),
    "var": lambda x: np.var(x, ddof=1),
    "np.std": np.std,
    "np.var": np.var,
}


def _factor(
    x: Factor, levels: list | None = None, labels: list | None = None, ordered: bool = False
) -> Factor:
    """Only `pygamsel.mgcv` treats an ordered factor otherwise, and it reads the call itself."""
    if levels is None:
        if labels is not None:
            raise ValueError("labels= needs levels=")
        return x
    for names in (levels, levels if labels is None else labels):
        if not isinstance(names, list) or not len(set(names)) == len(names) == len(levels):
            raise ValueError("levels= and labels= must name each level once")
    x = factors.recode(x, levels)
    return Factor(x.codes, tuple(labels or levels), x.unseen)


def _relevel(x: Factor, ref: Any) -> Factor:
    return factors.recode(x, [ref, *(level for level in x.levels if level != ref)])


def _interaction(x: Factor, *others: Any, drop: bool = True) -> Factor:
    """As `a:b`, but the first factor's levels change fastest, as in R."""
    if not all(map(is_column, others)):
        raise ValueError("interaction() takes columns")
    for other in map(factors.as_factor, others):
        x = factors.combine(x, other, first_fastest=True)
    return x


# Their first argument is read as a factor.
FACTOR_FUNCTIONS: dict[str, Callable] = {
    "relevel": _relevel,
    "interaction": _interaction,
}
FACTOR_FUNCTIONS |= dict.fromkeys(["C", "factor", "as.factor", "ordered", "as.ordered"], _factor)
