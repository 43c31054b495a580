"""What the three averages share: their arguments, read against a fit, and their table's layout."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pygamsel.errors import GAMError
from pygamsel.formula import Table, Values
from pygamsel.formula.data.factors import take_rows
from pygamsel.results.effects import Effects, tabulate
from pygamsel.results.inference.bands import check_entries
from pygamsel.results.inference.effects import check_points
from pygamsel.results.inference.exclusion import Names, without
from pygamsel.results.inference.new_rows import table_of, warn_of_extrapolation
from pygamsel.results.inference.quantity import Quantity
from pygamsel.results.marginal import intervals
from pygamsel.results.marginal.averaging import terms_reading
from pygamsel.results.marginal.columns import ModelColumns, Points
from pygamsel.results.marginal.population import Population, Scenarios
from pygamsel.results.state.coefficients import check_alpha
from pygamsel.results.state.fit import Fit, FullFit


@dataclass(frozen=True)
class AverageRequest:
    """The arguments that the three calls share."""

    at: Any
    by: Any
    data: Any
    which: str
    alpha: float
    points: int
    weights: Any
    offset: Any
    exclude: Names


class Setting:
    """A request, read against a fit."""

    def __init__(self, fit: Fit, request: AverageRequest) -> None:
        check_alpha(request.alpha)
        check_points(request.points)
        if request.data is None and not isinstance(fit, FullFit):
            raise GAMError(
                "An average needs rows, and these results hold none: they come from a file or a"
                " Dask frame. Pass the rows, or a sample of them, as data=."
            )
        self.fit, self.request, self.table = fit, request, table_of(fit, request.data)
        self.quantity = Quantity(without(fit, request.exclude), request.which)
        seen = fit.compiled.frame.table if isinstance(fit, FullFit) else self.table
        self.columns = ModelColumns(self.quantity.fit.structure, fit.sketches, seen)
        self.grid = _grid(self.columns, request.at, request.points)
        self.groups = pd.DataFrame()  # known with the population

    def scenarios(self, slowest: Mapping[str, Points]) -> Scenarios:
        """All combinations of these values and the grid's."""
        axes = {**slowest, **self.grid}
        shape = [len(x) for x in axes.values()]
        check_entries("The grid", math.prod(shape), 8 * len(shape), "Ask for fewer points.")
        pairs = zip(axes.items(), _combinations(shape), strict=True)
        return Scenarios(math.prod(shape), {name: take_rows(x.values, k) for (name, x), k in pairs})

    def population(self, compared: Mapping[str, Points]) -> Population:
        """The data need no column that every scenario sets."""
        request, table = self.request, self.table
        fillers: dict[str, Values] = {
            name: take_rows(x.values, np.zeros(len(table) if table.names else 1, int))
            for name, x in {**self.grid, **(compared if len(compared) == 1 else {})}.items()
            if name not in table
        }
        table = table.with_columns(fillers) if table.names else Table.from_values(fillers)
        arguments = request.data is None, request.by, request.weights, request.offset
        population = Population.of(self.fit, self.columns, table, *arguments)
        self.groups = population.groups
        new = {*self.grid, *(() if request.data is None else table.names)}
        self.warn_if_outside(population, self.scenarios({}), new)
        return population

    def warn_if_outside(
        self, population: Population, scenarios: Scenarios, columns: set[str]
    ) -> None:
        """Of the training range of a term that reads one of these columns."""
        structure = self.columns.structure
        terms = [structure.terms[t] for t in terms_reading(structure, columns)]
        names = dict.fromkeys(name for term in terms for name in term.variables)
        table, _ = population.probe(scenarios, structure.columns_of(names))
        warn_of_extrapolation(self.fit, terms, table, structure.evaluate(names, table))

    def effects(
        self, pieces: list[tuple[dict[str, str], intervals.Numbers]], label: str, null: float | None
    ) -> Effects:
        """Each piece has a row for each point of the grid, group and output, the last fastest."""
        frames = [x.shown.to_frame(name) for name, x in self.grid.items()]
        frames.append(self.groups)
        frames += [_levels(name, x) for name, x in self.quantity.outputs.items()]
        names = pd.DataFrame([names for names, _ in pieces], range(len(pieces)))
        places = _combinations([len(x) for x in (names, *frames)])
        named, *keys = (
            x.iloc[k].reset_index(drop=True) for x, k in zip((names, *frames), places, strict=True)
        )
        numbers = pd.concat([pd.DataFrame(own) for _, own in pieces], ignore_index=True)
        rugs = {name: x for name in self.grid if (x := self.columns.rug(name)) is not None}
        return tabulate(
            named, pd.concat(keys, axis=1), numbers, label, null, self.request.alpha, rugs
        )


def _grid(columns: ModelColumns, at: Any, points: int | None) -> dict[str, Points]:
    """Only the first number gets so many points."""
    grid = {}
    for name, given in columns.requested(() if at is None else at, "at").items():
        grid[name] = columns.grid(name, points) if given is None else columns.given(name, given)
        points = points if grid[name].are_levels or len(grid[name]) == 1 else None
    return grid


def _levels(name: str, levels: Sequence[Any]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Categorical(levels, levels)})


def _combinations(shape: Sequence[int]) -> np.ndarray:
    """A row of positions for each axis, the last of which changes fastest."""
    return np.indices(shape).reshape(len(shape), math.prod(shape))
