"""A formula's smooths as mgcv sets them up: scaled, constrained, by level, and independent."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pygamsel.errors import GAMError, warn
from pygamsel.formula import Factor, Numeric, TermSpec, Values
from pygamsel.terms.penalised.constraints import identified, redundant_columns
from pygamsel.terms.penalised.construct import basis_names, construct
from pygamsel.terms.penalised.smooth import Smooth
from pygamsel.terms.rows import floats
from pygamsel.terms.smoothing_options import given_parameters

_SELF_IDENTIFIED = {"fs", "sz", "re"}  # these bases take no part in side constraints
_VANISHED = 1e-12  # of a penalty's former size


@dataclass(frozen=True)
class Component:
    """A smooth, or that of one level of its `by`.

    Under selection its last penalty is the one on the functions that the others leave free.
    """

    spec: TermSpec
    smooth: Smooth
    scales: np.ndarray  # what each penalty was divided by
    given: np.ndarray  # each one's smoothing parameter, or NaN
    has_null_penalty: bool
    level: int | None = None

    def multiplier(self, values: Mapping[str, Values]) -> np.ndarray | float:
        if self.spec.by is None:
            return 1.0
        by = values[self.spec.by]
        return (by.codes == self.level if isinstance(by, Factor) else by.values)[:, None] * 1.0

    def without(self, dropped: np.ndarray) -> Component:
        if len(dropped) == self.smooth.size:
            raise GAMError(f"Earlier smooths hold all of {self.spec.label}. Leave it out.")
        smooth = self.smooth.without(dropped)
        before, after = (np.abs(x.penalties).max(axis=(1, 2)) for x in (self.smooth, smooth))
        stays = after > _VANISHED * before
        smooth = replace(smooth, penalties=tuple(np.array(smooth.penalties)[stays]))
        keeps_last = self.has_null_penalty and bool(stays[-1])
        return Component(
            self.spec, smooth, self.scales[stays], self.given[stays], keeps_last, self.level
        )


def components_of(
    specs: Sequence[TermSpec], values: Mapping[str, Values], has_level: bool, big: bool
) -> list[Component]:
    """In the formula's order. `big` asks for the constraints of `bam`."""
    components: list[Component] = []
    for spec in specs:
        name = spec.options.get("id")
        linked = [x for x in specs if name is not None and x.options.get("id") == name]
        components += _by_level(_component(spec, linked or [spec], values, big), values)
    return _with_side_constraints(components, values, has_level)


def _component(
    spec: TermSpec, linked: Sequence[TermSpec], values: Mapping[str, Values], big: bool
) -> Component:
    """Smooths that share an `id` all get the first one's basis, set up on all their values."""
    own, rows = spec, values
    if len(linked) > 1:
        own, rows = _like_first(spec, linked), _pooled(spec, linked, values)
    smooth = construct(own, rows)
    if smooth.doubt:
        _warn_of_doubt(spec, smooth.doubt)
    row_size = np.abs(smooth.columns).sum(axis=1).max()
    scales = np.array([np.abs(x).sum(axis=0).max() / row_size**2 for x in smooth.penalties])
    scaled = tuple(x / scale for x, scale in zip(smooth.penalties, scales, strict=True))
    smooth = identified(replace(smooth, penalties=scaled), own, rows, big)
    if len(linked) > 1:
        smooth = replace(smooth, columns=smooth.basis.evaluate(values) @ smooth.transform)
    has_null_penalty = bool(spec.selected and smooth.penalties and smooth.free.shape[1])
    if has_null_penalty:
        smooth = replace(smooth, penalties=(*smooth.penalties, smooth.free @ smooth.free.T))
        scales = np.append(scales, 1.0)
    given = given_parameters(spec.label, spec.options.get("sp") if scaled else None, len(scales))
    return Component(spec, smooth, scales, given, has_null_penalty)


def _warn_of_doubt(spec: TermSpec, question: str) -> None:
    warn(f"{spec.label} may differ from mgcv's, in which rounding error decides {question}.")


def _like_first(spec: TermSpec, linked: Sequence[TermSpec]) -> TermSpec:
    first = linked[0]
    if any((x.kind, len(x.variables)) != (first.kind, len(first.variables)) for x in linked):
        raise GAMError(f"Smooths with the id of {spec.label} must be of one kind and dimension.")
    shared = {name: x for name, x in first.options.items() if name not in ("knots", "pc")}
    own = {name: x for name, x in spec.options.items() if name in ("knots", "pc")}
    return replace(spec, options=shared | own)


def _pooled(
    spec: TermSpec, linked: Sequence[TermSpec], values: Mapping[str, Values]
) -> dict[str, Values]:
    pooled = dict(values)
    for j, name in enumerate(spec.variables):
        column = values[name]
        if isinstance(column, Factor):
            pooled[name] = replace(column, codes=np.tile(column.codes, len(linked)))
        else:
            pooled[name] = Numeric(np.concatenate([floats(values, x.variables[j]) for x in linked]))
    return pooled


def _by_level(component: Component, values: Mapping[str, Values]) -> Iterator[Component]:
    """An ordered factor's first level gets no smooth, so the others' are differences from it."""
    spec = component.spec
    if spec.by is None or not isinstance(factor := values[spec.by], Factor):
        yield component
        return
    for level in range(bool(spec.options.get("ordered")), len(factor.levels)):
        yield replace(component, level=level)


def _with_side_constraints(
    components: list[Component], values: Mapping[str, Values], has_level: bool
) -> list[Component]:
    """Of two smooths that share a variable, the later or larger one loses what the other has."""
    taking_part = [
        c
        for c, x in enumerate(components)
        if x.spec.kind != "s" or not _SELF_IDENTIFIED.intersection(basis_names(x.spec))
    ]
    seen: list[Component] = []
    for c in sorted(taking_part, key=lambda c: len(components[c].spec.variables)):
        own = components[c]
        if sharing := [x for x in seen if _share_a_variable(x, own)]:
            columns, *earlier = (x.smooth.columns * x.multiplier(values) for x in (own, *sharing))
            constant = np.ones((len(columns), int(has_level)))
            dropped, is_tied = redundant_columns(columns, [constant, *earlier])
            if is_tied:
                _warn_of_doubt(own.spec, "which of its columns give way to the earlier smooths")
            if len(dropped):
                components[c] = own.without(dropped)
        seen.append(components[c])
    return components


def _share_a_variable(first: Component, second: Component) -> bool:
    same_rows = (first.spec.by, first.level) == (second.spec.by, second.level)
    return same_rows and not set(first.spec.variables).isdisjoint(second.spec.variables)
