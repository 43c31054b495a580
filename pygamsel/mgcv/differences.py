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
        if term.spec.kind == "t2" and term.center.any():
            if call.method.criterion == "ML":
                yield f"Under ML {term.label} differs slightly from mgcv's. Under REML it does not."
            if term.spec.selected:
                yield f"Under selection the p-value of {term.label} differs from mgcv's."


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
        numbers = [x.values for name in spec.variables if isinstance(x := values[name], Numeric)]
        points = [np.column_stack(numbers)] if spec.kind == "s" and numbers[1:] else numbers
        if any(len(np.unique(x, axis=0)) > limits[x.ndim - 1] for x in points):
            yield (
                "With discrete=TRUE mgcv rounds covariates that have many values. Here they stay as"
                " they are, so the knots and the results differ."
            )
