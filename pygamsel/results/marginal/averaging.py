"""A quantity's average over rows in each scenario, with its gradient or its draws."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pygamsel.fitting.uncertainty import Draws, Matrix
from pygamsel.formula.data.factors import take_rows
from pygamsel.results.inference.bands import check_entries
from pygamsel.results.inference.quantity import Quantity
from pygamsel.results.marginal.population import Population, Scenarios
from pygamsel.results.state.structure import INTERCEPT, Structure
from pygamsel.results.state.term_sum import CHUNK_ENTRIES
from pygamsel.terms.rows import floats

MAX_DRAWN = 30_000_000  # values of the quantity, over all rows, scenarios and draws
MIN_DRAWN_ROWS = 100  # of each group


@dataclass(frozen=True)
class Averages:
    """Each is scenarios x groups x outputs."""

    value: np.ndarray
    spread: np.ndarray  # with a last axis: the draws, or else the gradient in `Quantity.estimate`

    def __getitem__(self, scenarios: slice) -> Averages:
        return Averages(self.value[scenarios], self.spread[scenarios])

    def __sub__(self, other: Averages) -> Averages:
        return Averages(self.value - other.value, self.spread - other.spread)


def averages(
    quantity: Quantity, population: Population, sets: Sequence[Scenarios]
) -> list[Averages]:
    """One for each set of scenarios.

    Rows times scenarios times draws can be billions. So a draw's average is exact to first order in
    its error, and only the small remainder is taken from a sample of the rows.
    """
    uncertainty, count = quantity.uncertainty, sum(x.count for x in sets)
    cells = count * len(population.groups) * quantity.width
    draws = uncertainty.coef.shape[1] if isinstance(uncertainty, Draws) else 0
    advice = "Ask for fewer points, columns or groups at a time."
    check_entries("The averages' errors", cells, max(draws, len(quantity.estimate)), advice)
    exact = _linearised(quantity, population, sets)
    if not isinstance(uncertainty, Draws):
        return exact
    errors = uncertainty.coef - quantity.estimate[:, None]
    if quantity.is_linear:
        return [replace(x, spread=x.value[..., None] + x.spread @ errors) for x in exact]
    sample = population.sample(max(MAX_DRAWN // (cells * draws), MIN_DRAWN_ROWS))
    drawn = _drawn(quantity, sample, sets, uncertainty.coef)
    if sample is not population:
        for own, whole, part in zip(drawn, exact, _linearised(quantity, sample, sets), strict=True):
            gap = whole - part
            own += gap.value[..., None] + gap.spread @ errors
    is_averaged = quantity.fit.averages_draws and quantity.which == "mean"  # as in predict()
    pairs = zip(exact, drawn, strict=True)
    return [Averages(own.mean(axis=-1) if is_averaged else x.value, own) for x, own in pairs]


@dataclass(frozen=True)
class _Block:
    """Some rows in some scenarios of one set: all rows of a scenario, then all of the next."""

    position: int  # of the set
    scenarios: slice
    count: int  # of cells, each a group in a scenario
    cell: np.ndarray
    shares: np.ndarray  # in the cell's average
    row: np.ndarray  # into the rows of `unchanged`
    unchanged: dict[int, Matrix]  # by term, its columns
    changed: dict[int, Matrix]
    eta: np.ndarray  # predictors x rows x columns of the coefficients

    def average(self, values: np.ndarray) -> np.ndarray:
        """From outputs x rows x anything, to cells x outputs x that."""
        places = self.cell, np.arange(len(self.cell))
        summing = sparse.csr_array((self.shares, places), (self.count, len(self.cell)))
        return np.stack([summing @ x for x in values], axis=1)

    def add_gradient(self, total: np.ndarray, structure: Structure, slopes: np.ndarray) -> None:
        """`total` has a row for each output of each cell, and `slopes` is `Quantity.slopes`."""
        width = slopes.shape[1]
        targets = (self.cell * width + np.arange(width)[:, None]).ravel()
        for k, own in enumerate(slopes):
            entries = (own * self.shares).ravel()
            if INTERCEPT not in structure.excluded:
                total[:, k] += np.bincount(targets, entries, len(total))
            for terms, rows in (self.unchanged, self.row), (self.changed, np.arange(len(self.row))):
                shape = len(total), rows.max() + 1
                summing = sparse.csr_array((entries, (targets, np.tile(rows, width))), shape)
                for t in (t for t in terms if structure.owners[t] == k):
                    product = summing @ terms[t]
                    total[:, structure.span(t)] += (
                        product.toarray() if sparse.issparse(product) else product
                    )


def _linearised(
    quantity: Quantity, population: Population, sets: Sequence[Scenarios]
) -> list[Averages]:
    structure, coef, size = (
        quantity.fit.structure,
        quantity.fit.solution.coef,
        len(quantity.estimate),
    )
    shape = len(population.groups), quantity.width
    found = [Averages(np.zeros((x.count, *shape)), np.zeros((x.count, *shape, size))) for x in sets]
    for block in _blocks(quantity, population, sets, coef[:, None]):
        own, eta = found[block.position][block.scenarios], block.eta[..., 0]
        own.value[...] += block.average(quantity.value(eta)).reshape(own.value.shape)
        if quantity.uncertainty is not None:
            gradient = own.spread.reshape(-1, size)
            block.add_gradient(gradient, structure, quantity.slopes(eta))
            for j, slopes in enumerate(quantity.constant_slopes(eta), len(coef)):
                gradient[:, j] += block.average(slopes).ravel()
    return found


def _drawn(
    quantity: Quantity, population: Population, sets: Sequence[Scenarios], coef: np.ndarray
) -> list[np.ndarray]:
    shape = len(population.groups), quantity.width, coef.shape[1]
    found = [np.zeros((x.count, *shape)) for x in sets]
    for block in _blocks(quantity, population, sets, coef):
        own = found[block.position][block.scenarios]
        own += block.average(quantity.drawn(block.eta)).reshape(own.shape)
    return found


def _blocks(
    quantity: Quantity, population: Population, sets: Sequence[Scenarios], coef: np.ndarray
) -> Iterator[_Block]:
    """The terms that a scenario leaves alone are evaluated once for all."""
    structure, shares, groups = quantity.fit.structure, population.shares, len(population.groups)
    sizes = {t: x.size if x.transform is not None else 0 for t, x in enumerate(structure.terms)}
    width = max(coef.shape[1] * max(quantity.width, structure.n_predictors), 16)
    step = max(CHUNK_ENTRIES // max(width, sum(sizes.values())), 1)
    for start in range(0, len(population), step):
        chunk, own_shares = (
            population.take(slice(start, start + step)),
            shares[start : start + step],
        )
        columns = {t: structure.terms[t].columns(chunk.values) for t in structure.used}
        intercepts = coef[: structure.n_predictors, None] * (INTERCEPT not in structure.excluded)
        base = chunk.offsets[..., None] + intercepts
        _add_terms(base, structure, columns, coef)
        for position, scenarios in enumerate(sets):
            moving = terms_reading(structure, scenarios.columns)
            unchanged = {t: x for t, x in columns.items() if t not in moving}
            rest = base.copy()
            _add_terms(rest, structure, {t: -columns[t] for t in moving}, coef)
            batch = max(
                CHUNK_ENTRIES // (len(chunk) * max(width, sum(sizes[t] for t in moving))), 1
            )
            for first in range(0, scenarios.count, batch):
                count = min(batch, scenarios.count - first)
                scenario, row = np.divmod(np.arange(count * len(chunk)), len(chunk))
                changed, offsets, factors = _changes(
                    structure, chunk, scenarios, row, first + scenario
                )
                eta = rest[:, row] + offsets[..., None]
                _add_terms(eta, structure, changed, coef)
                yield _Block(
                    position,
                    slice(first, first + count),
                    count * groups,
                    scenario * groups + chunk.group[row],
                    own_shares[row] * factors,
                    row,
                    unchanged,
                    changed,
                    eta,
                )


def terms_reading(structure: Structure, columns: set[str]) -> list[int]:
    reads = {t: structure.columns_of(structure.terms[t].variables) for t in structure.used}
    return [t for t, own in reads.items() if columns.intersection(own)]


def _changes(
    structure: Structure,
    chunk: Population,
    scenarios: Scenarios,
    row: np.ndarray,
    scenario: np.ndarray,
) -> tuple[dict[int, Matrix], np.ndarray, np.ndarray | float]:
    """The columns of the terms that change, what the offsets gain, and the move's factors."""
    names = [x for x in chunk.values if scenarios.columns.intersection(structure.columns_of([x]))]
    table, factors = scenarios.changed(chunk.table, structure.columns_of(names), row, scenario)
    values = {name: structure.variables[name].evaluate(table, quiet=True) for name in names}
    changed = {}
    for t in terms_reading(structure, scenarios.columns):
        term = structure.terms[t]
        own = {
            x: values[x] if x in values else take_rows(chunk.values[x], row) for x in term.variables
        }
        if scenarios.settings.keys() >= set(structure.columns_of(term.variables)):
            firsts = {name: take_rows(x, slice(None, None, len(chunk))) for name, x in own.items()}
            changed[t] = term.columns(firsts)[scenario - scenario[0]]  # the same in every row
        else:
            changed[t] = term.columns(own)
    offsets = np.zeros((structure.n_predictors, len(row)))
    for total, spec in zip(offsets, structure.specs, strict=True):
        for text in (text for text in spec.offsets if text in values):
            total += floats(values, text) - floats(chunk.values, text)[row]
    return changed, offsets, factors


def _add_terms(
    eta: np.ndarray, structure: Structure, columns: dict[int, Matrix], coef: np.ndarray
) -> None:
    for t, matrix in columns.items():
        eta[structure.owners[t]] += matrix @ coef[structure.span(t)]
