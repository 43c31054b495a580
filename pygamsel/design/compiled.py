"""A formula bound to its data."""

from __future__ import annotations

from dataclasses import dataclass

from pygamsel.design.assemble import assemble
from pygamsel.design.design import Design
from pygamsel.design.response import read_response
from pygamsel.errors import GAMError
from pygamsel.families import Family
from pygamsel.formula import ModelFrame
from pygamsel.terms import Term, build_terms


@dataclass(frozen=True)
class Compiled:
    frame: ModelFrame
    terms: tuple[Term, ...]
    design: Design
    event: str | None  # the level of a categorical response that counts as 1


def compile_frame(frame: ModelFrame, family: Family) -> Compiled:
    response, event = read_response(frame, family)
    intercept = frame.spec.intercept
    terms = build_terms(frame, response.weights, intercept)
    if not intercept and not any(term.parts for term in terms):
        raise GAMError(
            f"{frame.spec.text!r} has no coefficient to estimate. Add a term that varies, or keep"
            " the intercept."
        )
    return Compiled(frame, terms, assemble(terms, frame.values, response, family, intercept), event)
