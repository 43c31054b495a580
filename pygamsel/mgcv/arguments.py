"""A call's arguments, checked and with mgcv's defaults."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pygamsel.errors import GAMError, unknown, warn
from pygamsel.formula import Table
from pygamsel.formula.evaluate.caller import caller_names
from pygamsel.mgcv.families import MgcvFamily, choose_family
from pygamsel.mgcv.formulas import as_list
from pygamsel.mgcv.method import Mgcv

CHUNK_SIZE = 10_000  # rows, beyond which bam sets its bases up on a sample

_CRITERIA = {"GCV.Cp": "GCV", "REML": "REML", "fREML": "fREML", "ML": "ML"}
_NEAREST_METHODS = {
    **dict.fromkeys(["GACV.Cp", "NCV", "QNCV"], "GCV.Cp"),
    **{f"P-{name}": name for name in ("REML", "ML")},
    **{name.lower(): name for name in _CRITERIA},
}
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(["weights", "subset", "offset", "sp", "AR_start"]),
    **{"scale": 0, "gamma": 1, "rho": 0, "select": False, "discrete": False},
    **{"na_action": "na.omit", "chunk_size": CHUNK_SIZE, "control": None, "optimizer": None},
}
_OF_BAM = ("rho", "AR_start")
_WITHOUT_EFFECT = ("nthreads", "cluster", "gc_level", "use_chol", "samfrac")
_CONTROLS_WITHOUT_EFFECT = ("nthreads", "maxit", "trace", "keepData", "epsilon", "newton")
# Each with the value at which it changes nothing, and the nearest thing to any other
_NOT_BUILT: dict[str, tuple[Any, str]] = {
    "paraPen": (None, "s(g, bs='re'), or sel() around parametric terms"),
    "H": (None, "sp="),
    "min_sp": (None, "sp=, or gamma="),
    "in_out": (None, "sp="),
    "G": (None, "the formula and the data"),
    "fit": (True, "predict(type='lpmatrix') after the fit"),
    "nei": (None, "method='GCV.Cp'"),
    "drop_intercept": (None, "- 1 in the formula"),
    "drop_unused_levels": (True, "the default: a new level of a random effect predicts zero"),
}
_MISSING = {"na.omit": "drop", "na.exclude": "drop", "na.fail": "raise"}


@dataclass(frozen=True)
class Call:
    formulas: list[str]
    table: Table
    knots: Mapping[str, Any]
    context: Mapping[str, Any]
    options: Mapping[str, Any]
    method: Mgcv

    @classmethod
    def of(
        cls,
        big: bool,
        formula: Any,
        family: Any,
        data: Any,
        knots: Any,
        context: Mapping[str, Any] | None,
        named: Mapping[str, Any],
        others: Mapping[str, Any],
    ) -> Call:
        """`big` is for `bam`. The names of `others` may have R's dots."""
        if data is None and (isinstance(family, Mapping) or hasattr(family, "columns")):
            family, data = "gaussian", family
        if not isinstance(knots, Mapping | None) and not hasattr(knots, "columns"):
            raise GAMError("knots must be a dict by column, as in knots={'hour': [0, 24]}.")
        context = caller_names() if context is None else context
        options = _DEFAULTS | dict(named) | _checked(others, big)
        choice, formulas = choose_family(family, context), as_list(formula)
        if len(formulas) != choice.formulas:
            raise GAMError(f"This family takes {choice.formulas} formula(s), not {len(formulas)}.")
        if not isinstance(options["select"], bool | np.bool_):
            raise GAMError(f"select must be True or False, not {options['select']!r}.")
        if not isinstance(options["discrete"], Real | np.bool_):
            raise GAMError(f"discrete must be True, False or a number: {options['discrete']!r}.")
        method = Mgcv(
            choice,
            _criterion(options["method"], choice, big),
            big,
            options["gamma"],
            options["scale"],
            _parameters(options["sp"]),
            big and bool(options["discrete"]),
        )
        _warn_of_steering(options)
        knots = {} if knots is None else {str(name): knots[name] for name in knots}
        table = Table(data)
        for name in (x for x in knots if x not in table and not any(x in f for f in formulas)):
            warn(f"knots names {name!r}, which is no column. It is ignored, as in mgcv.")
        return cls(formulas, table, knots, context, options, method)

    @property
    def missing(self) -> str:
        if (action := self.options["na_action"]) not in _MISSING:
            raise unknown("na_action", action, _MISSING)
        return _MISSING[action]


def _checked(others: Mapping[str, Any], big: bool) -> dict[str, Any]:
    options = {name.replace(".", "_"): value for name, value in others.items()}
    for name, value in options.items():
        if name in _OF_BAM and not big:
            raise GAMError(f"{name} is an argument of bam(). mgcv's gam() ignores it silently.")
        if name in _NOT_BUILT and value is not _NOT_BUILT[name][0]:
            raise GAMError(f"{name} is not built. The nearest is {_NOT_BUILT[name][1]}.")
        if name in ("random", "correlation"):
            raise GAMError(f"{name} belongs to gamm(), which is not built. Use bs='re' or rho=.")
        if name not in (*_DEFAULTS, *_WITHOUT_EFFECT, *_NOT_BUILT):
            raise unknown("argument", name, [*_DEFAULTS, *_WITHOUT_EFFECT, "knots", "method"])
    return options


def _criterion(method: Any, choice: MgcvFamily, big: bool) -> str:
    if isinstance(method, str) and method not in _CRITERIA and method in _NEAREST_METHODS:
        raise GAMError(
            f"There is no method {method!r}. The nearest is {_NEAREST_METHODS[method]!r}."
        )
    if not isinstance(method, str) or method not in _CRITERIA:
        error = unknown("mgcv method", method, _CRITERIA)
        raise GAMError(f"{error} For the other methods use pygamsel.gam.")
    if big and choice.kind == "general":
        raise GAMError("bam() does not take this family, here as in mgcv. Use gam().")
    name = _CRITERIA[method]
    if name == "fREML" and not big:
        return "REML"
    if choice.kind == "general" or (choice.kind == "extended" and name == "GCV"):
        return "REML"
    return name


def _parameters(sp: Any) -> tuple[float, ...] | None:
    if sp is None:
        return None
    values = np.atleast_1d(sp)
    if values.ndim > 1 or values.dtype.kind not in "if" or not np.isfinite(values).all():
        raise GAMError(f"sp must be finite numbers, not {sp!r}. Negative ones are estimated.")
    return tuple(values.tolist())


def _warn_of_steering(options: Mapping[str, Any]) -> None:
    control = options["control"] or {}
    if not isinstance(control, Mapping):
        raise GAMError(f"control must be a dict, not {control!r}.")
    ignored = [f"control's {name}" for name in control if name not in _CONTROLS_WITHOUT_EFFECT]
    optimizer = options["optimizer"]
    if optimizer is not None and not set(np.atleast_1d(optimizer)) <= {"outer", "newton"}:
        ignored.append("optimizer")
    if ignored:
        warn(f"Ignored, so mgcv's result may differ: {', '.join(ignored)}.")
