"""Warnings for the calls whose results cannot all be mgcv's. docs/from_r.md lists them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pygamsel.design import Compiled
from pygamsel.errors import warn
from pygamsel.families import StudentT
from pygamsel.families.general.hurdle import HurdlePoisson
from pygamsel.formula import Numeric
from pygamsel.mgcv.arguments import Call
from pygamsel.terms import Term
from pygamsel.terms.penalised.construct import basis_names

_MAX_UNROUNDED = (1000, 10_000)  # distinct points under discrete=True: on a line, and in more
_WITH_RIDGES = {"re", "fs", "gp", "t2"}  # kinds and bases whose penalties are diagonal


def warn_of_differences(call: Call, compiled: Compiled) -> None:
    found = [*_in_terms(call, compiled), *_in_likelihood(call, compiled), *_in_bam(call, compiled)]
    for message in dict.fromkeys(found):
        warn(message)


def _in_terms(call: Call, compiled: Compiled) -> Iterator[str]:
    design = compiled.design
    is_used = np.diff(design.to_terms.indptr) > 0
    for term, start in zip(design.terms, design.term_starts, strict=False):
        if term.reference is not None and not is_used[start : start + term.size].all():
            yield (
                f"{term.label} shares a line with other terms. mgcv may leave it out of another of"
                " them, which gives the same fit but other effects and p-values for those terms."
            )
        if term.spec.kind == "t2":
            yield from _in_t2(call, term)


def _in_t2(call: Call, term: Term) -> Iterator[str]:
    """mgcv fits it under one constraint, and reports it under another."""
    if term.split_from:
        yield (
            f"The p-values of {term.split_from} differ from mgcv's. So do predictions, unless"
            f" {term.spec.by} is a term too: mgcv's are then not those of its own fit."
        )
    elif term.center.any() and (term.spec.selected or not call.method.big):
        yield f"The p-value of {term.label} differs from mgcv's, which can be far larger."
    if call.method.criterion == "ML" and (term.split_from or term.center.any()):
        yield f"Under ML {term.label} differs slightly from mgcv's. Under REML it does not."


def _in_likelihood(call: Call, compiled: Compiled) -> Iterator[str]:
    family, weights = compiled.design.family, compiled.design.response.weights
    if family.name == "gaussian" and call.method.scale > 0:
        yield "With scale given, mgcv's AIC and log-likelihood ignore the residuals. These do not."
    for spec in (x.spec for x in compiled.terms if call.method.choice.kind == "general"):
        if _WITH_RIDGES.intersection([spec.kind, *basis_names(spec)]):
            yield (
                f"In this family mgcv's AIC leaves out how {spec.label} changes with its smoothing"
                " parameter. This one does not, and so is a little larger."
            )
    if call.method.big and isinstance(family, HurdlePoisson) and family.estimates_shape:
        yield (
            "With ziP(), bam() can drift to an extreme theta, here as in mgcv, and the two may stop"
            " in different places. Use gam()."
        )
    if isinstance(family, StudentT) and (weights != 1).any():
        yield (
            "With weights, scat() gives mgcv's fit but not its edf, standard errors, p-values or"
            " AIC. Here those allow for the weights."
        )


def _in_bam(call: Call, compiled: Compiled) -> Iterator[str]:
    values = compiled.frame.values
    specs = [x.spec for x in compiled.terms if x.spec.kind not in ("parametric", "re")]
    if not (call.method.big and specs):
        return
    for spec in specs:
        if np.max(spec.options.get("d") or 1) > 1 and (call.method.discrete or spec.selected):
            yield (
                f"mgcv's bam() centres {spec.label} by dropping a column, which can cost it a"
                " function. With discrete or select the fit here may differ. gam() has no such gap."
            )
    if not call.method.discrete:
        if compiled.design.n > call.options["chunk_size"]:
            yield (
                "On more rows than chunk.size, mgcv's bam() sets its bases up on a random sample."
                " Here they are set up on other rows, so the knots and the results differ."
            )
        return
    bins = call.options["discrete"]
    limits = _MAX_UNROUNDED if isinstance(bins, bool | np.bool_) else (bins, bins)
    for spec in specs:
        has_given = call.method.sp is not None or spec.options.get("sp") is not None
        if spec.kind in ("te", "ti", "t2") and has_given:
            yield (
                f"With discrete=TRUE mgcv moves the largest margin of {spec.label} to the end, and"
                " reads sp in that order. Here it is read in the formula's."
            )
        if basis_names(spec) == ("bs",) and 0 in np.ravel(spec.options.get("m", ()))[1:]:
            yield f"With discrete=TRUE and a penalty of order 0, {spec.label} differs from mgcv's."
        numbers = [x.values for name in spec.variables if isinstance(x := values[name], Numeric)]
        points = [np.column_stack(numbers)] if spec.kind == "s" and numbers[1:] else numbers
        if any(len(np.unique(x, axis=0)) > limits[x.ndim - 1] for x in points):
            yield (
                "With discrete=TRUE mgcv rounds covariates that have many values. Here they stay as"
                " they are, so the knots and the results differ."
            )
